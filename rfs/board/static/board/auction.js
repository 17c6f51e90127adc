// One auction, from opening to its end. It is polled, since its deliveries are not replayed after
// a reconnect and do not say why it failed.

import { persistently, rest } from "./api.js";
import { pause } from "./dom.js";
import { decimal } from "./money.js";

const POLL_MS = 300;
const MOST_FAILURES = 10;
const CANCELLABLE = ["OPEN", "PENDING_ACCEPTANCE"];
const RUNNING = [...CANCELLABLE, "CONFIRMING", "FINALIZING"];
const REASONS = {
  MakerDeclined: "The maker declined.",
  MakerTooLate: "The maker did not confirm in time.",
  MakerUnfunded: "The maker could not pay.",
  InsufficientFunds: "You could not pay.",
  TERMS_NOT_ACCEPTED: "There are new terms to accept.",
  EventStarted: "A game in the combo has started. Ask again for a new price.",
  LegEnded: "A leg has ended. Ask again for a new price.",
  MarketClosed: "The combo stopped trading.",
  AccountSuspended: "Your account is suspended.",
};

export class Auction {
  isAccepted = false;
  isWanted = true;
  // Why it is being run again, if it is.
  setback = "";
  #rfq;
  #lapsesAt;

  get offer() {
    return this.#rfq?.state === "PENDING_ACCEPTANCE" ? this.#rfq.bestQuote : null;
  }

  get secondsLeft() {
    return Math.max(1, Math.round((this.#lapsesAt - performance.now()) / 1000));
  }

  // Why it ended without a trade.
  get excuse() {
    const { state, reason } = this.#rfq;
    if (state === "EXPIRED" && this.#lapsesAt) return "The price expired.";
    if (state === "EXPIRED") return this.setback ? `${this.setback} No other quoted, so nothing was traded.` : "No maker quoted.";
    return `${REASONS[reason] ?? "It was cancelled."} Nothing was traded.`;
  }

  // Resolves to the id of your order, or to null if there was no trade.
  async run({ symbol, side, outcome }, { size, budget }, onProgress) {
    // Auctions are in YES, so selling NO is buying.
    const buys = (side === "BUY") === (outcome === "YES");
    const amount = size ? { quantity: size } : { notional: decimal(budget).slice(0, -4), feesIncluded: true };
    this.#note(await rest("combos/rfq", { comboSymbol: symbol, side: buys ? "Buy" : "Sell", retry: true, ...amount }));
    for (let failures = 0; RUNNING.includes(this.#rfq.state) || this.#followRetry(); ) {
      onProgress();
      const cancels = !this.isWanted && !this.isAccepted && !failures && CANCELLABLE.includes(this.#rfq.state);
      if (!cancels) await pause(POLL_MS * (1 + failures));
      try {
        this.#note(await (cancels ? rest(`${this.#path}/cancel`, {}) : rest(this.#path)));
        failures = 0;
      } catch (error) {
        if (++failures === MOST_FAILURES) throw new Error(`${error.message} Check your positions.`);
      }
    }
    return this.#rfq.orderId;
  }

  async accept() {
    const { quoteId } = this.offer;
    this.isAccepted = true;
    try {
      await persistently(() => rest(`${this.#path}/accept`, { quoteId }));
    } catch (error) {
      // It may have been accepted all the same, and the polls will say.
      if (error.isLost) return;
      this.isAccepted = false;
      // A quote that has just lapsed is no fault, and the next poll says what follows it.
      if (error.error !== "Conflict") throw error;
    }
  }

  // The new auction has its own price, which is yours to accept or not.
  #followRetry() {
    const { retriedAs, reason } = this.#rfq;
    if (!retriedAs || !this.isWanted) return false;
    [this.isAccepted, this.setback, this.#lapsesAt] = [false, REASONS[reason], undefined];
    this.#rfq = { rfqId: retriedAs, state: "OPEN" };
    return true;
  }

  get #path() {
    return `combos/rfq/${this.#rfq.rfqId}`;
  }

  #note({ rfq }) {
    this.#rfq = rfq;
    if (!this.offer) return;
    // Counted from here, since this device's clock may not agree with the venue's.
    const allowed = Date.parse(rfq.expiresAt) - Date.parse(rfq.quoteDeadline);
    this.#lapsesAt ??= performance.now() + allowed - POLL_MS;
  }
}

// The book's price beside an auction's, and taking either. It fills a copy of prices.html.

import { Auction } from "./auction.js";
import { followBook } from "./books.js";
import { drawDepth } from "./depth.js";
import { config, setText } from "./dom.js";
import { DOLLAR, averageCents, cents, contracts, count, dollars, inTermsOf, micros, sweep } from "./money.js";
import { showOdds } from "./odds.js";
import { fillOf, takeFromBook } from "./orders.js";
import { showTermsIfDue } from "./terms.js";

const WORDS = {
  BUY: { verb: "Buy", done: "bought", levels: "asks", none: "No offers right now." },
  SELL: { verb: "Sell", done: "sold", levels: "bids", none: "No bids right now." },
};
// How long the book may fall short before an auction is tried. Makers that have just been asked need a moment.
const PATIENCE_MS = { BUY: 2000, SELL: 600 };

export class Prices {
  #root;
  #owner;
  #trade = null;
  #wanted = null;
  #book = null;
  #stopFollowing;
  #isOrdering = false;
  #auction = null;
  #auctionNews = "";
  #fallback = null;

  // `owner` has `result(deal)`, for a card's last figure, `onFill(trade, fill)` and `onProblem(text)`,
  // and may have `onRender()`, and `onShort()` for when the book has gone on falling short.
  constructor(root, owner) {
    [this.#root, this.#owner] = [root, owner];
    this.#part("book", "button").addEventListener("click", () => this.#takeBook());
    this.#part("auction", "button").addEventListener("click", () => this.#stepAuction());
  }

  // {symbol, side, outcome, isCombo, rules, isCashOut}, or null.
  get trade() {
    return this.#trade;
  }

  get isTrading() {
    return this.#isOrdering || Boolean(this.#auction?.isAccepted);
  }

  get bookFallsShort() {
    return Boolean(this.#book && this.#wanted) && this.#bookDeal().isShort;
  }

  // Those that could be taken now.
  get deals() {
    return this.#trade ? [this.#bookDeal(), this.#auctionDeal()].filter(({ quantity }) => quantity) : [];
  }

  // A warning, if the book would take some of the amount but not all.
  get shortfall() {
    const { quantity, cash } = this.bookFallsShort ? this.#bookDeal() : {};
    if (!quantity) return "";
    const { size, budget } = this.#wanted;
    const part = size ? `${count(quantity)} of your ${contracts(size)}` : `${dollars(cash)} of your ${dollars(budget)}`;
    return `The book can take only ${part}.`;
  }

  follow(trade) {
    this.#stopFollowing?.();
    this.#dropAuction();
    [this.#trade, this.#book, this.#stopFollowing] = [trade, null, null];
    this.#render();
    if (!trade) return;
    this.#stopFollowing = followBook(trade.symbol, trade.outcome, (book) => {
      this.#book = book;
      this.#render();
    });
  }

  // {size} or {budget}, or null while the amount is no good.
  want(wanted) {
    if (JSON.stringify(wanted) !== JSON.stringify(this.#wanted)) this.#dropAuction();
    this.#wanted = wanted;
    this.#render();
  }

  // Gives a book that falls short another wait, and then another auction.
  retry() {
    if (!this.#auction) this.#dropAuction();
    this.#render();
  }

  #part(card, selector) {
    return this.#root.querySelector(`.${card} ${selector}`);
  }

  #bookDeal() {
    const { side, rules } = this.#trade;
    return sweep(side, this.#book?.[WORDS[side].levels] ?? [], this.#wanted ?? { size: 0 }, rules);
  }

  #auctionDeal() {
    if (!this.#auction?.offer) return { quantity: 0 };
    const { quantity } = this.#auction.offer;
    const { side, outcome, rules } = this.#trade;
    return sweep(side, [[inTermsOf(outcome, micros(this.#auction.offer.price)), quantity]], { size: quantity }, rules);
  }

  get #mayAuction() {
    return config.mayAuction && this.#trade.isCombo;
  }

  // An open request is announced only once, so an emptied book may never fill again. This acts once each time.
  #watchForShortage() {
    if (!this.bookFallsShort) return this.#stopWatching();
    this.#fallback ??= setTimeout(() => {
      if (this.isTrading) return this.#stopWatching();
      if (this.#auction) return;
      this.#owner.onShort?.();
      if (this.#mayAuction) this.#stepAuction({ keepsProblem: true });
    }, PATIENCE_MS[this.#trade.side]);
  }

  #stopWatching() {
    clearTimeout(this.#fallback);
    this.#fallback = null;
  }

  #render() {
    this.#root.hidden = !this.#trade;
    if (this.#trade) {
      const [book, auction] = [this.#bookDeal(), this.#auctionDeal()];
      // NaN unless both have a price for the whole amount.
      const extra = this.bookFallsShort ? NaN : book.cash / book.quantity - auction.cash / auction.quantity;
      const edge = this.#trade.side === "BUY" ? extra : -extra;
      this.#fillCard("book", book, edge < 0, this.#bookWords(book));
      this.#fillCard("auction", auction, edge > 0, this.#auctionWords(auction));
      this.#root.querySelector(".auction").hidden = !this.#mayAuction;
      drawDepth(this.#root.querySelector(".depth"), this.#book ?? { bids: [], asks: [] });
    }
    this.#watchForShortage();
    this.#owner.onRender?.();
  }

  #fillCard(card, deal, isBetter, { note, label, isEnabled }) {
    const result = deal.quantity ? this.#owner.result(deal) : { text: "–", tone: "" };
    setText(this.#part(card, ".price"), deal.quantity ? averageCents(deal.gross / deal.quantity) : "–");
    // The odds are what the bettor really gets, so they allow for the fee.
    showOdds(this.#part(card, ".odds"), this.#trade.side === "BUY" && deal.cash / deal.quantity / DOLLAR);
    setText(this.#part(card, ".fee"), deal.quantity ? dollars(deal.fee) : "–");
    setText(this.#part(card, ".cash"), deal.quantity ? dollars(deal.cash) : "–");
    setText(this.#part(card, ".result"), result.text);
    setText(this.#part(card, ".note"), note);
    this.#part(card, ".result").className = `result ${result.tone}`;
    this.#part(card, ".better").hidden = !isBetter;
    const button = this.#part(card, "button");
    setText(button, label);
    button.classList.toggle("primary", deal.quantity > 0);
    // Not `disabled`, which would take the focus from someone waiting on this button.
    button.ariaDisabled = !isEnabled || this.isTrading;
  }

  #bookWords({ quantity, gross, cash, worstPrice, isShort }) {
    const { verb, levels, none } = WORDS[this.#trade.side];
    let note = "";
    if (!this.#book) note = "Waiting for the book…";
    else if (!this.#book[levels].length) note = none;
    else if (quantity) {
      const range = gross === quantity * worstPrice ? "" : `, the last at ${cents(worstPrice)}`;
      note = `${isShort ? "Only " : ""}${contracts(quantity)}${range}.`;
    } else if (this.#wanted) note = "That is less than one contract.";
    const label = this.#trade.isCashOut ? `Cash out ${quantity ? dollars(cash) : ""}` : `${verb} now`;
    return { note, label, isEnabled: quantity > 0 };
  }

  #auctionWords({ quantity, cash }) {
    const auction = this.#auction;
    if (!auction) {
      const note = this.#auctionNews || "Makers quote the whole size, sealed.";
      return { note, label: this.#auctionNews ? "Ask again" : "Ask for a price", isEnabled: Boolean(this.#wanted) };
    }
    if (auction.isAccepted) return { note: "The maker has a last look.", label: "Confirming…" };
    if (!quantity) return { note: auction.setback ? `${auction.setback} The others are quoting.` : "Makers are quoting.", label: "Asking…" };
    const verb = this.#trade.isCashOut ? `Cash out ${dollars(cash)}` : WORDS[this.#trade.side].verb;
    const label = `${verb} · ${auction.secondsLeft}\u00a0s`;
    return { note: `${contracts(quantity)}, if the maker confirms.`, label, isEnabled: true };
  }

  async #takeBook() {
    const [trade, deal] = [this.#trade, this.#bookDeal()];
    if (!deal.quantity || this.isTrading) return;
    this.#isOrdering = true;
    this.#dropAuction();
    this.#owner.onProblem("");
    await this.#attempt(async () => {
      const fill = await takeFromBook(trade, deal);
      if (!fill.quantity) throw new Error(`The price moved, so nothing was ${WORDS[trade.side].done}.`);
      this.#filled(trade, { ...fill, asked: deal.quantity });
    });
    this.#isOrdering = false;
    this.#render();
  }

  #filled(trade, fill) {
    this.#owner.onProblem("");
    this.#owner.onFill(trade, fill);
  }

  async #stepAuction({ keepsProblem = false } = {}) {
    if (this.isTrading || !this.#wanted) return;
    if (!keepsProblem) this.#owner.onProblem("");
    if (!this.#auction) await this.#runAuction();
    else if (this.#auction.offer) await this.#attempt(() => this.#auction.accept());
    this.#render();
  }

  async #runAuction() {
    const [trade, auction] = [this.#trade, new Auction()];
    [this.#auction, this.#auctionNews] = [auction, ""];
    await this.#attempt(async () => {
      const orderId = await auction.run(trade, this.#wanted, () => this.#render()).catch((error) => {
        // What becomes of one that was dropped is no longer news.
        if (auction.isWanted || auction.isAccepted) throw error;
      });
      if (orderId) this.#filled(trade, await fillOf(trade, { order_id: orderId }));
      else if (auction.isWanted) this.#auctionNews = auction.excuse;
      else if (auction.isAccepted) throw new Error(auction.excuse);
    });
    if (this.#auction === auction) this.#auction = null;
  }

  // One that has been accepted is still heard out, and holds up another trade until then.
  #dropAuction() {
    if (this.#auction) this.#auction.isWanted = false;
    if (!this.#auction?.isAccepted) this.#auction = null;
    this.#auctionNews = "";
    this.#stopWatching();
  }

  async #attempt(work) {
    const working = work();
    this.#render();
    try {
      await working;
    } catch (error) {
      // A refusal on the socket begins with its code.
      const [, code, words] = error.message.match(/^(?:(\w+): )?(.*)/s);
      this.#owner.onProblem(words);
      if ([code, error.error, error.reason].includes("TERMS_NOT_ACCEPTED")) showTermsIfDue();
    }
  }
}

// The book's price beside an auction's, and taking either. It fills a copy of prices.html.

import { Auction } from "./auction.js";
import { followBook } from "./books.js";
import { drawDepth } from "./depth.js";
import { config, setText } from "./dom.js";
import { averageCents, cashFor, cents, contracts, dollars, inTermsOf, micros, sweep } from "./money.js";
import { fillOf, takeFromBook } from "./orders.js";
import { showTermsIfDue } from "./terms.js";

const WORDS = {
  BUY: { verb: "Buy", done: "bought", levels: "asks", none: "No offers yet." },
  SELL: { verb: "Sell", done: "sold", levels: "bids", none: "No bids." },
};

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

  // `owner` has `result(deal)`, for a card's last figure, `onFill(trade, fill)` and `onProblem(text)`,
  // and may have `onRender()`.
  constructor(root, owner) {
    [this.#root, this.#owner] = [root, owner];
    this.#part("book", "button").addEventListener("click", () => this.#takeBook());
    this.#part("auction", "button").addEventListener("click", () => this.#stepAuction());
  }

  // {symbol, side, outcome, isCombo}, or null.
  get trade() {
    return this.#trade;
  }

  get isTrading() {
    return this.#isOrdering || Boolean(this.#auction?.isAccepted);
  }

  get bookFallsShort() {
    return Boolean(this.#book && this.#wanted) && this.#bookDeal().quantity < this.#wanted.size;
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

  #part(card, selector) {
    return this.#root.querySelector(`.${card} ${selector}`);
  }

  #bookDeal() {
    const { side } = this.#trade;
    return sweep(side, this.#book?.[WORDS[side].levels] ?? [], this.#wanted ?? { size: 0 }, config.takerFeePpm);
  }

  #auctionDeal() {
    if (!this.#auction?.offer) return { quantity: 0 };
    const { quantity } = this.#auction.offer;
    const price = inTermsOf(this.#trade.outcome, micros(this.#auction.offer.price));
    return { quantity, gross: quantity * price, cash: cashFor(this.#trade.side, quantity, price, config.takerFeePpm) };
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
      this.#root.querySelector(".auction").hidden = !config.mayAuction || !this.#trade.isCombo;
      drawDepth(this.#root.querySelector(".depth"), this.#book ?? { bids: [], asks: [] });
    }
    this.#owner.onRender?.();
  }

  #fillCard(card, deal, isBetter, { note, label, isEnabled }) {
    const result = deal.quantity ? this.#owner.result(deal) : { text: "–", tone: "" };
    setText(this.#part(card, ".price"), deal.quantity ? averageCents(deal.gross / deal.quantity) : "–");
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

  #bookWords({ quantity, gross, worstPrice }) {
    const { verb, levels, none } = WORDS[this.#trade.side];
    let note = "";
    if (!this.#book) note = "Waiting for the book…";
    else if (!this.#book[levels].length) note = none;
    else if (quantity) {
      const range = gross === quantity * worstPrice ? "" : `, the last at ${cents(worstPrice)}`;
      note = `${quantity < this.#wanted.size ? "Only " : ""}${contracts(quantity)}${range}.`;
    } else if (this.#wanted) note = "That is less than one contract.";
    return { note, label: `${verb} now`, isEnabled: quantity > 0 };
  }

  #auctionWords({ quantity }) {
    const auction = this.#auction;
    if (!auction) {
      const note = this.#auctionNews || "Makers quote the whole size, sealed.";
      return { note, label: this.#auctionNews ? "Ask again" : "Ask for a price", isEnabled: Boolean(this.#wanted) };
    }
    if (auction.isAccepted) return { note: "The maker has a last look.", label: "Confirming…" };
    if (!quantity) return { note: "Makers are quoting.", label: "Asking…" };
    const label = `${WORDS[this.#trade.side].verb} · ${auction.secondsLeft} s`;
    return { note: `${contracts(quantity)}, if the maker confirms.`, label, isEnabled: true };
  }

  async #takeBook() {
    const [trade, deal] = [this.#trade, this.#bookDeal()];
    if (!deal.quantity || this.isTrading) return;
    this.#isOrdering = true;
    this.#dropAuction();
    await this.#attempt(async () => {
      const fill = await fillOf(trade, await takeFromBook(trade, deal));
      if (!fill.quantity) throw new Error(`The price moved, so nothing was ${WORDS[trade.side].done}.`);
      this.#owner.onFill(trade, { ...fill, asked: deal.quantity });
    });
    this.#isOrdering = false;
    this.#render();
  }

  async #stepAuction() {
    if (this.isTrading || !this.#wanted) return;
    if (!this.#auction) await this.#runAuction();
    else if (this.#auction.offer) await this.#attempt(() => this.#auction.accept());
    this.#render();
  }

  async #runAuction() {
    const [trade, auction] = [this.#trade, new Auction()];
    [this.#auction, this.#auctionNews] = [auction, ""];
    await this.#attempt(async () => {
      const orderId = await auction.run(trade, this.#wanted, () => this.#render());
      if (orderId) this.#owner.onFill(trade, await fillOf(trade, orderId));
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
  }

  async #attempt(work) {
    this.#owner.onProblem("");
    const working = work();
    this.#render();
    try {
      await working;
    } catch (error) {
      // A refusal on the socket begins with its code.
      const [, code, words] = error.message.match(/^(?:(\w+): )?(.*)/s);
      this.#owner.onProblem(error.mayHaveRun ? `${words} Check your positions.` : words);
      if ([code, error.error, error.reason].includes("TERMS_NOT_ACCEPTED")) showTermsIfDue();
    }
  }
}

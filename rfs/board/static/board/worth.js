// What the legs' own books make of a combo, and whether an offer is far above that.

import { followBook } from "./books.js";
import { DOLLAR } from "./money.js";
import { oneIn } from "./odds.js";

// How many times its worth an offer must be. Related legs may well be worth a few times their product.
const [FAR, FAR_IF_RELATED] = [2, 10];

const product = (numbers) => numbers.reduce((all, each) => all * each, 1);

// Bids alone put no limit on a leg's chance.
function chancesIn(book) {
  if (!book?.asks.length) return null;
  const [ask, bid] = [book.asks[0][0], (book.bids[0] ?? book.asks[0])[0]];
  return { middle: (ask + bid) / 2 / DOLLAR, highest: ask / DOLLAR };
}

// Legs that share an event, a game or a measure, directly or through others.
function relatedGroups(legs) {
  let groups = [];
  for (const leg of legs) {
    const joined = groups.filter((group) => group.some(({ ties }) => ties.some((tie) => leg.ties.includes(tie))));
    groups = [...groups.filter((group) => !joined.includes(group)), [...joined.flat(), leg]];
  }
  return groups;
}

export class Worth {
  #onChange;
  #legs = [];
  #followed = new Map();

  constructor(onChange) {
    this.#onChange = onChange;
  }

  // `implied` has the symbols of the legs that add nothing.
  follow(legs, implied) {
    const wanted = new Set(legs.map(({ key }) => key));
    for (const [key, { stop }] of this.#followed) {
      if (wanted.has(key)) continue;
      stop();
      this.#followed.delete(key);
    }
    this.#legs = legs.filter(({ symbol }) => !implied.includes(symbol));
    for (const { key, symbol, direction } of legs.filter((leg) => !this.#followed.has(leg.key))) {
      const entry = {};
      this.#followed.set(key, entry);
      entry.stop = followBook(symbol, direction.toUpperCase(), (book) => {
        entry.chances = chancesIn(book);
        this.#onChange();
      });
    }
  }

  chanceOf({ key }) {
    return this.#followed.get(key)?.chances?.middle;
  }

  // As if the legs were independent, or nothing unless each has a book.
  get chance() {
    return this.#legs.every((leg) => this.chanceOf(leg)) ? product(this.#legs.map((leg) => this.chanceOf(leg))) : null;
  }

  warning(offer) {
    // A leg with no book may be certain, and related legs may be as likely as the least likely of them.
    const read = (leg, kind) => this.#followed.get(leg.key)?.chances?.[kind] ?? 1;
    const apart = (kind) => product(this.#legs.map((leg) => read(leg, kind)));
    const groups = relatedGroups(this.#legs);
    const most = (kind) => product(groups.map((group) => Math.min(...group.map((leg) => read(leg, kind)))));
    // A wide book's middle means little, so the offer must also be above what the legs' offers come to.
    const isFarAbove = (worth, times) => offer > times * worth("middle") && offer > worth("highest");
    const offered = `but it is offered at ${oneIn(offer)}.`;
    if (isFarAbove(most, FAR)) {
      const about = this.chance && groups.length === this.#legs.length ? "about" : "at most about";
      return `By its legs' own books this combo is worth ${about} ${oneIn(most("middle"))}, ${offered}`;
    }
    if (!isFarAbove(apart, FAR_IF_RELATED)) return "";
    const caveat = "Some legs are related, so it may be worth more.";
    return `Its legs' own books multiply to about ${oneIn(apart("middle"))}, ${offered} ${caveat}`;
  }
}

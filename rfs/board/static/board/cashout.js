// What the book would pay for each position that can be cashed out, kept live.

import { followBook } from "./books.js";
import { config } from "./dom.js";
import { sweep } from "./money.js";
import { requestStream } from "./orders.js";
import { sellable } from "./prospects.js";

// The first may come while a result is still closing the combo's earlier request. A repeat announces nothing.
const MOST_ASKS = 3;
const BETWEEN_ASKS_MS = 3000;

const followed = new Map();

export const cashesOut = ({ rules }) => Boolean(rules?.cashOut);

// After the fee, and only if the bids would take all of it.
export function cashOutFor(position) {
  const [size, bids] = [sellable(position), followed.get(keyOf(position))?.bids ?? []];
  const { quantity, cash } = sweep("SELL", bids, { size }, position.rules);
  return size && quantity === size ? cash : null;
}

// A leg's result makes it another bet, with an empty book and no open request.
const keyOf = ({ symbol, outcome, legs }) => [symbol, outcome, ...legs.map(({ legValue }) => legValue)].join();

function follow({ symbol, outcome }, onChange) {
  let [asks, nextAsk] = [config.mayRequest ? 0 : MOST_ASKS, null];
  const entry = { bids: [] };
  // With no side or size, since the holder has not chosen to sell. If it fails there is still the auction.
  const ask = () => {
    nextAsk = null;
    if (entry.bids.length || asks++ >= MOST_ASKS) return;
    requestStream({ comboSymbol: symbol }).catch(() => {});
    nextAsk = setTimeout(ask, BETWEEN_ASKS_MS);
  };
  const stopFollowing = followBook(symbol, outcome.toUpperCase(), (book) => {
    const hadBids = entry.bids.length > 0;
    entry.bids = book?.bids ?? [];
    if (book && !nextAsk) ask();
    onChange({ bidsCameOrWent: hadBids !== entry.bids.length > 0 });
  });
  entry.stop = () => {
    clearTimeout(nextAsk);
    stopFollowing();
  };
  return entry;
}

export function followCashOuts(positions, onChange) {
  const live = positions.filter((each) => cashesOut(each) && each.contractMetadata.contractStatus === "Active");
  const wanted = new Map(live.map((each) => [keyOf(each), each]));
  for (const [key, { stop }] of followed) {
    if (wanted.has(key)) continue;
    stop();
    followed.delete(key);
  }
  for (const [key, position] of wanted) {
    if (!followed.has(key)) followed.set(key, follow(position, onChange));
  }
}

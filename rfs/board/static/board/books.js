// Live books. The slip, a position and a sale may follow the same one, and a connection has each stream once.

import { socket } from "./api.js";
import { inTermsOf, micros } from "./money.js";

const followed = new Map();
const stream = (symbol) => `${symbol}@depth20@100ms`;

// Levels of [price, size], best first. An offer of YES is a bid for NO.
function asSeenBy(outcome, frame) {
  const levels = (side) => side.map(([price, size]) => [inTermsOf(outcome, micros(price)), Number(size)]);
  const [bids, asks] = outcome === "YES" ? [frame.bids, frame.asks] : [frame.asks, frame.bids];
  return { bids: levels(bids), asks: levels(asks) };
}

function tell(entry, frame) {
  entry.frame = frame;
  for (const listener of entry.listeners) listener(frame);
}

// Gives `show` each state of the book, or null while there is no connection. Returns a way to stop.
export function followBook(symbol, outcome, show) {
  if (!followed.has(symbol)) {
    followed.set(symbol, { frame: null, listeners: new Set() });
    // While the socket is down, reconnecting subscribes instead.
    socket.call("SUBSCRIBE", [stream(symbol)]).catch(() => {});
  }
  const { frame, listeners } = followed.get(symbol);
  const listener = (each) => show(each && asSeenBy(outcome, each));
  listeners.add(listener);
  listener(frame);
  return () => {
    listeners.delete(listener);
    if (listeners.size) return;
    followed.delete(symbol);
    socket.call("UNSUBSCRIBE", [stream(symbol)]).catch(() => {});
  };
}

// One unknown symbol, such as a kept slip may have, fails the whole list.
async function subscribe(streams) {
  try {
    if (streams.length) await socket.call("SUBSCRIBE", streams);
  } catch (error) {
    if (![400, 404].includes(error.status)) throw error;
    if (streams.length > 1) for (const each of streams) await subscribe([each]);
  }
}

socket.whenOpen(() => subscribe([...followed.keys()].map(stream)));
socket.addEventListener("close", () => followed.forEach((entry) => tell(entry, null)));
socket.onFrame((frame) => frame.asks && followed.has(frame.s) && tell(followed.get(frame.s), frame));

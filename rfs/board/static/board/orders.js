// The calls that ask makers, take from a book, and find out what traded.

import { persistently, rest, socket } from "./api.js";
import { afterFee, decimal, inTermsOf, micros } from "./money.js";

// Returns the request, marked `isEarlier` if one with other terms was still open.
export async function requestStream(terms) {
  // Asking again is routine here. A batch reports it without the 409 that browsers log as an error.
  const { results } = await persistently(() => rest("combos/rfs/batch", { requests: [terms] }));
  const [{ request, code, rfsId, message }] = results;
  if (request) return request;
  if (code !== "RFS_ALREADY_ACTIVE") throw new Error(message);
  return { ...(await rest(`combos/rfs/${rfsId}`)).request, isEarlier: true };
}

// Immediate, and limited to the worst price shown, so that it never does worse than was seen.
export async function takeFromBook(trade, { quantity, worstPrice }) {
  const { symbol, side, outcome } = trade;
  const clientOrderId = `board-${crypto.getRandomValues(new BigUint64Array(1))[0]}`;
  const terms = { type: "LIMIT", timeInForce: "IOC", price: decimal(worstPrice), quantity: String(quantity) };
  try {
    await socket.call("order.place", { symbol, side, eventOutcome: outcome, clientOrderId, ...terms });
  } catch (error) {
    // It may have been placed all the same, and its own id will find it.
    if (!error.isLost) throw error;
  }
  return fillOf(trade, { client_order_id: clientOrderId });
}

export async function fillOf({ side, outcome }, order) {
  const { trades } = await persistently(() => rest("/v1/order/status", { ...order, include_trades: true })).catch(() => {
    throw new Error("The venue has not said whether this traded. Check your positions.");
  });
  const fill = { quantity: 0, cash: 0 };
  for (const trade of trades) {
    // An auction's order is for YES even when it closes NO.
    const price = inTermsOf(outcome, inTermsOf(trade.outcome.toUpperCase(), micros(trade.price)));
    fill.quantity += Number(trade.amount);
    fill.cash += afterFee(side, trade.amount * price, micros(trade.fee_amount));
  }
  return fill;
}

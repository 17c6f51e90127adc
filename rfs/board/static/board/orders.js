// The calls that ask makers, take from a book, and find out what traded.

import { rest, socket } from "./api.js";
import { afterFee, decimal, inTermsOf, micros } from "./money.js";

// Returns the request, marked `isEarlier` if one with other terms was still open.
export async function requestStream(legs, terms) {
  const named = legs.map(({ symbol, direction }) => ({ instrumentSymbol: symbol, direction }));
  // Asking again is routine here. A batch reports it without the 409 that browsers log as an error.
  const { results } = await rest("combos/rfs/batch", { requests: [{ legs: named, ...terms }] });
  const [{ request, code, rfsId, message }] = results;
  if (request) return request;
  if (code !== "RFS_ALREADY_ACTIVE") throw new Error(message);
  return { ...(await rest(`combos/rfs/${rfsId}`)).request, isEarlier: true };
}

// Immediate, and limited to the worst price shown, so that it never does worse than was seen.
export async function takeFromBook({ symbol, side, outcome }, { quantity, worstPrice }) {
  const terms = { type: "LIMIT", timeInForce: "IOC", price: decimal(worstPrice), quantity: String(quantity) };
  const { orderId } = await socket.call("order.place", { symbol, side, eventOutcome: outcome, ...terms });
  return orderId;
}

export async function fillOf({ side, outcome }, orderId) {
  const { trades } = await rest("/v1/order/status", { order_id: orderId, include_trades: true }).catch(() => {
    throw new Error("The order was placed, but what it traded could not be read. Check your positions.");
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

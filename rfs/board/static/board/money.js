// Amounts are whole micro-dollars, as on the server.

import { config } from "./dom.js";

export const DOLLAR = 1_000_000;
export const CENT = 10_000;

export const micros = (text) => Math.round(Number(text) * DOLLAR);
export const decimal = (amount) => (amount / DOLLAR).toFixed(6);
export const count = (number) => Number(number).toLocaleString("en-US");
export const contracts = (number) => `${count(number)} contract${number === 1 ? "" : "s"}`;
export const cents = (amount) => `${amount / CENT}¢`;
export const averageCents = (amount) =>
  cents(amount < CENT ? Math.round(amount.toPrecision(3)) : Math.round(amount / 100) * 100);

function inDollars(amount, signDisplay) {
  // Less than a cent is not nothing.
  const digits = amount && Math.abs(amount) < CENT ? { maximumSignificantDigits: 2 } : {};
  return (amount / DOLLAR).toLocaleString("en-US", { style: "currency", currency: "USD", signDisplay, ...digits });
}
export const dollars = (amount) => inDollars(amount, "auto");
export const signedDollars = (amount) => inDollars(amount, "exceptZero");
export const toneOf = (profit) => (profit > 0 ? "gain" : profit < 0 ? "loss" : "");

// A YES price as the holder of `outcome` sees it.
export const inTermsOf = (outcome, price) => (outcome === "YES" ? price : DOLLAR - price);

// What a buyer pays or a seller gets.
export const afterFee = (side, amount, fee) => (side === "BUY" ? amount + fee : Math.max(0, amount - fee));

const roundUp = (fee) => Math.ceil(Math.round(fee * 1000) / 1000 / CENT) * CENT;

// `deal` with one more fill. Its fee is rounded as the combo's `rules` say, and never exceeds what it could win.
function withFill(deal, side, quantity, price, rules) {
  const exact = ((config.takerFeePpm / DOLLAR) * quantity * price * (DOLLAR - price)) / DOLLAR;
  const isPerOrder = (rules ?? config).feeRounding === "order";
  const due = isPerOrder ? roundUp(deal.exactFee + exact) - deal.fee : roundUp(exact);
  const fee = Math.min(due, quantity * (side === "BUY" ? DOLLAR - price : price));
  return {
    quantity: deal.quantity + quantity,
    gross: deal.gross + quantity * price,
    cash: deal.cash + afterFee(side, quantity * price, fee),
    fee: deal.fee + fee,
    exactFee: deal.exactFee + exact,
    worstPrice: price,
  };
}

// What trading `size` contracts, or as many as `budget` pays for, would take from these levels.
// It `isShort` if they run out first.
export function sweep(side, levels, { size = Infinity, budget = Infinity }, rules) {
  let deal = { quantity: 0, gross: 0, cash: 0, fee: 0, exactFee: 0, worstPrice: null };
  for (const [price, offered] of levels) {
    let [taken, tooMany] = [0, Math.min(offered, size - deal.quantity) + 1];
    while (tooMany - taken > 1) {
      const middle = Math.floor((taken + tooMany) / 2);
      if (withFill(deal, side, middle, price, rules).cash <= budget) taken = middle;
      else tooMany = middle;
    }
    if (taken) deal = withFill(deal, side, taken, price, rules);
    if (taken < offered) return { ...deal, isShort: false };
  }
  const wantsMore = !deal.quantity || withFill(deal, side, 1, deal.worstPrice, rules).cash <= budget;
  return { ...deal, isShort: deal.quantity < size && wantsMore };
}

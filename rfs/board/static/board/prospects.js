// What an open position stands to pay, and what it counts for now.

import { resultsOf } from "./legs.js";
import { DOLLAR, inTermsOf, micros } from "./money.js";

export const costOf = ({ costBasis }) => micros(costBasis);

export const profitOn = (position, { quantity, cash }) =>
  cash - Math.round((costOf(position) * quantity) / position.totalQuantity);
export const hasMissed = (position) => resultsOf(position).some(({ value }) => value === 0);
export const awaitsRefund = ({ legs }) => legs.some(({ refundsCombo }) => refundsCombo);

// Selling any more would open the opposite position.
export const sellable = ({ totalQuantity, quantityOnHold }) => totalQuantity - quantityOnHold;

// Whether it is NO on a combo, which gains by what its legs lose.
export const isAgainst = ({ legs, outcome }) => legs.length > 0 && outcome === "no";

// If every leg that is left goes the holder's way.
export function mostPayable(position) {
  if (isAgainst(position)) return position.totalQuantity * DOLLAR;
  const unit = resultsOf(position).reduce((all, { value }) => (all * (value ?? DOLLAR)) / DOLLAR, DOLLAR);
  return position.totalQuantity * Math.floor(unit);
}

// At its best bid, or by its result. With neither it is null.
export function openProfit(position) {
  const { unrealizedPnl, totalQuantity, outcome, contractMetadata: { contractStatus, settlementValue } } = position;
  if (unrealizedPnl) return micros(unrealizedPnl);
  if (contractStatus === "Voided") return 0;
  if (settlementValue) return totalQuantity * inTermsOf(outcome.toUpperCase(), micros(settlementValue)) - costOf(position);
  return hasMissed(position) ? mostPayable(position) - costOf(position) : null;
}

// A position as a row of its list.

import { cashOutFor, cashesOut } from "./cashout.js";
import { element } from "./dom.js";
import { resultsOf, subjectOf } from "./legs.js";
import { DOLLAR, averageCents, count, dollars, micros, signedDollars, toneOf } from "./money.js";
import { odds } from "./odds.js";
import { awaitsRefund, costOf, hasMissed, isAgainst, mostPayable, profitOn, sellable } from "./prospects.js";
import { rulesOf } from "./rules.js";

const line = (...parts) => element("div", { class: "line" }, ...parts);
const quiet = (...parts) => element("span", { class: "quiet" }, ...parts);
const profit = (amount) => element("strong", { class: toneOf(amount) }, signedDollars(amount));
const holding = (size, outcome, price) => `${count(size)} ${outcome.toUpperCase()} at ${averageCents(price)}`;

// Why it cannot be sold now.
export function whyStopped(position) {
  const [status, results] = [position.contractMetadata.contractStatus, resultsOf(position)];
  const has = (...kinds) => results.some(({ kind }) => kinds.includes(kind));
  if (status === "Active") return "";
  if (status === "Halted") {
    if (has("void")) return "Paused until the void leg has its price.";
    return has("awaited") ? "Paused until a finished leg has its result." : "Trading is halted.";
  }
  if (status !== "Closed") return "Being paid…";
  if (hasMissed(position)) return "A leg has missed. It settles when the rest have results.";
  if (awaitsRefund(position)) return "The void leg cannot drop out, so this is refunded unless a leg misses.";
  return "Trading has closed, so this is held until it settles.";
}

function payable(position) {
  const [most, results] = [mostPayable(position), resultsOf(position)];
  if (!most || awaitsRefund(position)) return "";
  const cuts = isAgainst(position) ? [] : results.filter(({ kind }) => ["priced", "dropped", "void"].includes(kind));
  if (cuts.some(({ value }) => value === null)) return `can pay up to ${dollars(most)}`;
  // Related legs at a price count for the chance that they all hold, which may not be their product.
  return `can ${cuts.length ? "now " : ""}pay ${cuts.length > 1 ? "about " : ""}${dollars(most)}`;
}

function saleButton(position, text, style = "") {
  const { symbol, contractMetadata: { contractName } } = position;
  const attributes = { class: style, "data-sells": symbol, "aria-label": `${text}: ${contractName}` };
  return sellable(position) ? element("button", attributes, text) : "";
}

function cashOutLine(position) {
  const cash = cashOutFor(position);
  if (cash === null) return line(quiet("No bid for all of it yet. Makers can quote."), saleButton(position, "Cash out"));
  const gain = profit(profitOn(position, { quantity: sellable(position), cash }));
  const button = saleButton(position, `Cash out ${dollars(cash)}`, "primary");
  return line(element("span", {}, gain, quiet(" if you cash out")), button);
}

function saleLine(position) {
  const [{ marketValue, unrealizedPnl }, stopped] = [position, whyStopped(position)];
  if (stopped) return line(quiet(stopped));
  if (cashesOut(position)) return cashOutLine(position);
  const worth = marketValue
    ? element("span", {}, quiet(`Worth ${dollars(micros(marketValue))} `), profit(micros(unrealizedPnl)))
    : quiet("No bid right now.");
  return line(worth, saleButton(position, "Sell"));
}

export function openRow(position) {
  const { symbol, totalQuantity, outcome, avgPrice, rules } = position;
  const onHold = Number(position.quantityOnHold) ? `, ${count(position.quantityOnHold)} in orders` : "";
  return element(
    "li",
    { "data-key": symbol },
    line(
      element("strong", {}, `${dollars(costOf(position))} at `, odds(micros(avgPrice) / DOLLAR)),
      element("span", { class: "payable" }, payable(position)),
    ),
    quiet(holding(totalQuantity, outcome, micros(avgPrice)), onHold),
    saleLine(position),
    subjectOf(position),
    rules ? rulesOf(rules) : "",
  );
}

export function settledRow(position) {
  const { instrumentSymbol, positionQuantity, outcome, costBasis, payout, realizedPnl, netProfit, settledAt } = position;
  const paid = position.contractMetadata.contractStatus === "Voided" ? "Void: refunded" : "Paid";
  const sales = micros(realizedPnl) ? `, and ${signedDollars(micros(realizedPnl))} on sales` : "";
  const price = micros(costBasis) / positionQuantity;
  return element(
    "li",
    { "data-key": instrumentSymbol },
    line(
      element("strong", {}, `${dollars(micros(costBasis))} at `, odds(price / DOLLAR)),
      element("time", { class: "quiet" }, new Date(settledAt).toLocaleDateString(undefined, { dateStyle: "medium" })),
    ),
    quiet(holding(positionQuantity, outcome, price)),
    line(quiet(`${paid} ${dollars(micros(payout))}${sales}`), profit(micros(netProfit))),
    subjectOf(position),
  );
}

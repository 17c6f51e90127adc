// Legs in words: their names, and how each has come out.

import { element } from "./dom.js";
import { DOLLAR, cents, inTermsOf, micros } from "./money.js";

const known = new Map();
const UNSETTLED = { Active: "Open", Halted: "Halted", Closed: "Awaited", Voided: "Void" };

export const isKnown = (symbol) => known.has(symbol);
export const legOn = (symbol, direction) => ({ symbol, direction, name: symbol, ...known.get(symbol) });

export function learn({ instrumentSymbol, contractId, eventName, contractName }) {
  const name = eventName === contractName ? eventName : `${eventName}: ${contractName}`;
  known.set(instrumentSymbol, { id: contractId, name });
  return name;
}

export const legsOf = ({ legs }) => legs.map((leg) => legOn(leg.instrumentSymbol, leg.requiredOutcome));

export const legText = ({ direction, name }) =>
  element("span", {}, element("span", { class: direction.toLowerCase() }, direction), " ", name);

// What a settled leg counts for in its combo.
export const worthOf = ({ requiredOutcome, contract: { settlementValue } }) =>
  settlementValue && inTermsOf(requiredOutcome.toUpperCase(), micros(settlementValue));

function verdict(leg) {
  const word = UNSETTLED[leg.contract.contractStatus];
  if (word) return [word, word.toLowerCase()];
  const worth = worthOf(leg);
  return worth === DOLLAR ? ["Hit", "hit"] : worth ? [`At ${cents(worth)}`, "priced"] : ["Missed", "missed"];
}

function legRow(leg) {
  const [word, kind] = verdict(leg);
  const text = legText({ direction: leg.requiredOutcome, name: learn(leg.contract) });
  return element("li", {}, text, element("span", { class: `verdict ${kind}` }, word));
}

// What a position is in. A single contract reads as one leg, on the side that is held.
export function subjectOf({ legs, outcome, contractMetadata: contract }) {
  const shown = legs.length ? legs : [{ requiredOutcome: outcome === "yes" ? "Yes" : "No", contract }];
  return element("ul", { class: "results" }, ...shown.map(legRow));
}

// Legs in words: their names, and how each has come out.

import { element } from "./dom.js";
import { DOLLAR, cents, inTermsOf, micros } from "./money.js";

const known = new Map();
const UNSETTLED = { Active: "Open", Halted: "Halted", Closed: "Awaited" };
// A longer list begins folded.
const MOST_UNFOLDED = 12;

const nameOf = (event, label) => (event === label ? event : `${event}: ${label}`);

export const isKnown = (symbol) => known.has(symbol);

// Legs that have one of their `ties` in common may be related.
export function legOn(symbol, direction) {
  return { key: `${symbol}:${direction}`, symbol, direction, name: symbol, ties: [], ...known.get(symbol) };
}

export function learnEvent({ ticker, title, game, contracts }) {
  for (const { instrumentSymbol, id, label, measure } of contracts) {
    const ties = [`event ${ticker}`, game && `game ${game}`, measure && `measure ${measure}`].filter(Boolean);
    known.set(instrumentSymbol, { id, name: nameOf(title, label), ties });
  }
}

// From a combo's leg, which says less than its event does. `unreadEvent` names that event.
export function learn({ instrumentSymbol, contractId, eventTicker, eventName, contractName }) {
  const facts = { id: contractId, name: nameOf(eventName, contractName), ties: [`event ${eventTicker}`] };
  if (!isKnown(instrumentSymbol)) known.set(instrumentSymbol, { ...facts, unreadEvent: eventTicker });
}

export const legText = ({ direction, name }) =>
  element("span", {}, element("span", { class: direction.toLowerCase() }, direction), " ", name);

function verdict(status, value, awaitsPrice) {
  if (status === "Voided") {
    if (value !== null) return { word: `Dropped at ${cents(value)}`, kind: "dropped" };
    return { word: awaitsPrice ? "Void, price awaited" : "Void", kind: "void" };
  }
  if (value === null) return { word: UNSETTLED[status], kind: UNSETTLED[status].toLowerCase() };
  if (value === DOLLAR) return { word: "Hit", kind: "hit" };
  return value ? { word: `At ${cents(value)}`, kind: "priced" } : { word: "Missed", kind: "missed" };
}

// Each leg's name and verdict, and its `value` once that is known. A single contract reads as one leg, on
// the side that is held.
export function resultsOf({ legs, rules, outcome, settledAt, contractMetadata: own }) {
  const dropsVoids = rules?.voidLegs === "drop" && own.contractStatus !== "Voided";
  const single = { requiredOutcome: outcome === "yes" ? "Yes" : "No", contract: own };
  return (legs.length ? legs : [single]).map(({ requiredOutcome: direction, contract, legValue, refundsCombo }) => {
    const paid = contract.settlementValue && inTermsOf(direction.toUpperCase(), micros(contract.settlementValue));
    const value = dropsVoids && legValue ? micros(legValue) : (paid ?? null);
    const awaitsPrice = dropsVoids && !refundsCombo && !settledAt;
    const name = nameOf(contract.eventName, contract.contractName);
    return { direction, name, value, ...verdict(contract.contractStatus, value, awaitsPrice) };
  });
}

const legRow = (result) =>
  element("li", {}, legText(result), element("span", { class: `verdict ${result.kind}` }, result.word));

function tally(results) {
  const kinds = [...new Set(results.map(({ kind }) => kind))];
  const counts = kinds.sort().map((kind) => `${results.filter((each) => each.kind === kind).length} ${kind}`);
  return `${results.length} legs: ${counts.join(", ")}`;
}

// What a position is in.
export function subjectOf(position, { mostUnfolded = MOST_UNFOLDED } = {}) {
  const results = resultsOf(position);
  const list = element("ul", { class: "results" }, ...results.map(legRow));
  if (results.length === 1) return list;
  const strip = element("span", { class: "strip" }, ...results.map(({ kind }) => element("span", { class: kind })));
  const unfolded = results.length <= mostUnfolded ? { open: "" } : {};
  return element("details", unfolded, element("summary", {}, tally(results), strip), list);
}

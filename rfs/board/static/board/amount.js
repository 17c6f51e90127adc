// How much the slip is for, in dollars or in contracts.

import { byId } from "./dom.js";
import { micros } from "./money.js";

const MOST = 1e9;

const [field, unit] = [byId("amount"), byId("ask")?.elements.unit];

// `terms` are a request's, and `wanted` is what to take from a book.
export function readAmount() {
  const typed = field.value.replace(/^\s*\$|\$\s*$/, "").trim();
  // Elsewhere a comma may be a decimal point, and is refused.
  const text = /^[1-9]\d{0,2}(,\d{3})+(\.|$)/.test(typed) ? typed.replaceAll(",", "") : typed;
  const inRange = Number(text) > 0 && Number(text) <= MOST;
  if (unit.value === "size") {
    const size = Number(text);
    return /^\d+$/.test(text) && inRange
      ? { terms: { size }, wanted: { size } }
      : { wanted: null, problem: "Give a whole number of contracts." };
  }
  return /^\d+(\.\d{1,2})?$/.test(text) && inRange
    ? { terms: { notional: text }, wanted: { budget: micros(text) } }
    : { wanted: null, problem: "Give dollars, such as 25 or 12.50." };
}

export function showAmount(amount) {
  [field.value, unit.value] = [amount.text, amount.unit];
}

// A dollar sign and the unit never disagree: whichever was changed last wins.
export function watchAmount(onChange) {
  byId("ask").addEventListener("input", ({ target }) => {
    if (target !== field) field.value = field.value.replaceAll("$", "");
    else if (field.value.includes("$")) unit.value = "notional";
    onChange({ text: field.value, unit: unit.value });
  });
}

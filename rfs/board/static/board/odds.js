// A price as odds, in the style that the bettor has chosen. A chance is a price in dollars.

import { byId, element, setText } from "./dom.js";
import { count } from "./money.js";
import { keep, recall } from "./storage.js";

// Keeps 1 / 0.2 from being rounded down to 4.99.
const NUDGE = 1e-9;
const MOST_DENOMINATOR = 100;

// Each is given the profit on a stake of 1. The first two never round in the bettor's favour.
const STYLES = {
  decimal(profit) {
    if (profit >= 999) return count(Math.floor(1 + profit + NUDGE));
    const places = profit < 0.01 ? 4 : 2;
    return (Math.floor((1 + profit) * 10 ** places + NUDGE) / 10 ** places).toFixed(places);
  },
  american: (profit) =>
    profit + NUDGE >= 1 ? `+${count(Math.floor(100 * profit + NUDGE))}` : `-${count(Math.ceil(100 / profit - NUDGE))}`,
  fractional: (profit) => (profit >= 1 ? fraction(profit) : fraction(1 / profit).reverse()).map(count).join("/"),
};

// The simplest that is within 1%.
function fraction(ratio) {
  let under = 1;
  while (under < MOST_DENOMINATOR && Math.abs(Math.round(ratio * under) / under - ratio) > ratio / 100) under++;
  return [Math.round(ratio * under), under];
}

const inStyle = (chance) => (chance > 0 && chance < 1 ? STYLES[byId("odds-style").value](1 / chance - 1) : "");

// The node follows the style from then on. It is empty without a chance.
export function showOdds(node, chance) {
  node.dataset.chance = chance || "";
  setText(node, inStyle(chance));
  return node;
}

export const odds = (chance) => showOdds(element("span", { class: "odds" }), chance);

export function oneIn(chance) {
  if (chance < 1e-15) return "1 in over 1,000 trillion";
  const rounding = { maximumSignificantDigits: chance > 0.01 ? 2 : 3 };
  const words = chance < 1e-6 ? { notation: "compact", compactDisplay: "long" } : {};
  return `1 in ${(1 / chance).toLocaleString("en-US", { ...rounding, ...words })}`;
}

export function startOdds() {
  const [menu, chosen] = [byId("odds-style"), recall("localStorage", "odds")];
  if (Object.hasOwn(STYLES, chosen)) menu.value = chosen;
  menu.addEventListener("change", () => {
    keep("localStorage", "odds", menu.value);
    for (const node of document.querySelectorAll("[data-chance]")) showOdds(node, Number(node.dataset.chance));
  });
}

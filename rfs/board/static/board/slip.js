// The legs picked so far, and whether the venue would combine them.

import { rest } from "./api.js";
import { byId, element } from "./dom.js";

// Emits "change" when `legs` or `eligible` does.
export const slip = Object.assign(new EventTarget(), { legs: [], eligible: false });

const key = (leg) => `${leg.symbol}:${leg.direction}`;
let slipIsInView = false;

export function showProblem(text) {
  byId("problem").textContent = text ?? "";
  byId("problem").hidden = !text;
}

export function markPicked() {
  const picked = new Set(slip.legs.map(key));
  for (const button of document.querySelectorAll("[data-leg]")) {
    button.ariaPressed = picked.has(button.dataset.leg);
  }
  byId("to-slip").hidden = !picked.size || slipIsInView;
  byId("to-slip").textContent = `Your combo (${picked.size})`;
}

function legRow(leg) {
  const remove = () => {
    pick(leg);
    byId("slip").focus();
  };
  return element(
    "li",
    {},
    element("strong", { class: leg.direction.toLowerCase() }, leg.direction),
    element("span", {}, leg.name),
    element("button", { "aria-label": `Remove ${leg.name}`, onclick: remove }, "×"),
  );
}

// The venue names legs by symbol; the reader knows them by name.
function inWords(reason, legs) {
  const names = new Map(legs.map((leg) => [leg.symbol, `“${leg.name}”`]));
  return reason?.split(" ").map((word) => names.get(word) ?? word).join(" ");
}

export async function pick(leg) {
  const others = slip.legs.filter((each) => each.symbol !== leg.symbol);
  const legs = slip.legs.some((each) => key(each) === key(leg)) ? others : [...others, leg];
  Object.assign(slip, { legs, eligible: false });
  byId("legs").replaceChildren(...legs.map(legRow));
  byId("hint").hidden = legs.length > 1;
  showProblem();
  markPicked();
  slip.dispatchEvent(new Event("change"));
  if (legs.length < 2) return;

  const query = new URLSearchParams(legs.map((each) => ["leg", key(each)]));
  // If the check cannot be made, the request itself will give the reason.
  const verdict = await rest(`combos/check?${query}`).catch(() => ({ eligible: true }));
  if (slip.legs !== legs) return;
  slip.eligible = verdict.eligible;
  showProblem(inWords(verdict.reason, legs));
  slip.dispatchEvent(new Event("change"));
}

new IntersectionObserver(([entry]) => {
  slipIsInView = entry.isIntersecting;
  markPicked();
}).observe(byId("slip"));

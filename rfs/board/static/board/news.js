// What has just become of a position: which one, why, and for how much.

import { byId, element } from "./dom.js";
import { resultsOf } from "./legs.js";
import { dollars, micros } from "./money.js";

const MOST_SHOWN = 4;
const MOST_NAMED = 2;

const news = byId("positions-news");

function named(results) {
  const names = results.slice(0, MOST_NAMED).map(({ direction, name }) => `${direction === "No" ? "NOT " : ""}${name}`);
  return [...names, ...(results.length > MOST_NAMED ? [`${results.length - MOST_NAMED} more`] : [])].join(" + ");
}

// The legs that decided it.
function cause(results, isVoid) {
  const those = (kind, one, many = one) => {
    const legs = results.filter((each) => each.kind === kind);
    return legs.length ? `${named(legs)} ${legs.length > 1 ? many : one}.` : "";
  };
  if (isVoid) return those("void", "was void", "were void") || "The venue voided it.";
  const cuts = `${those("dropped", "dropped out")} ${those("priced", "settled at a price")}`.trim();
  return those("missed", "missed") || cuts || "Every leg hit.";
}

function settlement(position) {
  const [results, payout, cost] = [resultsOf(position), micros(position.payout), micros(position.costBasis)];
  const isVoid = position.contractMetadata.contractStatus === "Voided";
  const verdict = isVoid ? "Void" : !payout ? "Lost" : payout > cost ? "Won" : "Settled";
  const isCombo = position.legs.length > 0;
  const bet = `your ${dollars(cost)} ${isCombo && position.outcome === "no" ? "against" : "on"} ${named(results)}.`;
  const paid = `${isVoid ? "Refunded" : "Paid"} ${dollars(payout)}.`;
  return [`${verdict}:`, bet, isCombo && cause(results, isVoid), payout && paid].filter(Boolean).join(" ");
}

// Replaces all that was there.
export function report(text) {
  news.replaceChildren(...(text ? [element("p", {}, text)] : []));
}

// `count` have just settled, and lead `settled`. One result may pay several in turn, so earlier news stays.
export function announce(settled, count) {
  const lines = settled.slice(0, Math.min(count, MOST_SHOWN)).map(settlement);
  if (count > MOST_SHOWN) lines.push(`${count - MOST_SHOWN} more settled.`);
  news.prepend(...lines.map((each) => element("p", {}, each)));
  while (news.children[Math.max(MOST_SHOWN, lines.length)]) news.lastChild.remove();
}

// The legs picked so far, and whether the venue would combine them.

import { rest, socket } from "./api.js";
import { byId, element } from "./dom.js";

// Emits "change" when `legs` or `eligible` does, and "amount" when one is copied in.
// `comboSymbol` is that of the last combo to be priced.
export const slip = Object.assign(new EventTarget(), { legs: [], eligible: false, comboSymbol: null });

const ADDS_NOTHING = "Adds nothing: it follows from your other legs.";
const key = (leg) => `${leg.symbol}:${leg.direction}`;
const opposite = (leg) => leg.replace(/:(Yes|No)$/, (_, side) => (side === "Yes" ? ":No" : ":Yes"));
let slipIsInView = false;
// The legs that could not be added, by their keys.
let ruledOut = new Set();

export function showProblem(text) {
  byId("problem").textContent = text ?? "";
  byId("problem").hidden = !text;
}

export function markPicked() {
  const picked = new Set(slip.legs.map(key));
  for (const button of document.querySelectorAll("[data-leg]")) {
    const leg = button.dataset.leg;
    const isOut = ruledOut.has(leg);
    const addsNothing = !isOut && ruledOut.has(opposite(leg));
    button.ariaPressed = picked.has(leg);
    button.ariaDisabled = isOut || null;
    button.classList.toggle("implied", addsNothing);
    button.title = isOut ? "Ruled out by your combo" : addsNothing ? "Follows from your combo" : "";
  }
  byId("legend").hidden = !document.querySelector("[data-leg].implied");
  byId("to-slip").hidden = !picked.size || slipIsInView;
  byId("to-slip").textContent = `Your combo (${picked.size})`;
}

function legRow(leg, addsNothing) {
  const remove = () => {
    pick(leg);
    byId("slip").focus();
  };
  return element(
    "li",
    {},
    element("strong", { class: leg.direction.toLowerCase() }, leg.direction),
    element("span", {}, leg.name, addsNothing ? element("small", {}, ADDS_NOTHING) : ""),
    element("button", { "aria-label": `Remove ${leg.name}`, onclick: remove }, "×"),
  );
}

function showAdvice({ impliedLegs = [], warnings = [], ruledOut: out = [] }) {
  ruledOut = new Set(out);
  for (const [place, leg] of slip.legs.entries()) {
    if (impliedLegs.includes(leg.symbol)) byId("legs").children[place].replaceWith(legRow(leg, true));
  }
  byId("warnings").textContent = warnings.join(" ");
  byId("warnings").hidden = !warnings.length;
  markPicked();
}

function check(legs) {
  const query = new URLSearchParams(legs.map((each) => ["leg", key(each)]));
  // If the check cannot be made, the request itself will give the reason.
  return rest(`combos/check?${query}`).catch(() => ({ eligible: true }));
}

// Beside the choice itself, since on a phone the slip is out of sight.
async function sayWhyRuledOut(leg) {
  const legs = slip.legs;
  const { reason } = await check([...legs, leg]);
  const row = document.querySelector(`[data-leg="${CSS.escape(key(leg))}"]`)?.closest("li");
  if (slip.legs !== legs || !reason) return;
  byId("why")?.remove();
  row?.after(element("li", { id: "why", class: "quiet", role: "alert" }, reason));
}

async function setLegs(legs) {
  byId("why")?.remove();
  Object.assign(slip, { legs, eligible: false });
  byId("legs").replaceChildren(...legs.map((leg) => legRow(leg, false)));
  byId("hint").hidden = legs.length > 1;
  showProblem();
  showAdvice({});
  slip.dispatchEvent(new Event("change"));
  if (!legs.length) return;

  const verdict = await check(legs);
  if (slip.legs !== legs) return;
  showAdvice(verdict);
  if (legs.length < 2) return;
  slip.eligible = verdict.eligible;
  showProblem(verdict.reason);
  slip.dispatchEvent(new Event("change"));
}

export function pick(leg) {
  if (ruledOut.has(key(leg))) return void sayWhyRuledOut(leg);
  const others = slip.legs.filter((each) => each.symbol !== leg.symbol);
  setLegs(slip.legs.some((each) => key(each) === key(leg)) ? others : [...others, leg]);
}

// Replaces what the slip had. `amount` may have a `size` or a `notional`.
export function copyIn(legs, amount) {
  if (amount.size || amount.notional) slip.dispatchEvent(new CustomEvent("amount", { detail: amount }));
  setLegs(legs);
  byId("slip").focus();
}

function followStatus({ s: symbol, n: status }) {
  const isOurs = symbol === slip.comboSymbol || slip.legs.some((leg) => leg.symbol === symbol);
  if (isOurs && (status !== "Active" || !slip.eligible)) setLegs([...slip.legs]);
}

// The legs outlast the trip to the sign-in page. A browser may refuse storage, and then they do not.
function keepAcrossPages() {
  try {
    setLegs(JSON.parse(sessionStorage.getItem("slip")) ?? []);
    addEventListener("pagehide", () => sessionStorage.setItem("slip", JSON.stringify(slip.legs)));
  } catch {
    setLegs([]);
  }
}

export function startSlip() {
  socket.onFrame((frame) => frame.e === "contractStatus" && followStatus(frame));
  new IntersectionObserver(([entry]) => {
    slipIsInView = entry.isIntersecting;
    markPicked();
  }).observe(byId("slip"));
  keepAcrossPages();
}

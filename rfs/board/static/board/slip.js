// The legs picked so far, and whether the venue would combine them.

import { rest, socket } from "./api.js";
import { byId, config, element, patchChildren, setText } from "./dom.js";
import { odds, showOdds } from "./odds.js";
import { rulesOf } from "./rules.js";
import { keep, recall } from "./storage.js";
import { Worth } from "./worth.js";

// Emits "change" when `legs` or `eligible` does, "amount" when one is copied in, and "worth" when a leg's
// book moves. `comboSymbol` is that of the last combo to be priced.
export const slip = Object.assign(new EventTarget(), {
  legs: [],
  amount: null,
  eligible: false,
  reason: null,
  rules: null,
  comboSymbol: null,
  worth: new Worth(showWorth),
});

const ADDS_NOTHING = "Adds nothing: it follows from your other legs.";
const opposite = (key) => key.replace(/:(Yes|No)$/, (_, side) => (side === "Yes" ? ":No" : ":Yes"));
let slipIsInView = false;
// The legs that could not be added, by their keys.
let ruledOut = new Set();

export function showProblem(text) {
  setText(byId("problem"), text || "");
  byId("problem").hidden = !text;
}

export function markPicked() {
  const picked = new Set(slip.legs.map(({ key }) => key));
  for (const button of document.querySelectorAll("[data-leg]")) {
    const key = button.dataset.leg;
    const isOut = ruledOut.has(key);
    const addsNothing = !isOut && ruledOut.has(opposite(key));
    button.ariaPressed = picked.has(key);
    button.ariaDisabled = isOut || null;
    button.classList.toggle("implied", addsNothing);
    button.title = isOut ? "Ruled out by your combo" : addsNothing ? "Follows from your combo" : "";
  }
  byId("legend").hidden = !document.querySelector("[data-leg].implied");
  byId("to-slip").hidden = !picked.size || slipIsInView;
  byId("to-slip").textContent = `Your combo (${picked.size})`;
}

function legRow(leg, addsNothing) {
  return element(
    "li",
    { "data-key": leg.key },
    element("strong", { class: leg.direction.toLowerCase() }, leg.direction),
    element("span", { class: "name" }, leg.name, addsNothing ? element("small", {}, ADDS_NOTHING) : ""),
    odds(),
    element("button", { "aria-label": `Remove ${leg.name}`, onclick: () => remove(leg) }, "×"),
  );
}

function showWorth() {
  for (const [place, node] of byId("legs").querySelectorAll(".odds").entries()) {
    showOdds(node, slip.worth.chanceOf(slip.legs[place]));
  }
  byId("multiplied").hidden = slip.legs.length < 2 || !slip.worth.chance || Boolean(slip.reason);
  showOdds(byId("multiplied").lastElementChild, slip.worth.chance);
  slip.dispatchEvent(new Event("worth"));
}

function showAdvice({ impliedLegs = [], warnings = [], ruledOut: out = [] }) {
  ruledOut = new Set(out);
  patchChildren(byId("legs"), slip.legs.map((leg) => legRow(leg, impliedLegs.includes(leg.symbol))));
  slip.worth.follow(slip.legs, impliedLegs);
  showWorth();
  byId("warnings").textContent = warnings.join(" ");
  byId("warnings").hidden = !warnings.length;
  markPicked();
}

function check(legs) {
  const query = new URLSearchParams(legs.map(({ key }) => ["leg", key]));
  // If the check cannot be made, the request itself will give the reason.
  return rest(`combos/check?${query}`).catch(() => ({ eligible: true }));
}

// Beside the choice itself, since on a phone the slip is out of sight.
function sayWhyNot({ key }, reason) {
  byId("why")?.remove();
  const row = document.querySelector(`[data-leg="${CSS.escape(key)}"]`)?.closest("li");
  row?.after(element("li", { id: "why", class: "warning", role: "alert" }, reason));
}

async function sayWhyRuledOut(leg) {
  const legs = slip.legs;
  const { reason } = await check([...legs, leg]);
  if (slip.legs === legs && reason) sayWhyNot(leg, reason);
}

const save = () => keep("sessionStorage", "slip", { account: config.account, legs: slip.legs, amount: slip.amount });

async function setLegs(legs) {
  byId("why")?.remove();
  Object.assign(slip, { legs, eligible: false, reason: null, rules: null });
  save();
  setText(byId("leg-count"), legs.length ? `${legs.length} of ${config.maxLegs} legs` : "");
  byId("clear").hidden = !legs.length;
  byId("hint").hidden = legs.length > 1;
  byId("slip-rules").hidden = legs.length < 2;
  showProblem();
  showAdvice({});
  slip.dispatchEvent(new Event("change"));
  if (!legs.length) return;

  const verdict = await check(legs);
  if (slip.legs !== legs) return;
  if (legs.length > 1) Object.assign(slip, { eligible: verdict.eligible, reason: verdict.reason, rules: verdict.rules });
  showAdvice(verdict);
  showProblem(slip.reason);
  patchChildren(byId("slip-rules"), slip.rules ? [rulesOf(slip.rules)] : []);
  slip.dispatchEvent(new Event("change"));
}

function remove({ key }) {
  setLegs(slip.legs.filter((each) => each.key !== key));
  byId("slip").focus({ preventScroll: true });
}

export function pick(leg) {
  const others = slip.legs.filter((each) => each.symbol !== leg.symbol);
  if (slip.legs.some(({ key }) => key === leg.key)) setLegs(others);
  else if (others.length >= config.maxLegs) sayWhyNot(leg, `A combo has at most ${config.maxLegs} legs.`);
  else if (ruledOut.has(leg.key)) sayWhyRuledOut(leg);
  else {
    setLegs([...others, leg]);
    byId("legs").scrollTop = byId("legs").scrollHeight;
  }
}

// {text, unit}, as the bettor gave it.
export function setAmount(amount) {
  slip.amount = amount;
  save();
}

function load(legs, amount) {
  if (amount) {
    slip.amount = amount;
    slip.dispatchEvent(new Event("amount"));
  }
  setLegs(legs);
}

// Replaces the slip's legs, and its amount if there is one.
export function copyIn(legs, amount) {
  load(legs, amount);
  byId("slip").focus();
}

function followStatus({ s: symbol, n: status }) {
  const isOurs = symbol === slip.comboSymbol || slip.legs.some((leg) => leg.symbol === symbol);
  if (isOurs && slip.legs.length && (status !== "Active" || !slip.eligible)) setLegs([...slip.legs]);
}

// Changes of status are not replayed. A verdict that still holds leaves the prices on show alone.
export async function recheckSlip() {
  const legs = slip.legs;
  if (legs.length < 2) return;
  const { reason, rules } = await check(legs);
  // Only a check that could not be made has no rules.
  if (slip.legs === legs && rules && (reason !== slip.reason || !slip.rules)) setLegs([...legs]);
}

export function startSlip() {
  socket.onFrame((frame) => frame.e === "contractStatus" && followStatus(frame));
  byId("clear").addEventListener("click", () => copyIn([]));
  new IntersectionObserver(([entry]) => {
    slipIsInView = entry.isIntersecting;
    markPicked();
  }).observe(byId("slip"));
  // A visitor's slip outlasts signing in, but an account's is for that account alone.
  const kept = recall("sessionStorage", "slip");
  if ([null, config.account].includes(kept?.account)) load(kept.legs, kept.amount);
  else load([]);
}

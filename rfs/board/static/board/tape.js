// Every request, as makers hear it. It resumes by sequence number, so a reconnect misses none.

import { rest, socket } from "./api.js";
import { byId, element, pause } from "./dom.js";
import { isKnown, learn, learnEvent, legOn, legText } from "./legs.js";
import { count, dollars, micros } from "./money.js";
import { copyIn } from "./slip.js";

const SHOWN = 25;
const MOST_LEGS_SHOWN = 4;
// Public calls are limited by address, and the catalogue needs its share of them.
const BETWEEN_LOOKUPS_MS = 2000;

const tape = byId("tape");
const frames = new WeakMap();
let seen = 0;
let waiting = [];
let [isPointedAt, isNaming] = [false, false];

const legsIn = (frame) => frame.l.map(({ i, d }) => legOn(i, d.endsWith("YES") ? "Yes" : "No"));
const hasStrangers = (frame) => !frame.l.every(({ i }) => isKnown(i));

function legLines(frame) {
  const legs = legsIn(frame);
  if (legs.length <= MOST_LEGS_SHOWN) return legs.map(legText);
  const shown = legs.slice(0, MOST_LEGS_SHOWN - 1).map(legText);
  return [...shown, element("span", { class: "quiet" }, `and ${legs.length - shown.length} more legs`)];
}

// The catalogue names only the markets that it has shown. Failing this, symbols will do.
async function lookUpLegs(frame) {
  const { legs } = await rest(`combos/${frame.s}`).catch(() => ({ legs: [] }));
  for (const leg of legs) learn(leg.contract);
  for (const row of tape.children) row.querySelector(".asked").replaceChildren(...legLines(frames.get(row)));
}

async function nameStrangers() {
  if (isNaming) return;
  isNaming = true;
  const tried = new Set();
  const next = () => [...tape.children].map((row) => frames.get(row)).find((each) => hasStrangers(each) && !tried.has(each));
  for (let frame; !document.hidden && (frame = next()); await pause(BETWEEN_LOOKUPS_MS)) {
    tried.add(frame);
    await lookUpLegs(frame);
  }
  isNaming = false;
}

async function copy(frame) {
  if (hasStrangers(frame)) await lookUpLegs(frame);
  // Their events say which legs are related.
  const unread = new Set(legsIn(frame).map(({ unreadEvent }) => unreadEvent).filter(Boolean));
  await Promise.allSettled([...unread].map((ticker) => rest(`events/${encodeURIComponent(ticker)}`).then(learnEvent)));
  const text = frame.sz ?? frame.n;
  copyIn(legsIn(frame), text && { text: String(text), unit: frame.sz ? "size" : "notional" });
}

function requestRow(frame) {
  const isOpen = frame.S === "RFS_STATE_OPEN";
  const side = { RFS_SIDE_BUY: "Buy", RFS_SIDE_SELL: "Sell" }[frame.sd] ?? "Price";
  const amount = frame.sz ? count(frame.sz) : frame.n ? dollars(micros(frame.n)) : "";
  const heading = `${isOpen ? "" : "Closed: "}${side} ${amount}`;
  const row = element(
    "li",
    { class: isOpen ? "" : "closed", title: frame.s },
    element(
      "span",
      { class: "line" },
      element("strong", {}, heading),
      element("time", { class: "quiet" }, new Date(frame.E).toLocaleTimeString()),
      element("button", { "aria-label": `Copy to your combo: ${heading}`, onclick: () => copy(frame) }, "Copy"),
    ),
    element("span", { class: "asked" }, ...legLines(frame)),
    element("span", { class: "tags" }, ...(frame.st ?? []).map((tag) => element("span", {}, tag))),
  );
  frames.set(row, frame);
  return row;
}

// Rows stand still while someone is choosing among them.
function showWaiting() {
  const isHeld = isPointedAt || tape.matches(":has(:focus-visible)");
  byId("tape-held").hidden = !isHeld || !waiting.length;
  if (isHeld) return;
  for (const frame of waiting.splice(0)) tape.prepend(requestRow(frame));
  while (tape.children[SHOWN]) tape.lastChild.remove();
  nameStrangers();
}

async function subscribe() {
  // The first call only learns the newest number: its shard matches next to nothing.
  const { u: newest } = await socket.call("rfs.subscribe", { shard: [0, 1e9] });
  // The log may have been pruned, so ask for less and less until it can supply all of it.
  for (const history of [SHOWN, 8, 2, 0]) {
    try {
      const after = Math.max(seen <= newest ? seen : 0, newest - history);
      return await socket.call("rfs.subscribe", { after });
    } catch (error) {
      if (error.status !== 410 || !history) throw error;
    }
  }
}

export function startTape() {
  socket.whenOpen(subscribe);
  socket.onFrame((frame) => {
    if (frame.e !== "requestForStream") return;
    seen = frame.u;
    waiting = [...waiting, frame].slice(-SHOWN);
    showWaiting();
  });
  for (const type of ["pointermove", "pointerleave"]) {
    tape.addEventListener(type, ({ pointerType }) => {
      isPointedAt = type === "pointermove" && pointerType === "mouse" && tape.children.length > 0;
      showWaiting();
    });
  }
  // By then the focus has arrived wherever it was going.
  tape.addEventListener("focusout", () => setTimeout(showWaiting));
  document.addEventListener("visibilitychange", nameStrangers);
}

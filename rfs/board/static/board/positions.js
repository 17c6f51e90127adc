// Open and settled positions, and the profit on them.

import { rest, socket } from "./api.js";
import { byId, element, pause, setText } from "./dom.js";
import { subjectOf, worthOf } from "./legs.js";
import { DOLLAR, averageCents, count, dollars, micros, signedDollars, toneOf } from "./money.js";
import { followPositions, openSale, sellable, startSelling } from "./sell.js";

const PAGE = 50;
const MOST_LISTED = 1000;
// Books move without telling the holder, and what a position would fetch with them.
const REMARK_MS = 10_000;
const BETWEEN_LOADS_MS = 500;

const lists = {
  open: { path: "positions", limit: PAGE, row: openRow, rows: [], total: 0 },
  settled: { path: "positions/settled", limit: PAGE, row: settledRow, rows: [], total: 0 },
};
let shown = "open";
let [isLoading, isStale] = [false, false];

const report = (text) => setText(byId("positions-news"), text);
const line = (...parts) => element("div", { class: "line" }, ...parts);
const quiet = (text) => element("span", { class: "quiet" }, text);
const profit = (amount) => element("strong", { class: toneOf(amount) }, signedDollars(amount));
const holding = (size, outcome, price) => `${count(size)} ${outcome.toUpperCase()} at ${averageCents(price)}`;

function prospect({ contractMetadata: { contractStatus }, marketValue, unrealizedPnl }) {
  if (contractStatus === "Halted") return [quiet("Trading is halted.")];
  if (contractStatus === "Closed") return [quiet("Closed, and waiting for results.")];
  if (contractStatus !== "Active") return [quiet("Being paid…")];
  if (!marketValue) return [quiet("No bid right now.")];
  return [element("span", {}, quiet(`Worth ${dollars(micros(marketValue))} `), profit(micros(unrealizedPnl)))];
}

function openRow(position) {
  const { symbol, totalQuantity, outcome, avgPrice, legs, contractMetadata } = position;
  const canPayInFull = legs.every((leg) => (worthOf(leg) ?? DOLLAR) === DOLLAR);
  const sell = element(
    "button",
    { "data-sells": symbol, "aria-label": `Sell ${contractMetadata.contractName}`, onclick: () => openSale(position) },
    "Sell",
  );
  const onHold = Number(position.quantityOnHold) ? `, ${count(position.quantityOnHold)} in orders` : "";
  return element(
    "li",
    {},
    line(
      element("strong", {}, holding(totalQuantity, outcome, micros(avgPrice)), quiet(onHold)),
      quiet(canPayInFull ? `can pay ${dollars(totalQuantity * DOLLAR)}` : ""),
    ),
    subjectOf(position),
    line(...prospect(position), contractMetadata.contractStatus === "Active" && sellable(position) ? sell : ""),
  );
}

function settledRow(position) {
  const { positionQuantity, outcome, costBasis, payout, realizedPnl, netProfit, settledAt } = position;
  const paid = position.contractMetadata.contractStatus === "Voided" ? "Void: refunded" : "Paid";
  const sales = micros(realizedPnl) ? `, and ${signedDollars(micros(realizedPnl))} on sales` : "";
  return element(
    "li",
    {},
    line(
      element("strong", {}, holding(positionQuantity, outcome, micros(costBasis) / positionQuantity)),
      element("time", { class: "quiet" }, new Date(settledAt).toLocaleDateString(undefined, { dateStyle: "medium" })),
    ),
    subjectOf(position),
    line(quiet(`${paid} ${dollars(micros(payout))}${sales}`), profit(micros(netProfit))),
  );
}

// A row that has not changed stays, so that a click or a selection on it is not lost.
function redraw(list) {
  const focused = document.activeElement.dataset.sells;
  const nodes = lists[list].rows.map(lists[list].row);
  const old = [...byId(`${list}-positions`).children];
  nodes.forEach((node, index) => {
    if (!old[index]) byId(`${list}-positions`).append(node);
    else if (!old[index].isEqualNode(node)) old[index].replaceWith(node);
  });
  for (const node of old.slice(nodes.length)) node.remove();
  if (focused && document.activeElement === document.body) focusOn(focused);
}

function focusOn(symbol) {
  const button = [...document.querySelectorAll("[data-sells]")].find((each) => each.dataset.sells === symbol);
  (button ?? byId("positions")).focus();
}

function showList(chosen) {
  shown = chosen;
  for (const [name, { total }] of Object.entries(lists)) {
    byId(`${name}-positions`).hidden = name !== shown;
    byId(`show-${name}`).ariaPressed = name === shown;
    setText(byId(`show-${name}`).lastElementChild, count(total));
  }
  const { limit, total } = lists[shown];
  byId("more-positions").hidden = limit >= Math.min(total, MOST_LISTED);
}

function showProfit(id, amount) {
  setText(byId(id), signedDollars(amount));
  byId(id).className = toneOf(amount);
}

function render(open, settled) {
  Object.assign(lists.open, { rows: open.positions, total: open.total });
  Object.assign(lists.settled, { rows: settled.positions, total: settled.total });
  Object.keys(lists).forEach(redraw);
  showList(shown);
  showProfit("realized", micros(settled.accountProfit));
  showProfit("unrealized", open.positions.reduce((sum, each) => sum + micros(each.unrealizedPnl ?? 0), 0));
  byId("unrealized-scope").hidden = open.total === open.positions.length;
  followPositions(open.positions);
}

// One load at a time, however many changes a sweep announces.
async function load() {
  isStale = true;
  if (isLoading) return;
  isLoading = true;
  while (isStale) {
    isStale = false;
    const replies = Object.values(lists).map(({ path, limit }) => rest(path, { limit, withLegs: true }));
    // After a failure, the next remark or connection tries again.
    const both = await Promise.all(replies).catch(() => null);
    if (both) render(...both);
    await pause(BETWEEN_LOADS_MS);
  }
  isLoading = false;
}

const concerns = (symbol) =>
  [...lists.open.rows, ...lists.settled.rows].some((position) =>
    [position.contractMetadata, ...position.legs].some((each) => each.instrumentSymbol === symbol),
  );

function announcePayouts(rows) {
  const payouts = rows.flatMap((row) => row.a).filter((amount) => amount.t === "settlement_payout");
  if (!payouts.length) return;
  const paid = dollars(payouts.reduce((sum, { v }) => sum + micros(v), 0));
  report(`${payouts.length > 1 ? `${payouts.length} positions` : "A position"} settled, and paid ${paid}.`);
  // Only for a reader who is not in the middle of something there.
  if (!byId("sale").open && !byId("open-positions").matches(":hover, :focus-within")) showList("settled");
}

export function startPositions() {
  startSelling({ report, onClose: focusOn });
  for (const name of Object.keys(lists)) byId(`show-${name}`).addEventListener("click", () => showList(name));
  byId("more-positions").addEventListener("click", () => {
    lists[shown].limit += PAGE;
    load();
  });
  socket.whenOpen(() => socket.call("SUBSCRIBE", ["positions@account"]));
  socket.onFrame((frame) => {
    if (frame.e === "positionReport") announcePayouts(frame.P);
    if (frame.e === "positionReport" || (frame.e === "contractStatus" && concerns(frame.s))) load();
  });
  setInterval(() => document.hidden || !socket.isOpen || load(), REMARK_MS);
}

export function showOpenPositions() {
  report("");
  showList("open");
}

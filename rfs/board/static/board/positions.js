// The lists of open and settled positions, and the profit on them.

import { oneAtATime, rest, socket } from "./api.js";
import { followCashOuts } from "./cashout.js";
import { byId, patchChildren, setText } from "./dom.js";
import { openRow, settledRow } from "./holdings.js";
import { count, dollars, micros, signedDollars, toneOf } from "./money.js";
import { announce, report } from "./news.js";
import { costOf, openProfit } from "./prospects.js";
import { followPositions, openSale, startSelling } from "./sell.js";

const PAGE = 50;
const MOST_LISTED = 1000;
// Books move without telling the holder, and what a position would fetch with them.
const REMARK_MS = 10_000;
const BETWEEN_LOADS_MS = 500;
const BETWEEN_REDRAWS_MS = 200;

const lists = {
  open: { path: "positions", limit: PAGE, row: openRow, rows: [], total: null },
  settled: { path: "positions/settled", limit: PAGE, row: settledRow, rows: [], total: null },
};
let shown = "open";

const sum = (amounts) => amounts.reduce((all, each) => all + each, 0);

function redraw(list) {
  const focused = document.activeElement.dataset.sells;
  patchChildren(byId(`${list}-positions`), lists[list].rows.map(lists[list].row));
  if (focused && document.activeElement === document.body) focusOn(focused);
}

const redrawOpenSoon = oneAtATime(async () => redraw("open"), BETWEEN_REDRAWS_MS);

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

// Leaving out what has no bid would make the figure improve whenever a losing position lost its bid.
function showOpenProfit({ positions, total }) {
  const unpriced = sum(positions.filter((each) => openProfit(each) === null).map(costOf));
  showProfit("unrealized", sum(positions.map(openProfit)) - unpriced);
  const note = `Open profit counts ${dollars(unpriced)} of stakes as lost while they have no bid.`;
  setText(byId("unpriced"), unpriced ? note : "");
  byId("unrealized-scope").hidden = total === positions.length;
}

// By the list and not by its frames, which a reconnect would miss.
function announceSettled({ positions, total }) {
  if (lists.settled.total === null || total <= lists.settled.total) return;
  announce(positions, total - lists.settled.total);
  // Only for a reader who is not in the middle of something there.
  if (!byId("sale").open && !byId("open-positions").matches(":hover, :focus-within")) shown = "settled";
}

function render(open, settled) {
  announceSettled(settled);
  Object.assign(lists.open, { rows: open.positions, total: open.total });
  Object.assign(lists.settled, { rows: settled.positions, total: settled.total });
  followCashOuts(open.positions, ({ bidsCameOrWent }) => {
    redrawOpenSoon();
    if (bidsCameOrWent) load();
  });
  Object.keys(lists).forEach(redraw);
  showList(shown);
  showProfit("realized", micros(settled.accountProfit));
  showOpenProfit(open);
  followPositions(open.positions);
}

const load = oneAtATime(async () => {
  const replies = Object.values(lists).map(({ path, limit }) => rest(path, { limit, withLegs: true }));
  // After a failure, the next remark or connection tries again.
  const both = await Promise.all(replies).catch(() => null);
  if (both) render(...both);
}, BETWEEN_LOADS_MS);

const concerns = (symbol) =>
  [...lists.open.rows, ...lists.settled.rows].some((position) =>
    [position.contractMetadata, ...position.legs].some((each) => each.instrumentSymbol === symbol),
  );

export function startPositions() {
  startSelling({ onClose: focusOn });
  for (const name of Object.keys(lists)) byId(`show-${name}`).addEventListener("click", () => showList(name));
  byId("open-positions").addEventListener("click", ({ target: { dataset } }) => {
    if (dataset.sells) openSale(lists.open.rows.find(({ symbol }) => symbol === dataset.sells));
  });
  byId("more-positions").addEventListener("click", () => {
    lists[shown].limit += PAGE;
    load();
  });
  socket.whenOpen(() => socket.call("SUBSCRIBE", ["positions@account"]));
  socket.onFrame((frame) => {
    if (frame.e === "positionReport" || (frame.e === "contractStatus" && concerns(frame.s))) load();
  });
  setInterval(() => document.hidden || !socket.isOpen || load(), REMARK_MS);
}

export function showOpenPositions() {
  report("");
  showList("open");
}

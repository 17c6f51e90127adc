import { rest, socket } from "./api.js";
import { byId, element } from "./dom.js";
import { learn, legOn } from "./legs.js";
import { cents, micros } from "./money.js";
import { markPicked, pick } from "./slip.js";

const PAGE = 20;
const MOST_AT_ONCE = 500;
const STOPPED = { Halted: "Halted", Closed: "Closed", Settled: "Settled", Voided: "Void" };
let category = "";
let searches = 0;
// How many events of the list have been read. A game's card may show more.
let listed = 0;

function contractRow(event, contract) {
  const symbol = contract.instrumentSymbol;
  const name = learn({
    instrumentSymbol: symbol,
    contractId: contract.id,
    eventName: event.title,
    contractName: contract.label,
  });
  const { bestBid, bestAsk, lastTradePrice } = contract.prices;
  const price = bestBid && bestAsk ? (micros(bestBid) + micros(bestAsk)) / 2 : micros(lastTradePrice);
  const shownPrice = price ? cents(price) : "";
  const button = (direction) =>
    element(
      "button",
      {
        class: direction.toLowerCase(),
        "data-leg": `${symbol}:${direction}`,
        "aria-label": `${direction} on ${name}`,
        onclick: () => pick(legOn(symbol, direction)),
      },
      direction,
    );
  return element(
    "li",
    { "data-symbol": symbol },
    element("span", {}, contract.label),
    element("span", { class: "quiet", "data-price": shownPrice }, shownPrice),
    button("Yes"),
    button("No"),
  );
}

// The row stays, so that nothing moves under the reader's hand.
function markRow(row, whyStopped) {
  const price = row.querySelector("[data-price]");
  price.textContent = whyStopped ?? price.dataset.price;
  for (const button of row.querySelectorAll("button")) button.disabled = Boolean(whyStopped);
}

function showStatus({ s: symbol, n: status }) {
  const row = byId("events").querySelector(`[data-symbol="${CSS.escape(symbol)}"]`);
  if (row) markRow(row, STOPPED[status]);
}

// With the other events of their games, wherever those stand in the list.
async function activeEvents(offset, limit) {
  const query = { status: "active", search: byId("search").value, category, limit, offset };
  const reply = await rest(`events?${new URLSearchParams(query)}`);
  const games = [...new Set(reply.data.map((event) => event.game).filter(Boolean))];
  const events = new Map(reply.data.map((event) => [event.id, event]));
  const isWhole = !query.search && !category && reply.data.length === reply.pagination.total;
  for (let at = 0; at < games.length && !isWhole; at += PAGE) {
    const named = games.slice(at, at + PAGE).map((game) => ["game", game]);
    const others = new URLSearchParams([["status", "active"], ["limit", MOST_AT_ONCE], ...named]);
    for (const event of (await rest(`events?${others}`)).data) events.set(event.id, event);
  }
  return { data: [...events.values()], pagination: reply.pagination };
}

// Changes of status are not replayed, so this finds those from before the socket was listening.
export async function catchUpCatalogue() {
  const [search, limit] = [searches, listed + PAGE];
  const rows = [...byId("events").querySelectorAll("[data-symbol]")];
  const wasStopped = new Set(rows.filter((row) => row.querySelector(":disabled")));
  const reply = limit <= MOST_AT_ONCE && (await activeEvents(0, limit).catch(() => null));
  if (!reply || search !== searches) return;
  const open = reply.data.flatMap((event) => event.contracts).filter((each) => each.status === "active");
  const symbols = new Set(open.map((each) => each.instrumentSymbol));
  for (const row of rows) {
    const isOpen = symbols.has(row.dataset.symbol);
    if (isOpen === wasStopped.has(row)) markRow(row, isOpen ? null : "Stopped");
  }
}

function outcomes(event) {
  const open = event.contracts.filter((contract) => contract.status === "active");
  return element("ul", {}, ...open.map((contract) => contractRow(event, contract)));
}

function timing({ startTime, expiryDate }) {
  const shown = (time, timeStyle) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle });
  if (startTime) return ` · ${new Date(startTime) > new Date() ? "starts" : "started"} ${shown(startTime, "short")}`;
  return expiryDate ? ` · closes ${shown(expiryDate)}` : "";
}

// The event that names the fixture: its title begins the others', or it picks the winner, or it came first.
function leadOf(events) {
  const begun = (lead) => events.filter((each) => each.title.startsWith(lead.title)).length;
  const picksWinner = (event) => Number(Boolean(event.exclusive));
  return [...events].sort((a, b) => begun(b) - begun(a) || picksWinner(b) - picksWinner(a) || a.id - b.id)[0];
}

// A game's events share one card.
function card(events) {
  const lead = leadOf(events);
  const subtitle = ({ title }) => title.startsWith(lead.title) ? title.slice(lead.title.length).replace(/^[\s,:·–-]+/, "") : title;
  const others = events.filter((each) => each !== lead).sort((one, other) => one.id - other.id);
  return element(
    "article",
    { class: "event", "data-game": lead.game ?? "" },
    element("h3", {}, lead.title),
    element("p", { class: "quiet" }, lead.category, timing(events.find((each) => each.startTime) ?? lead)),
    outcomes(lead),
    ...others.flatMap((each) => [element("h4", {}, subtitle(each)), outcomes(each)]),
  );
}

function newCards(events, offset) {
  const shown = new Set(offset ? [...byId("events").children].map((each) => each.dataset.game) : []);
  const groups = new Map();
  for (const event of events.filter(({ game }) => !(game && shown.has(game)))) {
    const key = event.game ? `game ${event.game}` : event.id;
    groups.set(key, [...(groups.get(key) ?? []), event]);
  }
  return [...groups.values()].map(card);
}

async function loadEvents(offset = 0) {
  const search = ++searches;
  try {
    const { data, pagination } = await activeEvents(offset, PAGE);
    if (search !== searches) return;
    byId("events")[offset ? "append" : "replaceChildren"](...newCards(data, offset));
    listed = offset + PAGE;
    byId("events-note").textContent = pagination.total ? "" : "No open markets match.";
    byId("more").hidden = offset + PAGE >= pagination.total;
    markPicked();
  } catch (error) {
    byId("events-note").textContent = error.message;
  }
}

function chip(name) {
  const choose = ({ target }) => {
    category = name;
    for (const each of byId("categories").children) each.ariaPressed = each === target;
    loadEvents();
  };
  return element("button", { "aria-pressed": name === category, onclick: choose }, name || "All");
}

export async function startCatalogue() {
  let typing;
  socket.onFrame((frame) => frame.e === "contractStatus" && showStatus(frame));
  byId("search").addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(loadEvents, 250);
  });
  byId("more").addEventListener("click", () => loadEvents(listed));
  const [{ categories }] = await Promise.all([
    rest("categories").catch(() => ({ categories: [] })),
    loadEvents(),
  ]);
  byId("categories").replaceChildren(...["", ...categories].map(chip));
}

// The markets to pick from. Until the search changes, rows are added but never removed, so that one
// that stops does not go from under the reader's hand.

import { oneAtATime, rest, socket } from "./api.js";
import { byId, element, patchChildren, setText } from "./dom.js";
import { findEvents } from "./events.js";
import { learnEvent, legOn } from "./legs.js";
import { DOLLAR, cents, micros } from "./money.js";
import { odds, showOdds } from "./odds.js";
import { markPicked, pick } from "./slip.js";

const PAGE = 50;
const REPRICE_MS = 30_000;
// Public calls are limited by address, and an import announces thousands of markets.
const BETWEEN_REFRESHES_MS = 5000;
const STOPPED = { Halted: "Halted", Closed: "Closed", Settled: "Settled", Voided: "Void" };

const search = { text: "", category: "", categories: [], most: PAGE };
// The nodes on show: rows by symbol, lists of outcomes by event, and cards by game.
const [rows, lists, cards] = [new Map(), new Map(), new Map()];
// The statuses that have been announced since the latest load began, which its reply may be too old to have.
let heard = new Map();
let isNewSearch = true;

function contractRow(event, { instrumentSymbol: symbol, label }) {
  const button = (direction) => {
    const { key, name } = legOn(symbol, direction);
    const attributes = { class: direction.toLowerCase(), "data-leg": key, "aria-label": `${direction} on ${name}` };
    return element("button", { ...attributes, onclick: () => pick(legOn(symbol, direction)) }, direction, odds());
  };
  const price = element("span", { class: "quiet", "data-price": "" });
  return element("li", { "data-event": event.id }, element("span", {}, label), price, button("Yes"), button("No"));
}

function priceRow(row, { bestBid, bestAsk, lastTradePrice }) {
  const price = bestBid && bestAsk ? (micros(bestBid) + micros(bestAsk)) / 2 : micros(lastTradePrice);
  row.querySelector("[data-price]").dataset.price = price ? cents(price) : "";
  showOdds(row.querySelector(".yes .odds"), price / DOLLAR);
  showOdds(row.querySelector(".no .odds"), (DOLLAR - price) / DOLLAR);
}

function markRow(row, whyStopped) {
  const price = row.querySelector("[data-price]");
  setText(price, whyStopped ?? price.dataset.price);
  for (const button of row.querySelectorAll("button")) button.disabled = Boolean(whyStopped);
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

function newList(event) {
  lists.set(event.id, element("ul"));
  return lists.get(event.id);
}

function newCard(events) {
  const lead = leadOf(events);
  const facts = element("p", { class: "quiet" }, lead.category, timing(events.find((each) => each.startTime) ?? lead));
  const card = element("article", { class: "event" }, element("h3", {}, lead.title), facts, newList(lead));
  byId("events").append(card);
  if (lead.game) cards.set(lead.game, card);
  return card;
}

// A game's events share one card.
function listFor(event, events) {
  if (lists.has(event.id)) return lists.get(event.id);
  const card = cards.get(event.game) ?? newCard(event.game ? events.filter(({ game }) => game === event.game) : [event]);
  if (!lists.has(event.id)) {
    const [fixture, { title }] = [card.firstChild.textContent, event];
    const subtitle = title.startsWith(fixture) ? title.slice(fixture.length).replace(/^[\s,:·–-]+/, "") : title;
    card.append(element("h4", {}, subtitle), newList(event));
  }
  return lists.get(event.id);
}

function show({ events, through }) {
  const missing = new Map(rows);
  for (const event of events) {
    learnEvent(event);
    const list = listFor(event, events);
    for (const contract of event.contracts.filter(({ status }) => status === "active")) {
      const symbol = contract.instrumentSymbol;
      if (!missing.delete(symbol)) rows.set(symbol, list.appendChild(contractRow(event, contract)));
      priceRow(rows.get(symbol), contract.prices);
      markRow(rows.get(symbol), STOPPED[heard.get(symbol)]);
    }
  }
  const read = new Set(events.map(({ id }) => id));
  for (const [symbol, row] of missing) {
    const wasSought = read.has(row.dataset.event) || row.dataset.event <= through;
    if (wasSought && !heard.has(symbol) && !row.querySelector(":disabled")) markRow(row, "Stopped");
  }
  setText(byId("events-note"), rows.size ? "" : "No open markets match.");
  byId("more").hidden = through === Infinity;
  markPicked();
}

async function load() {
  const mine = (heard = new Map());
  const found = await findEvents(search).catch((error) => ({ error }));
  if (heard !== mine) return;
  if (found.error) return setText(byId("events-note"), found.error.message);
  if (isNewSearch) {
    for (const each of [rows, lists, cards]) each.clear();
    byId("events").replaceChildren();
    isNewSearch = false;
  }
  show(found);
}

function change(terms) {
  Object.assign(search, terms, { most: PAGE });
  isNewSearch = true;
  showCategories();
  load();
}

function showCategories() {
  const chip = (name) => {
    const attributes = { "data-key": name, "aria-pressed": name === search.category };
    return element("button", { ...attributes, onclick: () => change({ category: name }) }, name || "All");
  };
  patchChildren(byId("categories"), ["", ...search.categories].map(chip));
}

async function loadAll() {
  search.categories = (await rest("categories").catch(() => search)).categories;
  showCategories();
  await load();
}

// Changes of status are not replayed, so each connection needs this too.
export const refreshCatalogue = oneAtATime(loadAll, BETWEEN_REFRESHES_MS);

function followStatus({ s: symbol, k: event, c: ticker, n: status }) {
  const isCombo = symbol === event && symbol === ticker;
  heard.set(symbol, status);
  if (rows.has(symbol)) markRow(rows.get(symbol), STOPPED[status]);
  else if (status === "Active" && !isCombo) refreshCatalogue();
}

export async function startCatalogue() {
  let typing;
  socket.onFrame((frame) => frame.e === "contractStatus" && followStatus(frame));
  byId("search").addEventListener("input", ({ target }) => {
    clearTimeout(typing);
    typing = setTimeout(() => change({ text: target.value }), 250);
  });
  byId("more").addEventListener("click", () => {
    search.most += PAGE;
    load();
  });
  setInterval(() => document.hidden || !socket.isOpen || refreshCatalogue(), REPRICE_MS);
  await loadAll();
}

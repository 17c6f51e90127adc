import { rest } from "./api.js";
import { byId, element } from "./dom.js";
import { cents, micros } from "./money.js";
import { markPicked, pick } from "./slip.js";

const PAGE = 20;
const names = new Map();
let category = "";
let searches = 0;

export const nameOf = (symbol) => names.get(symbol) ?? symbol;

function contractRow(event, contract) {
  const symbol = contract.instrumentSymbol;
  const name = event.title === contract.label ? event.title : `${event.title}: ${contract.label}`;
  names.set(symbol, name);
  const { bestBid, bestAsk, lastTradePrice } = contract.prices;
  const price = bestBid && bestAsk ? (micros(bestBid) + micros(bestAsk)) / 2 : micros(lastTradePrice);
  const button = (direction) =>
    element(
      "button",
      {
        class: direction.toLowerCase(),
        "data-leg": `${symbol}:${direction}`,
        "aria-label": `${direction} on ${name}`,
        onclick: () => pick({ symbol, direction, name }),
      },
      direction,
    );
  return element(
    "li",
    {},
    element("span", {}, contract.label),
    element("span", { class: "quiet" }, price ? cents(price) : ""),
    button("Yes"),
    button("No"),
  );
}

function eventCard(event) {
  const open = event.contracts.filter((contract) => contract.status === "active");
  const closes = event.expiryDate
    ? ` · closes ${new Date(event.expiryDate).toLocaleDateString(undefined, { dateStyle: "medium" })}`
    : "";
  return element(
    "article",
    { class: "event" },
    element("h3", {}, event.title),
    element("p", { class: "quiet" }, event.category, closes),
    element("ul", {}, ...open.map((contract) => contractRow(event, contract))),
  );
}

async function loadEvents(offset = 0) {
  const search = ++searches;
  const query = { status: "active", search: byId("search").value, category, limit: PAGE, offset };
  try {
    const { data, pagination } = await rest(`events?${new URLSearchParams(query)}`);
    if (search !== searches) return;
    byId("events")[offset ? "append" : "replaceChildren"](...data.map(eventCard));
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
  byId("search").addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(loadEvents, 250);
  });
  byId("more").addEventListener("click", () => loadEvents(byId("events").children.length));
  const [{ categories }] = await Promise.all([
    rest("categories").catch(() => ({ categories: [] })),
    loadEvents(),
  ]);
  byId("categories").replaceChildren(...["", ...categories].map(chip));
}

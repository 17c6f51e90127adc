import { rest, socket } from "./api.js";
import { byId, element } from "./dom.js";
import { learn, legOn } from "./legs.js";
import { cents, micros } from "./money.js";
import { markPicked, pick } from "./slip.js";

const PAGE = 20;
const STOPPED = { Halted: "Halted", Closed: "Closed", Settled: "Settled", Voided: "Void" };
let category = "";
let searches = 0;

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
function showStatus({ s: symbol, n: status }) {
  const row = byId("events").querySelector(`[data-symbol="${CSS.escape(symbol)}"]`);
  if (!row) return;
  const price = row.querySelector("[data-price]");
  price.textContent = STOPPED[status] ?? price.dataset.price;
  for (const button of row.querySelectorAll("button")) button.disabled = status !== "Active";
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
  socket.onFrame((frame) => frame.e === "contractStatus" && showStatus(frame));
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

// From "Get prices" to a fill.

import { rest, socket } from "./api.js";
import { drawDepth } from "./depth.js";
import { byId, config } from "./dom.js";
import { DOLLAR, cents, count, dollars, micros, sweep } from "./money.js";
import { showProblem, slip } from "./slip.js";
import { showTermsIfDue } from "./terms.js";

const PATIENCE_MS = 15_000;
const MOST = 1e9;

// The combo being priced, with its latest book, and the order sent for it.
let watched = null;
let order = null;

const stream = (symbol) => `${symbol}@depth20@100ms`;

function say(text, { waiting = false } = {}) {
  byId("progress").textContent = text;
  byId("progress").classList.toggle("waiting", waiting);
}

function readAmount() {
  const text = byId("amount").value.trim().replace(/^\$/, "");
  const inRange = Number(text) > 0 && Number(text) <= MOST;
  if (byId("ask").elements.unit.value === "size") {
    const size = Number(text);
    return /^\d+$/.test(text) && inRange
      ? { terms: { size }, wanted: { size } }
      : { problem: "Give a whole number of contracts." };
  }
  return /^\d+(\.\d{1,2})?$/.test(text) && inRange
    ? { terms: { notional: text }, wanted: { budget: micros(text) } }
    : { problem: "Give dollars, such as 25 or 12.50." };
}

function stopWatching() {
  if (watched?.symbol) socket.call("UNSUBSCRIBE", [stream(watched.symbol)]).catch(() => {});
  clearTimeout(watched?.timer);
  watched = null;
  render();
}

function render() {
  const { wanted, terms, problem } = readAmount();
  const book = watched?.book;
  const isPriced = Boolean(book?.asks.length);
  byId("request").disabled = !slip.eligible || Boolean(watched);
  byId("request").hidden = isPriced;
  byId("quote").hidden = !isPriced;
  if (!isPriced) return;

  const deal = sweep(book.asks, wanted ?? { size: 0 }, config.takerFeePpm);
  watched.deal = deal;
  byId("best").textContent = cents(micros(book.asks[0][0]));
  byId("cost").textContent = dollars(deal.cost);
  byId("payout").textContent = dollars(deal.quantity * DOLLAR);
  const shortfall = deal.quantity < terms?.size ? "Only " : "";
  byId("terms").textContent = deal.quantity
    ? `${shortfall}${count(deal.quantity)} contracts at up to ${cents(micros(deal.worstPrice))}, fees included.`
    : (problem ?? "That is less than one contract.");
  byId("accept").disabled = !deal.quantity || Boolean(order);
  drawDepth(byId("depth"), book);
}

async function requestedSymbol(terms) {
  const legs = slip.legs.map(({ symbol, direction }) => ({ instrumentSymbol: symbol, direction }));
  const reply = await rest("combos/rfs", { legs, side: "Buy", ...terms }).catch((error) => {
    // An earlier request for these legs is still open, and its book serves as well.
    if (error.code !== "RFS_ALREADY_ACTIVE") throw error;
    return rest(`combos/rfs/${error.rfsId}`);
  });
  return reply.request.comboSymbol;
}

async function ask(event) {
  event.preventDefault();
  const { terms, problem } = readAmount();
  showProblem(problem);
  if (problem || watched || !slip.eligible) return;
  const mine = (watched = {});
  say("Fetching prices…", { waiting: true });
  render();
  try {
    const symbol = await requestedSymbol(terms);
    if (watched !== mine) return;
    mine.symbol = symbol;
    mine.timer = setTimeout(() => {
      if (!mine.book?.asks.length) say("No maker has offered yet. Prices appear here when one does.");
    }, PATIENCE_MS);
    // While the socket is down, reconnecting subscribes instead.
    socket.call("SUBSCRIBE", [stream(symbol)]).catch(() => {});
  } catch (error) {
    if (watched !== mine) return;
    stopWatching();
    say("");
    showProblem(error.message);
  }
}

async function accept() {
  const { symbol, deal } = watched;
  const id = `board-${Date.now()}-${Math.random().toString(36).slice(2, 10)}`;
  order = { id, filled: 0, paid: 0 };
  showProblem();
  render();
  try {
    // Immediate, and limited to the worst price shown, so that it never pays more than was seen.
    await socket.call("order.place", {
      symbol,
      side: "BUY",
      eventOutcome: "YES",
      type: "LIMIT",
      timeInForce: "IOC",
      price: deal.worstPrice,
      quantity: String(deal.quantity),
      clientOrderId: id,
    });
  } catch (error) {
    order = null;
    showProblem(error.status ? error.message.replace(/^\w+: /, "") : `${error.message} Check your positions.`);
    render();
    if (error.message.startsWith("TERMS_NOT_ACCEPTED")) await showTermsIfDue();
  }
}

function follow(update) {
  if (update.L) {
    order.filled += Number(update.Z);
    order.paid += Number(update.Z) * micros(update.L) + micros(update.n);
  }
  if (update.X !== "FILLED" && update.X !== "CANCELED") return;
  const { filled, paid } = order;
  order = null;
  if (filled) {
    stopWatching();
    say(`Filled: ${count(filled)} contracts for ${dollars(paid)}.`);
    byId("slip").focus();
  } else {
    showProblem("The price moved, so nothing was bought.");
    render();
  }
}

function showBook(book) {
  const [wasPriced, isPriced] = [watched.book, book].map((each) => Boolean(each?.asks.length));
  watched.book = book;
  if (wasPriced !== isPriced) say(isPriced ? "" : "The offers have gone. Prices return here if makers do.");
  render();
  // The button that had the focus has just been replaced.
  if (isPriced && !wasPriced && !document.activeElement.matches("input")) byId("slip").focus();
}

export function startQuoting() {
  // If the venue cannot say now, a refused order asks again.
  showTermsIfDue().catch(() => {});
  byId("ask").addEventListener("submit", ask);
  byId("ask").addEventListener("input", render);
  byId("accept").addEventListener("click", accept);
  slip.addEventListener("change", () => {
    stopWatching();
    say("");
  });
  socket.whenOpen(() =>
    socket.call("SUBSCRIBE", ["orders@account", ...(watched?.symbol ? [stream(watched.symbol)] : [])]),
  );
  socket.addEventListener("close", () => {
    order = null;
    if (watched?.book) showBook({ bids: [], asks: [] });
  });
  socket.onFrame((frame) => {
    if (frame.asks && frame.s === watched?.symbol) showBook(frame);
    else if (frame.e === "orderUpdate" && order && frame.c === order.id) follow(frame);
  });
}

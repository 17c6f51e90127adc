// From "Get prices" on the slip to a fill.

import { rest } from "./api.js";
import { byId, config } from "./dom.js";
import { DOLLAR, contracts, count, dollars, micros } from "./money.js";
import { requestStream } from "./orders.js";
import { Prices } from "./prices.js";
import { showProblem, slip } from "./slip.js";

const MOST = 1e9;

let prices;
// Stands for the request in flight, so that a slip changed meanwhile ignores its reply.
let asking = null;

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
      : { wanted: null, problem: "Give a whole number of contracts." };
  }
  return /^\d+(\.\d{1,2})?$/.test(text) && inRange
    ? { terms: { notional: text }, wanted: { budget: micros(text) } }
    : { wanted: null, problem: "Give dollars, such as 25 or 12.50." };
}

function render() {
  byId("request").disabled = !slip.eligible || Boolean(asking);
  byId("request").hidden = Boolean(prices.trade);
}

function followAmount() {
  const { wanted, problem } = readAmount();
  prices.want(wanted);
  if (prices.trade) showProblem(problem);
}

async function comboSymbol(terms) {
  if (config.mayRequest) return (await requestStream(slip.legs, { side: "Buy", ...terms })).comboSymbol;
  // No maker hears of this, but it gives an auction its combo.
  const legs = slip.legs.map(({ id, direction }) => ({ contractId: id, requiredOutcome: direction }));
  return (await rest("combos", { legs })).combo.instrumentSymbol;
}

async function ask(event) {
  event.preventDefault();
  const { terms, problem } = readAmount();
  if (asking || prices.trade || !slip.eligible) return;
  showProblem(problem);
  if (problem) return;
  const mine = (asking = {});
  render();
  say("Fetching prices…", { waiting: true });
  const { symbol, message } = await comboSymbol(terms).then((symbol) => ({ symbol }), (error) => error);
  if (asking !== mine) return;
  asking = null;
  say("");
  showProblem(message);
  slip.comboSymbol = symbol;
  prices.follow(symbol ? { symbol, side: "BUY", outcome: "YES", isCombo: true } : null);
  followAmount();
  // The button that had the focus has just been replaced.
  if (!document.activeElement.matches("input")) byId("slip").focus({ preventScroll: true });
}

function showFill(trade, { quantity, cash, asked }) {
  const shortfall = quantity < asked ? ` The other ${count(asked - quantity)} had gone.` : "";
  say(`Bought ${contracts(quantity)} for ${dollars(cash)}.${shortfall}`);
  if (prices.trade !== trade) return;
  prices.follow(null);
  byId("slip").focus();
}

export function startBuying({ onBought }) {
  const result = ({ quantity }) => ({ text: dollars(quantity * DOLLAR), tone: "gain" });
  const onFill = (trade, fill) => {
    onBought();
    showFill(trade, fill);
  };
  prices = new Prices(byId("buy-prices"), { result, onFill, onProblem: showProblem, onRender: render });
  byId("ask").addEventListener("submit", ask);
  byId("ask").addEventListener("input", followAmount);
  slip.addEventListener("change", () => {
    asking = null;
    prices.follow(null);
    say("");
  });
  slip.addEventListener("amount", ({ detail: { size, notional } }) => {
    byId("ask").elements.unit.value = size ? "size" : "notional";
    byId("amount").value = size ?? notional;
  });
}

// From "Get prices" on the slip to a fill.

import { account, spendable } from "./account.js";
import { readAmount, showAmount, watchAmount } from "./amount.js";
import { rest } from "./api.js";
import { byId, config, setText } from "./dom.js";
import { DOLLAR, contracts, count, dollars } from "./money.js";
import { requestStream } from "./orders.js";
import { Prices } from "./prices.js";
import { copyIn, setAmount, showProblem, slip } from "./slip.js";

let prices;
// Stands for the request in flight, so that a slip changed meanwhile ignores its reply.
let asking = null;

function say(text, { waiting = false } = {}) {
  setText(byId("progress"), text);
  byId("progress").classList.toggle("waiting", waiting);
  byId("again").hidden = true;
}

function cautions() {
  const { deals, shortfall } = prices;
  if (!deals.length) return [];
  const dearest = Math.max(...deals.map(({ gross, quantity }) => gross / quantity));
  const lacksCash = account.available !== null && !prices.isTrading && deals.every(({ cash }) => cash > account.available);
  return [slip.worth.warning(dearest / DOLLAR), shortfall, lacksCash && `You have only ${spendable()}.`].filter(Boolean);
}

function render() {
  byId("request").disabled = !slip.eligible || Boolean(asking);
  byId("request").hidden = Boolean(prices.trade);
  setText(byId("cautions"), cautions().join("\n"));
}

function followAmount() {
  const { wanted, problem } = readAmount();
  prices.want(wanted);
  showProblem(slip.reason ?? (prices.trade && problem));
}

function request(terms) {
  const legs = slip.legs.map(({ symbol, direction }) => ({ instrumentSymbol: symbol, direction }));
  return requestStream({ legs, side: "Buy", ...terms });
}

async function comboSymbol(terms) {
  if (config.mayRequest) return (await request(terms)).comboSymbol;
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
  slip.comboSymbol = symbol;
  prices.follow(symbol ? { symbol, side: "BUY", outcome: "YES", isCombo: true, rules: slip.rules } : null);
  followAmount();
  if (message) showProblem(message);
  // The button that had the focus has just been replaced.
  if (!document.activeElement.matches("input")) byId("slip").focus({ preventScroll: true });
  byId("buy-prices").scrollIntoView({ block: "nearest" });
}

// The first request may have been closed since, and then makers hear this one.
function askAgain() {
  if (config.mayRequest) request(readAmount().terms).catch(() => {});
}

function showFill(trade, { quantity, cash, asked }) {
  const [legs, isThisSlip] = [slip.legs, prices.trade === trade];
  if (isThisSlip) copyIn([]);
  const shortfall = quantity < asked ? ` The other ${count(asked - quantity)} had gone.` : "";
  say(`Bought ${contracts(quantity)} for ${dollars(cash)}.${shortfall}`);
  byId("again").hidden = !isThisSlip;
  byId("again").onclick = () => copyIn(legs);
}

export function startBuying({ onBought }) {
  const result = ({ quantity }) => ({ text: dollars(quantity * DOLLAR), tone: "gain" });
  const onFill = (trade, fill) => {
    onBought();
    showFill(trade, fill);
  };
  prices = new Prices(byId("buy-prices"), { result, onFill, onProblem: showProblem, onRender: render, onShort: askAgain });
  byId("ask").addEventListener("submit", ask);
  watchAmount((amount) => {
    setAmount(amount);
    followAmount();
  });
  slip.addEventListener("change", () => {
    asking = null;
    prices.follow(null);
    say("");
  });
  slip.addEventListener("amount", () => showAmount(slip.amount));
  slip.addEventListener("worth", render);
  account.addEventListener("change", render);
}

// Selling all or part of a position, in a dialog.

import { byId, config, setText } from "./dom.js";
import { legsOf, subjectOf } from "./legs.js";
import { averageCents, contracts, count, dollars, micros, signedDollars, toneOf } from "./money.js";
import { requestStream } from "./orders.js";
import { Prices } from "./prices.js";

const dialog = byId("sale");
const NOT_TRADING = {
  Halted: "Trading is halted. Prices return here when it resumes.",
  Closed: "Trading has closed, so this is held until it settles.",
};

let prices, position, tell;
let hasAsked = false;

// Selling any more would open the opposite position.
export const sellable = ({ totalQuantity, quantityOnHold }) => totalQuantity - quantityOnHold;

function showProblem(text) {
  setText(byId("sale-problem"), text);
  byId("sale-problem").hidden = !text;
}

function readSize() {
  const [text, most] = [byId("sale-size").value.trim(), sellable(position)];
  const isGood = /^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= most;
  const problem = most ? `Give a whole number from 1 to ${count(most)}.` : "Your open orders hold all of it.";
  return isGood ? { size: Number(text) } : { problem };
}

function followSize() {
  const { size, problem } = readSize();
  setText(byId("sale-limit"), problem ?? "");
  byId("sale-size").ariaInvalid = Boolean(problem);
  prices.want(size ? { size } : null);
}

function render() {
  const { symbol, outcome, totalQuantity, avgPrice, contractMetadata, legs } = position;
  const isActive = contractMetadata.contractStatus === "Active";
  const held = `${count(totalQuantity)} ${outcome.toUpperCase()}`;
  byId("sale-subject").replaceChildren(subjectOf(position));
  setText(byId("sale-holding"), `You hold ${held}, bought at ${averageCents(micros(avgPrice))}.`);
  setText(byId("sale-status"), isActive ? "" : (NOT_TRADING[contractMetadata.contractStatus] ?? NOT_TRADING.Closed));
  const trade = { symbol, side: "SELL", outcome: outcome.toUpperCase(), isCombo: legs.length > 0 };
  if (isActive !== Boolean(prices.trade)) prices.follow(isActive ? trade : null);
  followSize();
}

async function askForBids() {
  const side = position.outcome === "yes" ? "Sell" : "Buy";
  hasAsked = true;
  byId("sale-ask").hidden = true;
  byId("sale-size").focus();
  try {
    const { isEarlier } = await requestStream(legsOf(position), { side, size: readSize().size });
    const news = isEarlier ? "Makers already have a request from you for this combo." : "Makers have been asked.";
    setText(byId("sale-status"), `${news} Their bids appear as they come.`);
  } catch (error) {
    hasAsked = false;
    showProblem(error.message);
    offerToAsk();
  }
}

function offerToAsk() {
  byId("sale-ask").hidden = hasAsked || !config.mayRequest || !prices.trade?.isCombo || !prices.bookFallsShort;
}

function onFill(trade, { quantity, cash, asked }) {
  const shortfall = quantity < asked ? ` The bids for the other ${count(asked - quantity)} had gone.` : "";
  if (position?.symbol === trade.symbol) dialog.close();
  tell(`Sold ${contracts(quantity)} for ${dollars(cash)}.${shortfall}`);
}

export function openSale(chosen) {
  prices.follow(null);
  [position, hasAsked] = [chosen, false];
  byId("sale-size").value = sellable(position);
  showProblem("");
  render();
  dialog.showModal();
  byId("sale-size").select();
}

// Keeps an open sale in step with the position, which may trade, halt or settle meanwhile.
export function followPositions(positions) {
  if (!dialog.open) return;
  const now = positions.find((each) => each.symbol === position.symbol && each.outcome === position.outcome);
  if (!now) dialog.close();
  // A sale under way holds or has taken the very contracts that the size is checked against.
  else if (!prices.isTrading && JSON.stringify(terms(now)) !== JSON.stringify(terms(position))) {
    position = now;
    render();
  }
}

const terms = (each) => [each.totalQuantity, each.quantityOnHold, each.contractMetadata, each.legs];

// `report` shows news where it outlasts the dialog, and `onClose` is given the symbol.
export function startSelling({ report, onClose }) {
  tell = report;
  const result = ({ quantity, cash }) => {
    const profit = cash - quantity * micros(position.avgPrice);
    return { text: signedDollars(profit), tone: toneOf(profit) };
  };
  const onProblem = (text) => (dialog.open ? showProblem(text) : tell(text));
  prices = new Prices(byId("sale-prices"), { result, onFill, onProblem, onRender: offerToAsk });
  byId("sale-size").addEventListener("input", followSize);
  byId("sale-ask").addEventListener("click", askForBids);
  for (const button of dialog.querySelectorAll("[data-share]")) {
    button.addEventListener("click", () => {
      byId("sale-size").value = Math.ceil(sellable(position) * button.dataset.share);
      followSize();
    });
  }
  dialog.addEventListener("close", () => {
    // The event comes a moment late, by when another sale may have begun.
    if (dialog.open) return;
    prices.follow(null);
    // New terms close the dialog before its refusal can be read.
    if (!byId("agreement").hidden) tell("Accept the terms of trading to sell.");
    onClose(position.symbol);
  });
}

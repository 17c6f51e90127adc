// Selling or cashing out all or part of a position, in a dialog.

import { cashesOut } from "./cashout.js";
import { byId, config, patchChildren, setText } from "./dom.js";
import { whyStopped } from "./holdings.js";
import { subjectOf } from "./legs.js";
import { averageCents, contracts, count, dollars, micros, signedDollars, toneOf } from "./money.js";
import { report } from "./news.js";
import { requestStream } from "./orders.js";
import { Prices } from "./prices.js";
import { profitOn, sellable } from "./prospects.js";
import { GAINS_ARE_HELD } from "./rules.js";

// More would push the prices off a phone's screen.
const MOST_UNFOLDED = 4;

const dialog = byId("sale");

let prices, position;
let hasAsked = false;

const isGain = (deal) => profitOn(position, deal) + micros(position.realizedPl) > 0;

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

// Prices start afresh, since one from before a leg's result is no price at all.
function render() {
  const { symbol, outcome, totalQuantity, avgPrice, legs, rules } = position;
  const [stopped, isCashOut] = [whyStopped(position), cashesOut(position)];
  const held = `${count(totalQuantity)} ${outcome.toUpperCase()}`;
  hasAsked = false;
  showProblem("");
  setText(byId("sale-title"), isCashOut ? "Cash out" : "Sell");
  patchChildren(byId("sale-subject"), [subjectOf(position, { mostUnfolded: MOST_UNFOLDED })]);
  const fee = config.takerFeePpm ? " Profit leaves out the fee that you paid then." : "";
  setText(byId("sale-holding"), `You hold ${held}, bought at ${averageCents(micros(avgPrice))}.${fee}`);
  setText(byId("sale-status"), stopped);
  const trade = { symbol, side: "SELL", outcome: outcome.toUpperCase(), isCombo: legs.length > 0, rules, isCashOut };
  prices.follow(stopped ? null : trade);
  followSize();
}

async function askForBids() {
  const side = position.outcome === "yes" ? "Sell" : "Buy";
  hasAsked = true;
  showProblem("");
  byId("sale-size").focus();
  prices.retry();
  try {
    const { isEarlier } = await requestStream({ comboSymbol: position.symbol, side, size: readSize().size });
    const news = isEarlier ? "Makers already have a request from you for this combo." : "Makers have been asked.";
    setText(byId("sale-status"), `${news} Their bids appear as they come.`);
  } catch (error) {
    hasAsked = false;
    showProblem(error.message);
    showAdvice();
  }
}

function showAdvice() {
  byId("sale-ask").hidden = hasAsked || !config.mayRequest || !prices.trade?.isCombo || !prices.bookFallsShort;
  setText(byId("sale-cautions"), prices.shortfall);
  setText(byId("sale-gain"), prices.deals.some(isGain) ? GAINS_ARE_HELD : "");
}

function onFill(trade, fill) {
  const { quantity, cash, asked } = fill;
  const isThisSale = position.symbol === trade.symbol;
  if (isThisSale) dialog.close();
  const sentences = [
    `${trade.isCashOut ? "Cashed out" : "Sold"} ${contracts(quantity)} for ${dollars(cash)}.`,
    quantity < asked && `The bids for the other ${count(asked - quantity)} had gone.`,
    isThisSale && isGain(fill) && GAINS_ARE_HELD,
  ];
  report(sentences.filter(Boolean).join(" "));
}

export function openSale(chosen) {
  position = chosen;
  byId("sale-subject").replaceChildren();
  byId("sale-size").value = sellable(position);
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

// `onClose` is given the symbol.
export function startSelling({ onClose }) {
  const result = (deal) => ({ text: signedDollars(profitOn(position, deal)), tone: toneOf(profitOn(position, deal)) });
  // Once the dialog has closed, only a trade under way matters. A refused price would hide a settlement.
  const onProblem = (text) => (dialog.open ? showProblem(text) : text && prices.isTrading && report(text));
  prices = new Prices(byId("sale-prices"), { result, onFill, onProblem, onRender: showAdvice });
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
    if (!byId("agreement").hidden) report("Accept the terms of trading to sell.");
    onClose(position.symbol);
  });
}

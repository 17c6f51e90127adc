// The rules under which a combo is listed, in a bettor's words.

import { config, element } from "./dom.js";
import { cents, micros } from "./money.js";

const AT_START = {
  trade: "It goes on trading after a game starts.",
  clear: "When a game starts, earlier prices are withdrawn and it trades on at new ones.",
  close: "It stops trading when its first game starts.",
};
const FEES = { order: "once an order", fill: "on each fill" };
const DROPS_OUT =
  "A void leg drops out at a price that the venue sets: at 50¢, the payout is halved. Your stake is refunded if" +
  " every leg is void, or if that price contradicts a related result and no leg has missed.";
const CASHES_OUT =
  "You can cash out while a leg still trades and none has missed, if a maker bids." +
  " That pauses while a finished leg awaits its result.";

function sentences({ tick, voidLegs, settleOnFirstLoss, cashOut, atStart, feeRounding }) {
  const afterAMiss = settleOnFirstLoss ? "unless another has already missed" : "even if another has missed";
  return [
    "Each contract pays $1 if every leg hits. A leg that settles at a price, as in a tie, cuts the payout to that share.",
    voidLegs === "drop" ? DROPS_OUT : `If a leg is void, your stake is refunded, ${afterAMiss}.`,
    settleOnFirstLoss ? "It is lost as soon as a leg misses." : "Even after a miss, it waits for every leg's result.",
    cashOut ? CASHES_OUT : "You can sell it, if a maker bids, only until its first leg ends.",
    AT_START[atStart],
    `Prices move in steps of ${cents(micros(tick))}.`,
    ...(config.takerFeePpm ? [`The fee is rounded up to the cent ${FEES[feeRounding]}, and is not refunded.`] : []),
  ];
}

export const rulesOf = (rules) =>
  element(
    "details",
    { class: "rules" },
    element("summary", {}, "Rules of this combo"),
    element("ul", {}, ...sentences(rules).map((each) => element("li", {}, each))),
  );

export const GAINS_ARE_HELD =
  `Whatever you get beyond your stake cannot be ${config.holdsGains ? "withdrawn or bet again" : "withdrawn"}` +
  " until this market settles, since a void could take it back.";

// The account's cash. Emits "change" when `available` does, and "balance" when its total does.

import { socket } from "./api.js";
import { byId, setText } from "./dom.js";
import { CENT, dollars, micros } from "./money.js";

export const account = Object.assign(new EventTarget(), { available: null, total: null });

// Rounded down, so that all of it can be staked.
export const spendable = () => dollars(account.available - (account.available % CENT));

function showCash({ f: free, c: total }) {
  const [before, held] = [account.available, micros(total) - micros(free)];
  account.available = micros(free);
  setText(byId("balance"), spendable());
  setText(byId("held"), held ? `+ ${dollars(held)} held` : "");
  if (account.available !== before) account.dispatchEvent(new Event("change"));
  if (account.total !== total) account.dispatchEvent(new Event("balance"));
  account.total = total;
}

export function startAccount() {
  socket.whenOpen(() => socket.call("SUBSCRIBE", ["balances@account@1s"]));
  socket.onFrame((frame) => frame.e === "balanceUpdate" && showCash(frame.B[0]));
}

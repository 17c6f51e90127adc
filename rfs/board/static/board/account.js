import { socket } from "./api.js";
import { byId } from "./dom.js";
import { dollars, micros } from "./money.js";

export function startAccount() {
  socket.whenOpen(() => socket.call("SUBSCRIBE", ["balances@account@1s"]));
  socket.onFrame((frame) => {
    if (frame.e === "balanceUpdate") byId("balance").textContent = dollars(micros(frame.B[0].f));
  });
}

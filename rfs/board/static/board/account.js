import { rest, socket } from "./api.js";
import { byId, element } from "./dom.js";
import { DOLLAR, cents, count, dollars, micros } from "./money.js";

let loads = 0;

function positionRow({ contractMetadata, outcome, totalQuantity, avgPrice }) {
  const price = cents(Math.round(micros(avgPrice) / 100) * 100);
  return element(
    "li",
    {},
    element("span", {}, contractMetadata.contractName),
    element(
      "span",
      { class: "line" },
      element("span", { class: "quiet" }, `${count(totalQuantity)} ${outcome.toUpperCase()} at ${price}`),
      element("span", { class: "gain" }, `pays ${dollars(totalQuantity * DOLLAR)}`),
    ),
  );
}

async function loadPositions() {
  const load = ++loads;
  const reply = await rest("positions", { limit: 100 }).catch(() => null);
  if (load !== loads) return;
  if (reply) byId("positions").replaceChildren(...reply.positions.map(positionRow));
  else setTimeout(loadPositions, 5000);
}

export function startAccount() {
  socket.whenOpen(() => socket.call("SUBSCRIBE", ["balances@account@1s", "positions@account"]));
  socket.onFrame((frame) => {
    if (frame.e === "balanceUpdate") byId("balance").textContent = dollars(micros(frame.B[0].f));
    else if (frame.e === "positionReport") loadPositions();
  });
}

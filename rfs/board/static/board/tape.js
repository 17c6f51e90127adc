// Every request, as makers hear it. It resumes by sequence number, so a reconnect misses none.

import { socket } from "./api.js";
import { nameOf } from "./catalogue.js";
import { byId, element } from "./dom.js";
import { count, dollars, micros } from "./money.js";

const SHOWN = 25;
let seen = 0;

function requestRow(frame) {
  const isOpen = frame.S === "RFS_STATE_OPEN";
  const side = { RFS_SIDE_BUY: "Buy", RFS_SIDE_SELL: "Sell" }[frame.sd] ?? "Price";
  const amount = frame.sz ? count(frame.sz) : frame.n ? dollars(micros(frame.n)) : "";
  const legs = frame.l.map(({ i, d }) => {
    const direction = d.endsWith("YES") ? "Yes" : "No";
    return element("span", {}, element("span", { class: direction.toLowerCase() }, direction), " ", nameOf(i));
  });
  return element(
    "li",
    { class: isOpen ? "" : "closed", title: frame.s },
    element(
      "span",
      { class: "line" },
      element("strong", {}, `${isOpen ? "" : "Closed: "}${side} ${amount}`),
      element("time", { class: "quiet" }, new Date(frame.E).toLocaleTimeString()),
    ),
    ...legs,
    element("span", { class: "tags" }, ...(frame.st ?? []).map((tag) => element("span", {}, tag))),
  );
}

async function subscribe() {
  // The first call only learns the newest number: its shard matches next to nothing.
  const { u: newest } = await socket.call("rfs.subscribe", { shard: [0, 1e9] });
  // The log may have been pruned, so ask for less and less until it can supply all of it.
  for (const history of [SHOWN, 8, 2, 0]) {
    try {
      const after = Math.max(seen <= newest ? seen : 0, newest - history);
      return await socket.call("rfs.subscribe", { after });
    } catch (error) {
      if (error.status !== 410 || !history) throw error;
    }
  }
}

export function startTape() {
  socket.whenOpen(subscribe);
  socket.onFrame((frame) => {
    if (frame.e !== "requestForStream") return;
    seen = frame.u;
    byId("tape").prepend(requestRow(frame));
    byId("tape").children[SHOWN]?.remove();
  });
}

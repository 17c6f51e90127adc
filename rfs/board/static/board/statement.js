// The account's ledger entries, newest first. They are read only while the panel is unfolded.

import { account } from "./account.js";
import { oneAtATime, post, rest } from "./api.js";
import { byId, element, patchChildren, setText } from "./dom.js";
import { dollars, micros, signedDollars, toneOf } from "./money.js";

const PATH = "/v1/statement";
const PAGE = 20;
const MOST_LISTED = 500;
const BETWEEN_LOADS_MS = 500;
const WORDS = {
  deposit: "Deposit",
  withdrawal: "Withdrawal",
  fee: "Fee",
  payout: "Payout",
  refund: "Refund",
  void_difference: "Resale undone by a void",
  ticket: "Ticket settled",
};

let limit = PAGE;

function entryRow({ id, kind, amount, balance, description, createdAt }) {
  const change = micros(amount);
  const when = new Date(createdAt).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const line = (...parts) => element("div", { class: "line" }, ...parts);
  return element(
    "li",
    { "data-key": id },
    line(
      element("strong", {}, WORDS[kind] ?? (change < 0 ? "Bought" : "Sold")),
      element("strong", { class: toneOf(change) }, signedDollars(change)),
    ),
    element("p", { class: "quiet" }, description),
    line(element("span", { class: "quiet" }, when), element("span", { class: "quiet" }, `Balance ${dollars(micros(balance))}`)),
  );
}

function showProblem(error) {
  setText(byId("statement-problem"), error?.message ?? "");
  byId("statement-problem").hidden = !error;
}

const load = oneAtATime(async () => {
  if (!byId("statement").open) return;
  await rest(PATH, { order: "newest", limit }).then(({ data, nextCursor }) => {
    patchChildren(byId("entries"), data.map(entryRow));
    byId("more-entries").hidden = !nextCursor || limit >= MOST_LISTED;
    showProblem();
  }, showProblem);
}, BETWEEN_LOADS_MS);

async function download() {
  const response = await post(PATH, { format: "csv" });
  if (!response.ok) throw new Error((await response.json()).message);
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: "statement.csv" }).click();
  URL.revokeObjectURL(href);
}

export function startStatement() {
  byId("statement").addEventListener("toggle", load);
  account.addEventListener("balance", load);
  byId("download-statement").addEventListener("click", () => download().then(showProblem, showProblem));
  byId("more-entries").addEventListener("click", () => {
    limit += PAGE;
    load();
  });
}

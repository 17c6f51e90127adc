// The venue's terms, for as long as this account has yet to accept them.

import { rest } from "./api.js";
import { byId } from "./dom.js";
import { showProblem } from "./slip.js";

export async function showTermsIfDue() {
  const { hasAcceptedLatest } = await rest("terms/status");
  if (!hasAcceptedLatest) {
    const { version, content } = await rest("terms");
    byId("agreement-text").textContent = content;
    byId("agree").onclick = () => agree(version);
  }
  byId("agreement").hidden = hasAcceptedLatest;
}

async function agree(version) {
  await rest("terms/accept", { version }).then(
    () => showProblem(),
    (error) => showProblem(error.message),
  );
  await showTermsIfDue();
}

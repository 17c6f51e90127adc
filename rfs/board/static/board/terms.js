// The venue's terms, for as long as this account has yet to accept them.

import { rest } from "./api.js";
import { byId } from "./dom.js";
import { showProblem } from "./slip.js";

async function check() {
  const { hasAcceptedLatest } = await rest("terms/status");
  if (!hasAcceptedLatest) {
    const { version, content } = await rest("terms");
    byId("agreement-text").textContent = content;
    byId("agree").onclick = () => agree(version);
    // It would cover them.
    byId("sale").close();
  }
  byId("agreement").hidden = hasAcceptedLatest;
}

// If the venue cannot say now, the next refused trade asks again.
export const showTermsIfDue = () => check().catch(() => {});

async function agree(version) {
  await rest("terms/accept", { version }).then(
    () => showProblem(),
    (error) => showProblem(error.message),
  );
  await showTermsIfDue();
}

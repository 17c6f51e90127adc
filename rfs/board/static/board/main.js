import { startAccount } from "./account.js";
import { socket } from "./api.js";
import { startBuying } from "./buy.js";
import { refreshCatalogue, startCatalogue } from "./catalogue.js";
import { byId, config } from "./dom.js";
import { startOdds } from "./odds.js";
import { showOpenPositions, startPositions } from "./positions.js";
import { recheckSlip, startSlip } from "./slip.js";
import { startStatement } from "./statement.js";
import { startTape } from "./tape.js";
import { showTermsIfDue } from "./terms.js";

function showConnection(isLive) {
  byId("connection").textContent = isLive ? "Live" : "Reconnecting…";
  byId("connection").classList.toggle("live", isLive);
}

socket.addEventListener("open", () => showConnection(true));
socket.addEventListener("close", () => showConnection(false));
// The catalogue, the slip and the positions all listen to it.
socket.whenOpen(async () => {
  await socket.call("SUBSCRIBE", ["contractStatus"]);
  refreshCatalogue();
  recheckSlip();
});
startOdds();
startTape();
if (config.signedIn) {
  startAccount();
  startPositions();
  startStatement();
  showTermsIfDue();
}
if (config.mayRequest || config.mayAuction) startBuying({ onBought: showOpenPositions });
startSlip();
// The catalogue first, so that the tape can show legs by name.
await startCatalogue();
socket.connect();

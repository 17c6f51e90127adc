import { startAccount } from "./account.js";
import { socket } from "./api.js";
import { startCatalogue } from "./catalogue.js";
import { byId, config } from "./dom.js";
import { startQuoting } from "./quote.js";
import { startTape } from "./tape.js";

function showConnection(isLive) {
  byId("connection").textContent = isLive ? "Live" : "Reconnecting…";
  byId("connection").classList.toggle("live", isLive);
}

socket.addEventListener("open", () => showConnection(true));
socket.addEventListener("close", () => showConnection(false));
startTape();
if (config.signedIn) startAccount();
if (config.mayRequest) startQuoting();
// The catalogue first, so that the tape can show legs by name.
await startCatalogue();
socket.connect();

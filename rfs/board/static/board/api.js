// The same REST routes and socket that any client uses.

import { config, pause } from "./dom.js";

const MOST_TRIES = 6;
const RETRY_MS = 500;

// The call may or may not have run.
const lost = (message) => Object.assign(new Error(message), { isLost: true });

export function post(url, body) {
  const headers = { "Content-Type": "application/json", "X-CSRFToken": config.csrfToken };
  return fetch(url, { method: "POST", headers, body: JSON.stringify(body) });
}

export async function rest(path, body) {
  const url = path.startsWith("/") ? path : `/v1/prediction-markets/${path}`;
  const response = await (body ? post(url, body) : fetch(url)).catch(() => {
    throw lost("The venue cannot be reached.");
  });
  const reply = await response.json().catch(() => {
    throw lost("The venue is unavailable.");
  });
  if (!response.ok) throw Object.assign(new Error(reply.message), reply, { isLost: response.status >= 500 });
  return reply;
}

// For a call that is safe to repeat: it is sent again while its reply is lost.
export async function persistently(call) {
  for (let tries = 1; ; tries++) {
    try {
      return await call();
    } catch (error) {
      if (!error.isLost || tries === MOST_TRIES) throw error;
      await pause(RETRY_MS * tries);
    }
  }
}

// Calls that come while `work` runs, or in the pause after it, share one more run.
export function oneAtATime(work, pauseMs) {
  let [isRunning, isStale] = [false, false];
  return async () => {
    isStale = true;
    if (isRunning) return;
    isRunning = true;
    while (isStale) {
      isStale = false;
      await work().catch(reportError);
      await pause(pauseMs);
    }
    isRunning = false;
  };
}

// Heartbeats come every 5 s, so this much silence means a dead connection.
const SILENCE_MS = 16_000;

// Emits "open" on every connection, "close", and "frame".
class Socket extends EventTarget {
  #socket;
  #pending = new Map();
  #calls = 0;
  #failures = 0;
  #watchdog;

  get isOpen() {
    return this.#socket?.readyState === WebSocket.OPEN;
  }

  connect() {
    const socket = new WebSocket(`${location.origin.replace("http", "ws")}/`);
    this.#socket = socket;
    socket.onopen = () => this.dispatchEvent(new Event("open"));
    socket.onmessage = ({ data }) => this.#receive(JSON.parse(data));
    socket.onclose = () => this.reconnect();
    this.#expectSomething();
  }

  reconnect() {
    clearTimeout(this.#watchdog);
    if (!this.#socket) return;
    this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.#socket = null;
    for (const { reject } of this.#pending.values()) reject(lost("The connection was lost."));
    this.#pending.clear();
    this.dispatchEvent(new Event("close"));
    const delay = Math.min(5000, 250 * 2 ** this.#failures++);
    setTimeout(() => this.connect(), delay * (0.5 + Math.random() / 2));
  }

  call(method, params) {
    return new Promise((resolve, reject) => {
      if (!this.isOpen) throw new Error("Not connected.");
      this.#pending.set(++this.#calls, { resolve, reject });
      this.#socket.send(JSON.stringify({ id: this.#calls, method, params }));
    });
  }

  // Runs `subscribe` on every connection; a venue that cannot serve it yet is tried again.
  whenOpen(subscribe) {
    let hasWorked = false;
    this.addEventListener("open", () =>
      subscribe().then(
        () => (hasWorked = true),
        // A 401 after an earlier success means that the sign-in has ended.
        (error) => (error.status === 401 && hasWorked ? location.reload() : this.reconnect()),
      ),
    );
  }

  onFrame(listener) {
    this.addEventListener("frame", ({ detail }) => listener(detail));
  }

  #receive(message) {
    this.#expectSomething();
    if (!("status" in message)) {
      this.#failures = 0;
      this.dispatchEvent(new CustomEvent("frame", { detail: message }));
      return;
    }
    const { resolve, reject } = this.#pending.get(message.id);
    this.#pending.delete(message.id);
    if (message.error) reject(Object.assign(new Error(message.error.msg), message));
    else resolve(message.result);
  }

  #expectSomething() {
    clearTimeout(this.#watchdog);
    this.#watchdog = setTimeout(() => this.reconnect(), SILENCE_MS);
  }
}

export const socket = new Socket();

// The same REST routes and socket that any client uses.

import { config } from "./dom.js";

export async function rest(path, body) {
  const options = body && {
    method: "POST",
    headers: { "Content-Type": "application/json", "X-CSRFToken": config.csrfToken },
    body: JSON.stringify(body),
  };
  const url = path.startsWith("/") ? path : `/v1/prediction-markets/${path}`;
  const response = await fetch(url, options).catch(() => {
    throw new Error("The venue cannot be reached.");
  });
  const reply = await response.json().catch(() => ({ message: "The venue is unavailable." }));
  if (!response.ok) throw Object.assign(new Error(reply.message), reply);
  return reply;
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
    const lost = Object.assign(new Error("The connection was lost."), { mayHaveRun: true });
    for (const { reject } of this.#pending.values()) reject(lost);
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

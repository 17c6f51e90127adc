// What outlasts the page. A browser may refuse storage, and then nothing does.

export function recall(store, name) {
  try {
    return JSON.parse(window[store].getItem(name));
  } catch {
    return null;
  }
}

export function keep(store, name, value) {
  try {
    window[store].setItem(name, JSON.stringify(value));
  } catch {}
}

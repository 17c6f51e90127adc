// Everything on the page is built here, from nodes and text. Nothing is ever parsed as markup.

const SVG_TAGS = new Set(["path", "text"]);

export const byId = (id) => document.getElementById(id);
export const config = JSON.parse(byId("config").textContent);
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

// Writing the same text again would have a screen reader repeat it.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function element(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeName !== fresh.nodeName || !old.attributes) return old.replaceWith(fresh);
  // Whether a part is folded is the reader's choice.
  const names = [...old.getAttributeNames(), ...fresh.getAttributeNames()].filter((name) => name !== "open");
  for (const name of names) {
    if (fresh.hasAttribute(name)) old.setAttribute(name, fresh.getAttribute(name));
    else old.removeAttribute(name);
  }
  patchChildren(old, [...fresh.childNodes]);
}

// Changes only what differs, so that a live figure costs no click, focus or scrolling. A node that stays
// keeps its listeners, and stands for another only if they have the same `data-key`.
export function patchChildren(parent, nodes) {
  const keyOf = (node, place) => node.dataset?.key ?? place;
  const wanted = new Set(nodes.map(keyOf));
  const old = new Map([...parent.childNodes].map((node, place) => [keyOf(node, place), node]));
  for (const [key, node] of old) if (!wanted.has(key)) node.remove();
  nodes.forEach((fresh, place) => {
    const node = old.get(keyOf(fresh, place)) ?? fresh;
    if (parent.childNodes[place] !== node) parent.insertBefore(node, parent.childNodes[place] ?? null);
    if (node !== fresh) patch(node, fresh);
  });
}

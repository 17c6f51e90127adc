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

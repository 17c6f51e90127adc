import { element } from "./dom.js";
import { cents, count } from "./money.js";

const [WIDTH, TOP, FLOOR, LABELS] = [320, 16, 72, 86];

function cumulative(levels) {
  let total = 0;
  return levels.map(([price, size]) => [price, (total += size)]);
}

// Cumulative size by price: bids fall away to the left, asks climb to the right.
export function drawDepth(svg, book) {
  const [bids, asks] = [cumulative(book.bids), cumulative(book.asks)];
  const prices = [...bids, ...asks].map(([price]) => price);
  svg.toggleAttribute("hidden", !prices.length);
  if (!prices.length) return;
  const [lowest, highest] = [Math.min(...prices), Math.max(...prices)];
  // Room for a price's label beyond the last level.
  const margin = (highest - lowest) / 5 || 1;
  const most = Math.max(...[...bids, ...asks].map(([, total]) => total));
  const x = (price) => ((price - lowest + margin) / (highest - lowest + 2 * margin)) * WIDTH;
  const y = (total) => FLOOR - (total / most) * (FLOOR - TOP);

  const area = (points, edge, tone) => {
    const steps = points.map(([price, total]) => `H${x(price)}V${y(total)}`).join("");
    return element("path", { class: tone, d: `M${x(points[0][0])},${FLOOR}${steps}H${edge}V${FLOOR}Z` });
  };
  const label = (left, top, anchor, text) => element("text", { x: left, y: top, "text-anchor": anchor }, text);
  const summary = (points, side) => `${count(points.at(-1)?.[1] ?? 0)} ${side}`;

  svg.setAttribute("aria-label", `Depth: ${summary(bids, "bid")}, ${summary(asks, "offered")}`);
  svg.replaceChildren(
    ...(bids.length ? [area(bids, 0, "yes"), label(x(bids[0][0]), LABELS, "end", cents(bids[0][0]))] : []),
    ...(asks.length ? [area(asks, WIDTH, "no"), label(x(asks[0][0]), LABELS, "start", cents(asks[0][0]))] : []),
    label(0, 10, "start", summary(bids, "bid")),
    label(WIDTH, 10, "end", summary(asks, "offered")),
  );
}

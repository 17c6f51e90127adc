// Amounts are whole micro-dollars, as on the server.

export const DOLLAR = 1_000_000;
const CENT = 10_000;

export const micros = (text) => Math.round(Number(text) * DOLLAR);
export const count = (number) => Number(number).toLocaleString("en-US");
export const cents = (amount) => `${amount / CENT}¢`;
export const dollars = (amount) =>
  (amount / DOLLAR).toLocaleString("en-US", { style: "currency", currency: "USD" });

function costOf(quantity, price, feePpm) {
  const fee = ((feePpm / DOLLAR) * quantity * price * (DOLLAR - price)) / DOLLAR;
  return quantity * price + Math.ceil(Math.round(fee) / CENT) * CENT;
}

// What buying `size` contracts, or as many as `budget` pays for, would take from the asks.
export function sweep(asks, { size = Infinity, budget = Infinity }, feePpm) {
  const result = { quantity: 0, cost: 0, worstPrice: null };
  for (const [text, offered] of asks) {
    const price = micros(text);
    const affordable = Math.floor((budget - result.cost) / price);
    let [taken, tooMany] = [0, Math.min(Number(offered), size - result.quantity, affordable) + 1];
    while (tooMany - taken > 1) {
      const middle = Math.floor((taken + tooMany) / 2);
      if (result.cost + costOf(middle, price, feePpm) <= budget) taken = middle;
      else tooMany = middle;
    }
    if (!taken) break;
    result.quantity += taken;
    result.cost += costOf(taken, price, feePpm);
    result.worstPrice = text;
    if (taken < Number(offered)) break;
  }
  return result;
}

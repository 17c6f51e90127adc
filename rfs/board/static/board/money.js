// Amounts are whole micro-dollars, as on the server.

export const DOLLAR = 1_000_000;
const CENT = 10_000;

export const micros = (text) => Math.round(Number(text) * DOLLAR);
export const decimal = (amount) => (amount / DOLLAR).toFixed(6);
export const count = (number) => Number(number).toLocaleString("en-US");
export const contracts = (number) => `${count(number)} contract${number === 1 ? "" : "s"}`;
export const cents = (amount) => `${amount / CENT}¢`;
export const averageCents = (amount) => cents(Math.round(amount / 100) * 100);

const inDollars = (amount, signDisplay) =>
  (amount / DOLLAR).toLocaleString("en-US", { style: "currency", currency: "USD", signDisplay });
export const dollars = (amount) => inDollars(amount, "auto");
export const signedDollars = (amount) => inDollars(amount, "exceptZero");
export const toneOf = (profit) => (profit > 0 ? "gain" : profit < 0 ? "loss" : "");

// A YES price as the holder of `outcome` sees it.
export const inTermsOf = (outcome, price) => (outcome === "YES" ? price : DOLLAR - price);

// What a buyer pays or a seller gets.
export const afterFee = (side, amount, fee) => (side === "BUY" ? amount + fee : Math.max(0, amount - fee));

export function cashFor(side, quantity, price, feePpm) {
  const fee = ((feePpm / DOLLAR) * quantity * price * (DOLLAR - price)) / DOLLAR;
  return afterFee(side, quantity * price, Math.ceil(Math.round(fee) / CENT) * CENT);
}

// What trading `size` contracts, or as many as `budget` pays for, would take from these levels.
export function sweep(side, levels, { size = Infinity, budget = Infinity }, feePpm) {
  const deal = { quantity: 0, cash: 0, gross: 0, worstPrice: null };
  for (const [price, offered] of levels) {
    const affordable = Math.floor((budget - deal.cash) / price);
    let [taken, tooMany] = [0, Math.min(offered, size - deal.quantity, affordable) + 1];
    while (tooMany - taken > 1) {
      const middle = Math.floor((taken + tooMany) / 2);
      if (deal.cash + cashFor(side, middle, price, feePpm) <= budget) taken = middle;
      else tooMany = middle;
    }
    if (!taken) break;
    deal.quantity += taken;
    deal.cash += cashFor(side, taken, price, feePpm);
    deal.gross += taken * price;
    deal.worstPrice = price;
    if (taken < offered) break;
  }
  return deal;
}

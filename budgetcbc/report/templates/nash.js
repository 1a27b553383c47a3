// The search for prices at which no firm gains by moving. Each function is a generator that yields
// after every piece of work, so that its caller can keep the page responsive.

const SAMPLE = 6000;
const TOLERANCE = 1e-3; // the part of its profit that a firm may forgo, as in market/nash
const ON_SAMPLE = { width: 0.03, precision: 1e-3, steps: 40 };
const ON_EVERYONE = { width: 0.01, precision: 2e-4, steps: 20 };
const SCANNED_PRICES = 40, ATTEMPTS = 6, SETTLED_ATTEMPTS = 2;

// Returns `prices`, and the largest `gain` that a firm could still find, as a part of its profit.
function* equilibrium(demand, offers, sellers, ceiling) {
  const sample = yield* Game.among(SAMPLE, demand, offers, sellers, ceiling);
  const game = yield* Game.among(demand.count, demand, offers, sellers, ceiling);
  // From costs, as in Python: where there are several equilibria, that decides which is given.
  const costs = sellers.map(({ free, breakEven }, j) => (free ? Math.min(breakEven, ceiling) : offers[j].price));
  let prices = yield* stationary(sample, costs, ON_SAMPLE), best = null;
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    // Later attempts take the move as it is, since settling may lead back to the same prices.
    if (attempt < SETTLED_ATTEMPTS) prices = yield* stationary(game, prices, ON_EVERYONE);
    const { gain, moved } = yield* bestDeviation(game, sample, prices);
    if (!best || gain < best.gain) best = { prices, gain };
    if (gain <= TOLERANCE) break;
    prices = moved;
  }
  return best;
}

// Prices at which profit is level in each of the `moving` ones, or still rises at the ceiling.
function* stationary(game, start, { width, precision, steps }, moving = game.sellers.map(({ free }) => free)) {
  const least = 1e-4 * Math.min(game.ceiling, market.tested[1]); // a secant at zero has no width
  const strides = start.map(() => 1), lastSteps = start.map(() => 0);
  let prices = start.map((price, j) => (moving[j] ? Math.max(price, least) : price)), previous = prices;
  const odds = prices.map((price, j) => (moving[j] ? null : game.odds(j, price)));
  for (let count = 0; count < steps; count++) {
    const ends = prices.map((price) => [price * (1 - width), price * (1 + width)]), atEnds = [];
    const places = [...prices.keys()].filter((j) => moving[j]), next = [...prices];
    for (const j of places) {
      odds[j] = game.odds(j, prices[j]);
      atEnds[j] = ends[j].map((price) => game.odds(j, price));
      yield;
    }
    let settled = true;
    for (const j of places) {
      const within = (price) => Math.min(Math.max(price, least), game.ceiling);
      const wanted = game.step(j, ends[j], atEnds[j], game.without(j, prices, odds));
      // A price that has lost all its buyers goes half way back.
      const step = Number.isNaN(wanted) ? Math.min(previous[j] - prices[j], 0) / 2 : within(prices[j] + wanted) - prices[j];
      // A price that swings takes shorter strides, and one that creeps takes longer ones.
      const ratio = lastSteps[j] ? step / lastSteps[j] : 0;
      if (ratio < -0.5) strides[j] /= 2;
      else if (ratio > 0.4) strides[j] = Math.min(strides[j] * 1.4, Math.abs(step) < 0.02 * prices[j] ? 3 : 1);
      settled &&= Math.abs(step) <= precision * prices[j];
      next[j] = within(prices[j] + strides[j] * step);
      lastSteps[j] = step;
      yield;
    }
    [previous, prices] = [prices, next];
    if (settled) break;
  }
  return prices;
}

// The move that gains its firm the most. Moves are proposed on the sample and judged on everyone.
function* bestDeviation(game, sample, prices) {
  const odds = [];
  for (const [j, price] of prices.entries()) {
    odds.push(game.odds(j, price));
    yield;
  }
  let best = { gain: 0, moved: prices };
  for (const firm of new Set(game.sellers.filter(({ free }) => free).map(({ firm }) => firm))) {
    const own = game.sellers.map((seller) => seller.free && seller.firm === firm), first = own.indexOf(true);
    const profitAt = (tried) => {
      const changed = odds.map((each, j) => (tried[j] === prices[j] ? each : game.odds(j, tried[j])));
      return game.profit(first, tried[first], changed[first], game.without(first, tried, changed));
    };
    const current = profitAt(prices);
    for (const moved of yield* proposals(sample, prices, own)) {
      const gain = (profitAt(moved) - current) / Math.max(Math.abs(current), 1e-12);
      if (gain > best.gain) best = { gain, moved };
      yield;
    }
  }
  return best;
}

// The peaks of profit along each of a firm's `own` prices; and, for several, where they settle together.
function* proposals(sample, prices, own) {
  const odds = prices.map((price, j) => sample.odds(j, price)), found = [];
  const top = Math.min(sample.ceiling, 20 * market.tested[1]);
  const lowest = (j) => Math.min(Math.max(sample.sellers[j].breakEven, top / 1000), top);
  for (const j of [...prices.keys()].filter((j) => own[j])) {
    const rest = sample.without(j, prices, odds);
    const grid = Array.from({ length: SCANNED_PRICES + 1 }, (_, at) => top * (lowest(j) / top) ** (at / SCANNED_PRICES));
    const profits = grid.map((price) => sample.profit(j, price, sample.odds(j, price), rest));
    const peaks = [...grid.keys()].filter((at) => !(profits[at - 1] >= profits[at] || profits[at + 1] > profits[at]));
    peaks.sort((one, other) => profits[other] - profits[one]);
    found.push(...peaks.slice(0, 2).map((at) => prices.map((price, k) => (k === j ? grid[at] : price))));
    yield;
  }
  for (const level of own.filter(Boolean).length > 1 ? [0.3, 0.9] : []) {
    const start = prices.map((price, j) => (own[j] ? lowest(j) + level * (top - lowest(j)) : price));
    found.push(yield* stationary(sample, start, ON_SAMPLE, own));
  }
  return found;
}

// The simulator's arithmetic: the consumers of report/packing.py, and their logit choices.

// For each kind of price response, as in model/responses: from the leading parameters, each an
// array over consumers, to the utility of a price for consumer i, and any budgets.
const RESPONSES = {
  budget([logBudget, logSensitivity]) {
    const budgets = logBudget.map(Math.exp), alpha = logSensitivity.map(Math.exp);
    const at = (price) => (i) =>
      price < budgets[i] ? alpha[i] * Math.log1p(-price / budgets[i]) : -Infinity;
    return { at, budgets };
  },
  dummy(logSteps, { knots }) {
    const gaps = logSteps.map((_, k) => knots[k + 1] - knots[k]);
    const secants = logSteps.map((row, k) => row.map((d) => -Math.exp(d) / gaps[k] - 1e-150));
    const slopeAt = (k, i) => {
      if (k === 0 || k === gaps.length) return secants[Math.max(0, k - 1)][i];
      const left = 2 * gaps[k] + gaps[k - 1], right = gaps[k] + 2 * gaps[k - 1];
      return (left + right) / (left / secants[k - 1][i] + right / secants[k][i]);
    };
    const at = (price) => {
      const within = Math.min(Math.max(price, knots[0]), knots[gaps.length]);
      const k = Math.min(knots.filter((knot) => knot <= within).length, gaps.length) - 1;
      const t = (within - knots[k]) / gaps[k], beyond = price - within;
      const ofLow = gaps[k] * t * (1 - t) ** 2 + Math.min(beyond, 0);
      const ofHigh = gaps[k] * t * t * (t - 1) + Math.max(beyond, 0);
      return (i) => {
        let utility = t * t * (3 - 2 * t) * gaps[k] * secants[k][i];
        for (let step = 0; step < k; step++) utility += gaps[step] * secants[step][i];
        return utility + ofLow * slopeAt(k, i) + ofHigh * slopeAt(k + 1, i);
      };
    };
    return { at };
  },
};

// Any other response is a weighted sum of columns, which come tabulated at even steps of price.
function tabulated(parameters, { signed, step, columns }) {
  const weights = signed ? parameters.map((row) => row.map(Math.exp)) : parameters;
  const at = (price) => {
    const place = price / step - 1, k = Math.min(Math.max(Math.floor(place), 0), columns[0].length - 2);
    const values = columns.map((column) => column[k] + (place - k) * (column[k + 1] - column[k]));
    return (i) => {
      let utility = 0;
      for (let c = 0; c < values.length; c++) utility += values[c] * weights[c][i];
      return utility;
    };
  };
  return { at };
}

function decodeBytes(text) {
  const characters = atob(text), bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return bytes;
}

const decodeFloats = (text) => new Float32Array(decodeBytes(text).buffer);

// Seeded, so that a report shows the same figures whenever it is opened.
function uniformNumbers() {
  let state = 0;
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  };
}

async function inflate(text) {
  const stream = new Blob([decodeBytes(text)]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

// Browsers inflate only asynchronously, so this is done once, before any Demand is made.
async function inflateConsumers({ scores }) {
  for (const score of scores) score.bytes = await Promise.all(score.bytes.map(inflate));
}

// Each consumer gets the quantile of a random rank among those in the same cell.
function decodeScore({ width, zero, quantiles, bytes: [low, high] }, uniform) {
  const edges = decodeFloats(quantiles), count = low.length, values = new Float32Array(count);
  const codes = new Int16Array(count), OFFSET = 2 ** 15, below = new Uint32Array(2 * OFFSET + 1);
  for (let i = 0; i < count; i++) {
    codes[i] = low[i] | (high[i] << 8);
    below[codes[i] + OFFSET + 1]++;
  }
  for (let cell = 1; cell < below.length; cell++) below[cell] += below[cell - 1];
  for (let i = 0; i < count; i++) {
    const cell = codes[i] + OFFSET, middle = (codes[i] - zero) * width;
    const rank = below[cell] + uniform() * (below[cell + 1] - below[cell]);
    const place = (rank / count) * (edges.length - 1), step = Math.min(Math.floor(place), edges.length - 2);
    const value = edges[step] + (place - step) * (edges[step + 1] - edges[step]);
    // In the tails the quantiles are too coarse to hit the cell.
    values[i] = Math.abs(value - middle) <= width / 2 ? value : middle + (uniform() - 0.5) * width;
  }
  return values;
}

class Demand {
  constructor(model) {
    const { count, centre, axes, scores } = model.consumers, uniform = uniformNumbers();
    Object.assign(this, { model, count, centre, axes: decodeFloats(axes), known: new Map() });
    this.scores = scores.map((score) => decodeScore(score, uniform));
    this.leading = centre.length - model.origin.length;
    const parameters = centre
      .slice(0, this.leading)
      .map((_, k) => this.combination(centre.map((_, other) => Number(other === k))));
    this.response = (RESPONSES[model.response.kind] ?? tabulated)(parameters, model.response);
  }

  // Each consumer's sum of weights times parameters.
  combination(weights) {
    const dot = (row) => weights.reduce((sum, weight, k) => sum + weight * row[k], 0);
    const sums = new Float64Array(this.count).fill(dot(this.centre));
    this.scores.forEach((score, axis) => {
      const loading = dot(this.axes.subarray(axis * weights.length));
      for (let i = 0; i < sums.length; i++) sums[i] += loading * score[i];
    });
    return sums;
  }

  utilities({ terms, price, constant }) {
    const measured = terms.map((term, t) => term - this.model.origin[t]);
    const utilities = this.combination([...Array(this.leading).fill(0), ...measured]);
    const paying = this.response.at(price);
    for (let i = 0; i < utilities.length; i++) utilities[i] += constant + paying(i);
    return utilities;
  }

  // The share of each offer. Only an offer that has changed is valued again.
  shares(offers) {
    const keys = offers.map((offer) => JSON.stringify(offer));
    const utilities = offers.map((offer, j) => this.known.get(keys[j]) ?? this.utilities(offer));
    this.known = new Map(keys.map((key, j) => [key, utilities[j]]));
    const none = this.model.forced ? -Infinity : 0;
    const sums = new Float64Array(offers.length), odds = new Float64Array(offers.length);
    for (let i = 0; i < this.count; i++) {
      let top = none;
      for (let j = 0; j < odds.length; j++) top = Math.max(top, utilities[j][i]);
      if (top === -Infinity) continue;
      let total = Math.exp(none - top);
      for (let j = 0; j < odds.length; j++) total += odds[j] = Math.exp(utilities[j][i] - top);
      for (let j = 0; j < odds.length; j++) sums[j] += odds[j] / total;
    }
    return Array.from(sums, (sum) => sum / this.count);
  }

  // NaN for a model without budgets.
  pricedOut(price) {
    const budgets = this.response.budgets;
    if (!budgets) return NaN;
    let unable = 0;
    for (let i = 0; i < budgets.length; i++) if (budgets[i] <= price) unable++;
    return unable / this.count;
  }
}

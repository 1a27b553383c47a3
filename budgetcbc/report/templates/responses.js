// The utility of a price.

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
    const slopes = knots.map((_, k) => secants[0].map((_, i) => slopeAt(k, i)));
    const levels = [new Float64Array(secants[0].length)];
    secants.forEach((secant, k) => levels.push(levels[k].map((level, i) => level + gaps[k] * secant[i])));
    return cubic(knots, levels, slopes);
  },
  smooth_dummy(logSteps, { knots }) {
    const gaps = logSteps.map((_, k) => knots[k + 1] - knots[k]), last = gaps.length - 1;
    const steps = logSteps.map((row) => row.map(Math.exp));
    const excess = (k, i) => (k < 0 ? 0 : Math.max(steps[k][i] - 12, 0));
    // Each I-spline falls by its weight over the three gaps that it covers.
    const middles = steps.map((row, k) => {
      const reach = ((gaps[k - 1] ?? gaps[k]) + gaps[k] + (gaps[k + 1] ?? gaps[k])) / 3;
      return row.map((step, i) => -((k < last ? Math.min(step, 12) : step) + excess(k - 1, i)) / reach);
    });
    const slopes = knots.map((_, k) =>
      k === 0 || k > last
        ? middles[Math.min(k, last)]
        : middles[k].map((own, i) => (gaps[k] * middles[k - 1][i] + gaps[k - 1] * own) / (gaps[k - 1] + gaps[k])));
    const levels = [new Float64Array(steps[0].length)];
    middles.forEach((middle, k) =>
      levels.push(levels[k].map((level, i) => level + (gaps[k] * (slopes[k][i] + middle[i] + slopes[k + 1][i])) / 3)));
    return cubic(knots, levels, slopes);
  },
};

// Through each consumer's utility and slope at the knots, and straight past both ends.
function cubic(knots, levels, slopes) {
  const last = knots.length - 1;
  const at = (price) => {
    const within = Math.min(Math.max(price, knots[0]), knots[last]);
    const k = Math.min(knots.filter((knot) => knot <= within).length, last) - 1;
    const gap = knots[k + 1] - knots[k], t = (within - knots[k]) / gap, beyond = price - within;
    const ofLow = gap * t * (1 - t) ** 2 + Math.min(beyond, 0);
    const ofHigh = gap * t * t * (t - 1) + Math.max(beyond, 0);
    const rise = t * t * (3 - 2 * t), from = levels[k], to = levels[k + 1];
    const low = slopes[k], high = slopes[k + 1];
    return (i) => from[i] + rise * (to[i] - from[i]) + ofLow * low[i] + ofHigh * high[i];
  };
  return { at };
}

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

// Weights for the consumers that reproduce figures from Python, as raking does for a survey.
// The packed consumers are rounded, so without them a share would differ from the report's tables.

const RAKING_STEPS = 30, RAKING_PRECISION = 1e-9;

// Weights, proportional to exp(λ·features), under which each feature's mean is its target.
// They minimise a convex loss by Newton's method. `gap` is the most by which a mean still misses.
function raked(features, targets, count) {
  let best = tilted(features, targets, targets.map(() => 0), count), factor = null;
  for (let step = 0; step < RAKING_STEPS && best.gap > RAKING_PRECISION; step++) {
    factor ??= cholesky(covariance(features, best));
    const move = solved(factor, best.means.map((mean, k) => targets[k] - mean));
    let trial, length = 1;
    do {
      trial = tilted(features, targets, best.lambda.map((x, k) => x + length * move[k]), count);
      length /= 4;
    } while (!(trial.loss <= best.loss + 1e-12) && length > 1e-3);
    if (!(trial.loss <= best.loss + 1e-12) || trial.effective < count / 20) break;
    if (trial.gap > best.gap / 3) factor = null; // it is costly, so it is kept while it serves
    best = trial;
  }
  return best;
}

function tilted(features, targets, lambda, count) {
  const weights = new Float64Array(count);
  features.forEach((feature, k) => {
    const slope = lambda[k], target = targets[k];
    for (let i = 0; i < count; i++) weights[i] += slope * (feature[i] - target);
  });
  let total = 0;
  for (let i = 0; i < count; i++) total += weights[i] = Math.exp(weights[i]);
  for (let i = 0; i < count; i++) weights[i] /= total;
  const means = features.map((feature) => dot(feature, weights));
  const gap = Math.max(0, ...means.map((mean, k) => Math.abs(mean - targets[k])));
  return { lambda, weights, means, gap, loss: Math.log(total), effective: 1 / dot(weights, weights) };
}

// Its lower triangle.
function covariance(features, { weights, means }) {
  const weighted = new Float64Array(weights.length);
  return features.map((feature, k) => {
    for (let i = 0; i < weighted.length; i++) weighted[i] = weights[i] * (feature[i] - means[k]);
    return features.slice(0, k + 1).map((other) => dot(other, weighted));
  });
}

// A feature that is constant, or follows from earlier ones, gets an infinite pivot and so no weight.
function cholesky(triangle) {
  const factor = [];
  for (const [k, given] of triangle.entries()) {
    const row = new Float64Array(k + 1);
    for (let c = 0; c < k; c++) row[c] = (given[c] - dot(row.subarray(0, c), factor[c])) / factor[c][c];
    const left = given[k] - dot(row, row);
    row[k] = left > 1e-9 * given[k] + 1e-14 ? Math.sqrt(left) : Infinity;
    factor.push(row);
  }
  return factor;
}

function solved(factor, right) {
  const x = new Float64Array(right.length);
  factor.forEach((row, k) => (x[k] = (right[k] - dot(x.subarray(0, k), row)) / row[k]));
  for (let k = x.length - 1; k >= 0; k--) {
    x[k] /= factor[k][k];
    for (let c = 0; c < k; c++) x[c] -= factor[k][c] * x[k];
  }
  return x;
}

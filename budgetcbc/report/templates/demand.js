// The logit choices of one group of consumers under one model.
// An offer has `terms`, a `price`, a `constant`, and the chance `reach` that a consumer has it.

// Where some offer may be missing, each consumer shops this many times.
const VISITS = 16;

class Demand {
  constructor(model, { centre, axes }) {
    const { count } = model.consumers, scores = scoresOf(model.consumers);
    Object.assign(this, { model, count, centre, scores, axes: decodeFloats(axes), known: new Map(), present: [] });
    this.weights = new Float64Array(count).fill(1 / count);
    this.leading = centre.length - model.origin.length;
    const parameters = centre
      .slice(0, this.leading)
      .map((_, k) => this.combination(centre.map((_, other) => Number(other === k))));
    this.response = (RESPONSES[model.response.kind] ?? tabulated)(parameters, model.response);
  }

  // Each consumer's sum of weights times parameters.
  combination(weights, constant = 0) {
    const along = (row) => weights.reduce((sum, weight, k) => sum + weight * row[k], 0);
    const sums = new Float64Array(this.count).fill(along(this.centre) + constant);
    this.scores.forEach((score, axis) => {
      const loading = along(this.axes.subarray(axis * weights.length));
      for (let i = 0; i < sums.length; i++) sums[i] += loading * score[i];
    });
    return sums;
  }

  // Each offer's utility apart from its price. Only an offer that has changed is valued again.
  appeals(offers) {
    const keys = offers.map(({ terms, constant }) => String([terms, constant]));
    const appeals = offers.map(({ terms, constant }, j) => {
      if (this.known.has(keys[j])) return this.known.get(keys[j]);
      const measured = terms.map((term, t) => term - this.model.origin[t]);
      return this.combination([...Array(this.leading).fill(0), ...measured], constant);
    });
    this.known = new Map(keys.map((key, j) => [key, appeals[j]]));
    return appeals;
  }

  // For each consumer, a bit for every visit on which the offer in place j is there.
  presence({ reach }, j) {
    if (this.present[j]?.reach !== reach) this.present[j] = { reach, bits: visitBits(reach, j, this.count) };
    return this.present[j].bits;
  }

  // By offer, each consumer's chance of buying it, averaged over which offers are there.
  chances(offers) {
    const utilities = this.appeals(offers).map((appeal, j) => {
      const paying = this.response.at(offers[j].price), utility = new Float64Array(this.count);
      for (let i = 0; i < utility.length; i++) utility[i] = appeal[i] + paying(i);
      return utility;
    });
    const there = offers.map((offer, j) => this.presence(offer, j)), visits = visitsFor(offers);
    const none = this.model.forced ? -Infinity : 0, odds = new Float64Array(offers.length);
    const chances = offers.map(() => new Float64Array(this.count)), totals = new Float64Array(visits);
    for (let i = 0; i < this.count; i++) {
      let top = none;
      for (let j = 0; j < odds.length; j++) top = Math.max(top, utilities[j][i]);
      if (top === -Infinity) continue;
      for (let j = 0; j < odds.length; j++) odds[j] = Math.exp(utilities[j][i] - top);
      const ofNone = Math.exp(none - top);
      totals.fill(ofNone);
      for (let j = 0; j < odds.length; j++) {
        const bits = odds[j] && there[j][i], each = odds[j];
        if (bits) for (let visit = 0; visit < visits; visit++) totals[visit] += each * ((bits >> visit) & 1);
      }
      for (let visit = 0; visit < visits; visit++) totals[visit] = 1 / (visits * totals[visit] + 1e-300);
      for (let j = 0; j < odds.length; j++) {
        const bits = odds[j] && there[j][i];
        let sum = 0;
        if (bits) for (let visit = 0; visit < visits; visit++) sum += totals[visit] * ((bits >> visit) & 1);
        chances[j][i] = odds[j] * sum;
      }
    }
    return chances;
  }

  shares(offers) {
    return this.chances(offers).map((chances) => dot(chances, this.weights));
  }

  // One for each consumer whose budget does not reach the price.
  unable(price) {
    const { budgets } = this.response, unable = new Float64Array(this.count);
    for (let i = 0; i < unable.length; i++) unable[i] = budgets[i] <= price ? 1 : 0;
    return unable;
  }

  // NaN for a model without budgets.
  pricedOut(price) {
    return this.response.budgets ? dot(this.unable(price), this.weights) : NaN;
  }
}

const visitsFor = (offers) => (offers.some(({ reach }) => reach < 1) ? VISITS : 1);

// Each consumer has the offer on their due number of visits, evenly strided from a random one.
function visitBits(reach, seed, count) {
  const bits = new Uint16Array(count), uniform = uniformNumbers(Math.imul(seed + 1, 0x2545f491));
  if (reach === 1) return bits.fill(2 ** VISITS - 1);
  for (let i = 0; i < count; i++) {
    const times = Math.floor(reach * VISITS + uniform()), first = Math.floor(uniform() * VISITS);
    const stride = 1 + 2 * Math.floor((uniform() * VISITS) / 2);
    for (let time = 0; time < times; time++) bits[i] |= 1 << (first + time * stride) % VISITS;
  }
  return bits;
}

function dot(one, other) {
  let sum = 0;
  for (let i = 0; i < one.length; i++) sum += one[i] * other[i];
  return sum;
}

// The pricing game, as in market/nash/game.py: what firms earn at given prices.
// A seller has a `firm`, a `breakEven` price, the part of a price that is `kept` after tax, and
// `free` if its price may move.

const LARGEST_UTILITY = 300; // its exponential can still be summed
const GAME_VISITS = 2;

class Game {
  constructor(fields) {
    Object.assign(this, fields);
  }

  // Among `size` of the consumers of `demand`. A row is one visit of one of them.
  static *among(size, demand, offers, sellers, ceiling) {
    const people = spread(Math.min(size, demand.count), demand.count);
    const visits = Math.min(visitsFor(offers), GAME_VISITS), count = people.length * visits;
    const who = new Uint32Array(count), weights = new Float64Array(count), appeals = [];
    for (let row = 0; row < count; row++) weights[row] = demand.weights[(who[row] = people[(row / visits) | 0])];
    for (const [j, appeal] of demand.appeals(offers).entries()) {
      yield;
      const there = demand.presence(offers[j], j), rows = new Float64Array(count);
      for (let row = 0; row < count; row++) {
        const visit = (row % visits) * (VISITS / visits); // far apart, so that they offset each other
        rows[row] = (there[who[row]] >> visit) & 1 ? appeal[who[row]] : -Infinity;
      }
      appeals.push(rows);
    }
    return new Game({ response: demand.response, sellers, ceiling, count, who, weights, appeals });
  }

  margin(j, price) {
    return this.sellers[j].kept * (price - this.sellers[j].breakEven);
  }

  // Each row's odds of buying offer j at this price, against buying nothing.
  odds(j, price) {
    const paying = this.response.at(price), appeal = this.appeals[j], who = this.who;
    const odds = new Float64Array(this.count);
    for (let row = 0; row < odds.length; row++) {
      if (appeal[row] === -Infinity) continue;
      const utility = appeal[row] + paying(who[row]);
      if (utility > -LARGEST_UTILITY) odds[row] = Math.exp(Math.min(utility, LARGEST_UTILITY));
    }
    return odds;
  }

  // By row, apart from offer j: the sum of all odds, and of its firm's odds times their margins.
  without(j, prices, odds) {
    const others = new Float64Array(this.count).fill(1), earned = new Float64Array(this.count);
    odds.forEach((each, k) => {
      if (k === j) return;
      const margin = this.sellers[k].firm === this.sellers[j].firm ? this.margin(k, prices[k]) : 0;
      for (let row = 0; row < each.length; row++) {
        others[row] += each[row];
        earned[row] += margin * each[row];
      }
    });
    return { others, earned };
  }

  // The profit of offer j's firm, if that offer has this price and these odds.
  profit(j, price, odds, { others, earned }) {
    const margin = this.margin(j, price), weights = this.weights;
    let profit = 0;
    for (let row = 0; row < odds.length; row++) {
      profit += (weights[row] * (margin * odds[row] + earned[row])) / (others[row] + odds[row]);
    }
    return profit;
  }

  // The step of the ζ iteration, as in market/nash/zeta.py, from the odds at two prices. It uses
  // secants, since a slope has no bound near a budget. NaN if nobody buys.
  step(j, [lowPrice, highPrice], [low, high], rest) {
    const weights = this.weights, { others } = rest;
    let steepness = 0;
    for (let row = 0; row < low.length; row++) {
      steepness += (weights[row] * Math.abs(low[row] - high[row])) / (others[row] + (low[row] + high[row]) / 2);
    }
    const rise = this.profit(j, highPrice, high, rest) - this.profit(j, lowPrice, low, rest);
    return rise / (this.sellers[j].kept * steepness);
  }
}

// Evenly over `count` places. A regular stride would resonate with the consumers' own pattern.
function spread(size, count) {
  const uniform = uniformNumbers(), places = new Uint32Array(size);
  for (let at = 0; at < size; at++) places[at] = ((at + uniform()) * count) / size;
  return places;
}

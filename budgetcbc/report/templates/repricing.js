// The three questions about prices: who may move, what stops them, and what to say of the answer.

const SLICE = 25; // milliseconds of work between chances for the page to respond

const QUESTIONS = {
  best: { moves: (isOurs) => isOurs, done: "Our prices are the best while rivals keep theirs." },
  respond: { moves: (isOurs) => !isOurs, done: "Rivals have responded, while we kept our prices." },
  compete: { moves: () => true, done: "No firm gains by changing its prices alone (Nash prices)." },
};

const namesOf = (products) => products.map(({ name }) => name).join(", ");

// The products' new `prices`, if there are any, and a `message`. Nothing once `signal` aborts.
async function repriced(question, products, view, ours, signal) {
  const { model } = view, { moves, done } = QUESTIONS[question];
  const free = products.map(({ firm, fixed }) => fixed === null && moves(ours !== null && sameName(firm, ours)));
  const moving = products.filter((_, j) => free[j]);
  if (!moving.length) return { message: "No price can move: these firms have no product whose price is not held." };

  const involved = products.filter(({ firm }) => moving.some((other) => sameName(firm, other.firm)));
  // A cost that was read from our own price would only give that price back.
  const forRevenue = question === "best" && involved.every(({ cost }) => cost === null);
  const lacking = involved.filter((product) => costOf(product, model) === null);
  if (lacking.length && !forRevenue) return { message: `Enter a cost for ${namesOf(lacking)}, or hold all of that firm's prices.` };

  const sellers = products.map((product, j) => ({
    firm: nameKey(product.firm),
    free: free[j],
    kept: 1 / (1 + product.taxRate),
    breakEven: ((forRevenue ? 0 : (costOf(product, model) ?? 0)) + product.tax) * (1 + product.taxRate),
  }));
  const offers = products.map((product) => offer({ ...product, price: product.fixed ?? product.price }, model));
  const found = await inSlices(equilibrium(demandOf(view), offers, sellers, model.ceiling), signal);
  if (!found) return null;
  if (!(found.gain <= TOLERANCE)) {
    return { message: "No stable prices were found: at each set that was tried, some firm gains by moving. The prices are unchanged." };
  }
  const atCeiling = products.filter((_, j) => free[j] && found.prices[j] >= model.ceiling * (1 - 1e-3));
  const implied = forRevenue ? [] : involved.filter((product) => impliedCost(product, model) !== null);
  const sentences = [
    forRevenue ? "Our products have no cost, so these prices maximise revenue, not profit, while rivals keep theirs." : done,
    atCeiling.length && `The ceiling of ${written(model.ceiling, market.places)} sets the price of ${namesOf(atCeiling)}, not demand.`,
    implied.length && `This rests on the implied cost of ${namesOf(implied)}.`,
    view.group !== model.groups[0] && `These prices are set as if “${view.group.name}” were the whole market. For a part of the respondents they can be a few percent off.`,
  ];
  return { prices: found.prices, message: sentences.filter(Boolean).join(" ") };
}

// Runs a generator to its result. The report's policy allows no worker, so it takes turns instead.
async function inSlices(work, signal) {
  for (;;) {
    // Unlike a timer, a message is not slowed in a hidden tab.
    await new Promise((resume) => {
      const channel = new MessageChannel();
      channel.port1.onmessage = () => resume(channel.port1.close());
      channel.port2.postMessage(null);
    });
    if (signal.aborted) return null;
    for (const until = performance.now() + SLICE; performance.now() < until; ) {
      const { done, value } = work.next();
      if (done) return value;
    }
  }
}

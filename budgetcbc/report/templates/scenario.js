// What a list of products sells and earns. A view is a `model` and one `group` of its consumers.

const KEPT_DEMANDS = 4; // each takes some megabytes
const demands = new Map();

function offer(product, model) {
  const reach = market.reach.reduce((chance, key) => chance * product[key], 1);
  return { terms: termsOf(product), price: product.price, constant: model.constants[product.listed], reach };
}

// The group's consumers, weighted to give Python's figures at each of its `anchors`.
function demandOf({ model, group }) {
  if (!demands.has(group)) {
    const demand = new Demand(model, group);
    const offers = (prices) => listedProducts(prices).map((product) => offer(product, model));
    const features = [
      ...group.anchors.flatMap(({ prices }) => demand.chances(offers(prices))),
      ...group.pricedOut.map(({ price }) => demand.unable(price)),
    ];
    const targets = [...group.anchors.flatMap(({ shares }) => shares), ...group.pricedOut.map(({ share }) => share)];
    const { weights, gap } = raked(features, targets, demand.count);
    demands.set(group, Object.assign(demand, { weights, gap }));
    if (demands.size > KEPT_DEMANDS) demands.delete(demands.keys().next().value);
  }
  return demands.get(group);
}

// The cost that the listed prices imply, where no other is given; else null.
const impliedCost = (product, model) => (product.cost === null ? (model.implied[product.listed] ?? null) : null);

const costOf = (product, model) => product.cost ?? impliedCost(product, model);

// By product: share, revenue, profit and pricedOut, each NaN where it is unknown.
function outcomes(products, view) {
  if (hasFault(products)) return products.map(() => ({ share: NaN, revenue: NaN, profit: NaN, pricedOut: NaN }));
  const { model, group } = view, demand = demandOf(view);
  const shares = demand.shares(products.map((product) => offer(product, model)));
  return products.map((product, j) => {
    const { price, tax, taxRate } = product, cost = costOf(product, model);
    const sold = model.forced ? NaN : market.size * group.fraction * shares[j], receipts = price / (1 + taxRate) - tax;
    const profit = sold * (receipts - (cost ?? NaN)) + 0; // no negative zero
    return { share: shares[j], revenue: sold * receipts, profit, pricedOut: demand.pricedOut(price) };
  });
}

// By firm: share, revenue, profit, and whether that rests on an implied cost.
function firmOutcomes(products, results, model) {
  return firmsOf(products).map((firm) => {
    const own = [...products.keys()].filter((j) => sameName(products[j].firm, firm));
    const sum = (key) => own.reduce((total, j) => total + results[j][key], 0);
    const implied = own.some((j) => impliedCost(products[j], model) !== null);
    return { firm, share: sum("share"), revenue: sum("revenue"), profit: sum("profit"), implied };
  });
}

// What qualifies the view's figures; at its model's Nash prices, also what qualifies those.
function cautions(products, view) {
  const { model, group } = view, { gap } = demandOf(view);
  const atNash = String(products.map(({ price }) => price)) === String(model.nash);
  const implied = products.some((product) => impliedCost(product, model) !== null);
  const missed = `For these consumers, shares differ from the study's by up to ${written(100 * gap, 1)} points even at its own prices.`;
  const all = [model.cautions, group.cautions, atNash && model.nashCautions, implied && model.costCautions, gap > 5e-4 && missed];
  return [...new Set(all.filter(Boolean).flat())];
}

const unsold = (results) => Math.max(0, 1 - results.reduce((total, { share }) => total + share, 0));

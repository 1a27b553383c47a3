// Products as the reader has set them: their coding, and what is wrong with them.
// A product's `values` hold, by attribute, a level's position or a number; null where none applies.
// `listed` is its place in the study's product table, and one past the end for an entrant.

const market = JSON.parse(document.getElementById("market").textContent);

const written = (value, places) =>
  value.toLocaleString("en-US", { minimumFractionDigits: places, maximumFractionDigits: places });

// Equal for names that a product table takes to be the same.
const nameKey = (name) => name.normalize("NFKC").trim().replace(/\s+/g, " ").toLowerCase();

const sameName = (one, other) => nameKey(one) === nameKey(other);

// Each firm in its first spelling.
function firmsOf(products) {
  const firms = products.map(({ firm }) => firm).filter(nameKey);
  return firms.filter((firm, j) => firms.findIndex((other) => sameName(firm, other)) === j);
}

function applies(attribute, product) {
  return (attribute.scope ?? []).every(([parent, levels]) => levels.includes(product.values[parent]));
}

const isOptional = (attribute) => attribute.scope?.length === 0;

// Fills in or empties the attributes that apply only to some levels of another.
function settleScopes(product) {
  market.attributes.forEach((attribute, a) => {
    if (!attribute.scope?.length) return;
    if (applies(attribute, product)) product.values[a] ??= attribute.range?.[0] ?? 0;
    else product.values[a] = null;
  });
}

function levelName(attribute, value) {
  return value === null ? "" : (attribute.levels?.[value] ?? value);
}

// The one step from a product's levels to the model's terms.
function termsOf({ values }) {
  const terms = Array.from({ length: market.terms }, (_, t) => Number(t === market.buy));
  market.attributes.forEach((attribute, a) => {
    if (values[a] === null) return;
    if (!attribute.levels) terms[attribute.term] = values[a];
    else if (attribute.terms[values[a]] !== null) terms[attribute.terms[values[a]]] = 1;
  });
  for (const { sides, first, codes } of market.interactions ?? []) {
    if (sides.some(({ attribute }) => values[attribute] === null)) continue;
    const [[a, x], [b, y]] = sides.map(({ attribute, centre }) =>
      centre === null ? [values[attribute], 1] : [0, values[attribute] - centre],
    );
    for (const [term, sign] of codes[a][b]) terms[first + term] = sign * x * y;
  }
  return terms;
}

// A sentence for each of the product's combinations that the survey left out.
// A number counts as the nearest of some tested values, between which lie the `cuts`.
function neverShown({ values }) {
  return (market.interactions ?? []).flatMap(({ sides, shown }) => {
    if (sides.some(({ attribute }) => values[attribute] === null)) return [];
    const [a, b] = sides.map(({ attribute, centre, cuts }) =>
      centre === null ? values[attribute] : cuts.filter((cut) => cut < values[attribute]).length,
    );
    const names = sides.map(
      ({ attribute: at }) => `${market.attributes[at].name} ${levelName(market.attributes[at], values[at])}`,
    );
    return shown[a][b] ? [] : [`The survey never showed ${names.join(" with ")}, so demand is extrapolated.`];
  });
}

// Why the product cannot be simulated among these, if it cannot.
function fault(product, products) {
  if (product.price === null || !(product.price >= 0)) return "Enter a price of zero or more.";
  if (product.cost < 0) return "Enter a cost of zero or more, or leave it empty.";
  if (["", "none"].includes(nameKey(product.name))) return "Enter a name, other than “none”.";
  if (products.find(({ name }) => name.trim() === product.name.trim()) !== product) {
    return "Another product has this name. Enter one of its own.";
  }
  if (!nameKey(product.firm)) return "Enter a firm.";
  for (const key of market.reach) {
    if (product[key] === null || !(product[key] >= 0 && product[key] <= 1)) return `Enter ${key} from 0 to 1.`;
  }
  const lacking = market.attributes.find(
    (attribute, a) => product.values[a] === null && !isOptional(attribute) && applies(attribute, product),
  );
  return lacking ? `Enter a number for ${lacking.name}.` : "";
}

const hasFault = (products) => products.some((product) => fault(product, products));

function untested(product) {
  const quantities = market.attributes.map(({ name, range }, a) => [name, product.values[a], range]);
  return [["The price", product.price, market.tested], ...quantities]
    .filter(([, value, range]) => range && value !== null && (value < range[0] || value > range[1]))
    .map(([name, , range]) => {
      const [low, high] = range.map((end) => end.toLocaleString("en-US", { maximumSignificantDigits: 8 }));
      return `${name} is outside the tested range, ${low} to ${high}, so demand is extrapolated.`;
    })
    .concat(neverShown(product));
}

// The study's products, at these prices or else at their own.
function listedProducts(prices) {
  return market.products.map((product, j) => ({ ...structuredClone(product), price: prices?.[j] ?? product.price }));
}

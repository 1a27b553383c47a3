// Named scenarios, side by side with the products on offer now.

const kept = []; // each has a `name`, `products`, and its `results` by group of consumers
let isUnsaved = false;

// A name that is taken gets a number, so that no scenario is ever overwritten.
function keep(name, products) {
  const same = kept.find((other) => other.name === name);
  if (same && scenariosJson([same]) === scenariosJson([{ name, products }])) return name;
  let free = name;
  for (let count = 2; kept.some((other) => other.name === free); count++) free = `${name} (${count})`;
  kept.push({ name: free, products: structuredClone(products), results: new Map() });
  return free;
}

// `open` and `remove` are called with a kept scenario.
function showComparison(now, view, { open, remove }) {
  byId("comparison").hidden = byId("save").disabled = !kept.length;
  if (!kept.length) return;
  const columns = kept.map(({ products, results }) => {
    if (!results.has(view.group)) results.set(view.group, outcomes(products, view));
    return { products, results: results.get(view.group) };
  });
  const action = (text, act, scenario) => button(text, () => act(scenario), { ariaLabel: `${text} ${scenario.name}` });
  const heads = kept.map((scenario) =>
    element("th", { scope: "col" }, scenario.name, element("div", {}, action("Open", open, scenario), action("Delete", remove, scenario))),
  );
  const head = element("tr", {}, element("td", {}), element("th", { scope: "col" }, "Now"), ...heads);
  const table = element("table", {}, element("thead", {}, head), ...comparedRows([now, ...columns], view.model));
  byId("comparison").replaceChildren(table);
}

function comparedRows(columns, model) {
  const everyProduct = columns.flatMap(({ products }) => products);
  const money = moneyFor(columns.flatMap(({ results }) => results));
  const byProduct = (cell) =>
    [...new Set(everyProduct.map(({ name }) => name))].map((name) => {
      const cells = columns.map(({ products, results }) => {
        const j = products.findIndex((product) => product.name === name);
        return j < 0 ? "–" : cell(products[j], results[j]);
      });
      return tableRow(name, cells);
    });
  const firms = columns.map(({ products, results }) => firmOutcomes(products, results, model));
  const byFirm = firmsOf(everyProduct).map((name) => {
    const found = firms.map((each) => each.find(({ firm }) => sameName(firm, name)));
    return tableRow(name, found.map((firm) => (firm ? firmProfit(firm, money) : "–")));
  });
  const price = (product) =>
    product.price === null ? "–" : written(product.price, market.places) + (untested(product).length ? " (untested)" : "");
  const sections = {
    Price: byProduct(price),
    Share: [...byProduct((_, { share }) => percent(share)), tableRow("Buy nothing", columns.map(({ results }) => percent(unsold(results))))],
    "Profit by firm": byFirm,
  };
  return Object.entries(sections).map(([title, rows]) => {
    const heading = element("th", { scope: "rowgroup", colSpan: columns.length + 1 }, title);
    return element("tbody", {}, element("tr", {}, heading), ...rows);
  });
}

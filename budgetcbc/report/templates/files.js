// What leaves the page and comes back: a product table as CSV, and named scenarios as JSON.

const SCENARIO_FORMAT = "budgetcbc scenarios", SCENARIO_VERSION = 1;

// Text that a spreadsheet would run as a formula gets a leading apostrophe, as in budgetcbc/files.py.
function csvCell(cell) {
  if (typeof cell === "number") return Number.isNaN(cell) ? "" : String(cell);
  const text = /^\s*[=+\-@]/.test(cell ?? "") ? `'${cell}` : (cell ?? "");
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function productCsv(products, view) {
  const results = outcomes(products, view), notes = cautions(products, view);
  const figure = (key) => (_, j) => Number(results[j][key].toPrecision(6));
  const columns = [
    ["product", ({ name }) => name],
    ...market.attributes.map((attribute, a) => [attribute.name, ({ values }) => levelName(attribute, values[a])]),
    ["firm", ({ firm }) => firm],
    ["price", ({ price }) => price],
    [market.costColumn, ({ cost }) => cost],
    ...market.reach.map((key) => [key, (product) => product[key]]),
    ["implied_cost", (product) => impliedCost(product, view.model)],
    ["model", () => view.model.name],
    ["consumers", () => view.group.name],
    ["share", figure("share")],
    ["profit", figure("profit")],
    ["priced_out", figure("pricedOut")],
    ["caution", (product) => [...untested(product), ...notes].join(" ")],
  ];
  // An attribute may well be called "model", and a table with a name twice is refused.
  const header = columns.map(([name], at) =>
    columns.slice(0, at).some(([earlier]) => sameName(earlier, name)) ? `simulator_${name}` : name,
  );
  const rows = products.map((product, j) => columns.map(([, cell]) => cell(product, j)));
  return [header, ...rows].map((row) => `${row.map(csvCell).join(",")}\r\n`).join("");
}

// Levels go by name, so that the file also opens in a later report of the same study.
function scenariosJson(scenarios) {
  const stored = ({ name, firm, price, cost, fixed, listed, values, ...rest }) => ({
    ...{ name, firm, price, cost, held: fixed, listed_as: market.products[listed]?.name ?? null },
    ...Object.fromEntries(market.reach.map((key) => [key, rest[key]])),
    levels: Object.fromEntries(
      market.attributes.map((attribute, a) => [attribute.name, values[a] === null ? null : levelName(attribute, values[a])]),
    ),
  });
  const listed = scenarios.map(({ name, products }) => ({ name, products: products.map(stored) }));
  return JSON.stringify({ format: SCENARIO_FORMAT, version: SCENARIO_VERSION, scenarios: listed }, null, 1);
}

class FileFault extends Error {}

function need(condition, problem) {
  if (!condition) throw new FileFault(problem);
}

// All of the file's scenarios, or a FileFault.
function readScenarios(text) {
  let file = null;
  try {
    file = JSON.parse(text);
  } catch {} // the next line says so
  need(file?.format === SCENARIO_FORMAT && Array.isArray(file.scenarios), "This is not a file of scenarios. Choose one that “Save to a file” wrote.");
  need(file.version === SCENARIO_VERSION, "Its format is of another version. Open it in the report that saved it.");
  return file.scenarios.map((scenario, at) => {
    const { name, products: stored } = scenario ?? {};
    need(typeof name === "string" && name.trim() && Array.isArray(stored), `Scenario ${at + 1} needs a name and a list of products.`);
    const place = (j) => `Scenario “${name}”, product ${j + 1}:`;
    const products = stored.map((product, j) => readProduct(product ?? {}, place(j)));
    products.forEach((product, j) => need(!fault(product, products), `${place(j)} ${fault(product, products)}`));
    return { name, products };
  });
}

function readProduct(stored, place) {
  const { name, firm, levels } = stored, remedy = "Open the file in the report that saved it.";
  need(typeof name === "string" && typeof firm === "string" && levels, `${place} It needs a name, a firm and levels.`);
  const number = (key, value) => {
    need(value === null || Number.isFinite(value), `${place} Its ${key} must be a number.`);
    return value;
  };
  for (const key of Object.keys(levels)) {
    need(market.attributes.some(({ name }) => name === key), `${place} This study has no attribute “${key}”. ${remedy}`);
  }
  const values = market.attributes.map((attribute) => {
    need(Object.hasOwn(levels, attribute.name), `${place} It has no ${attribute.name}. ${remedy}`);
    const level = levels[attribute.name];
    if (level === null || !attribute.levels) return number(attribute.name, level);
    need(attribute.levels.includes(level), `${place} This study has no ${attribute.name} “${level}”. ${remedy}`);
    return attribute.levels.indexOf(level);
  });
  market.attributes.forEach((attribute, a) =>
    need(values[a] === null || applies(attribute, { values }), `${place} ${attribute.name} does not apply to it. ${remedy}`),
  );
  const origin = (stored.listed_as ?? null) === null ? market.entrant : market.products.find(({ name }) => name === stored.listed_as);
  need(origin, `${place} This study lists no “${stored.listed_as}”. ${remedy}`);
  const amounts = ["price", "cost", ...market.reach].map((key) => [key, number(key, stored[key])]);
  const fixed = number("held price", stored.held);
  need(!(fixed < 0), `${place} Its held price must be zero or more.`);
  return { ...origin, name, firm, values, fixed, ...Object.fromEntries(amounts) };
}

function download(name, type, ...parts) {
  const href = URL.createObjectURL(new Blob(parts, { type }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

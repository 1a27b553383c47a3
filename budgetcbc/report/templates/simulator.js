// The simulator's controls, and what they show.

let search = new AbortController(); // of the latest question about prices
let ourFirm = market.firm;

function currentView() {
  const model = market.models[byId("model").value];
  return { model, group: model.groups.find(({ name }) => name === byId("group").value) ?? model.groups[0] };
}

function say(id, message) {
  byId(id).textContent = message;
}

// After any edit. A search that is under way is about other products, so it stops.
function update() {
  search.abort();
  say("repriced", "");
  byId("stop").hidden = true;
  const view = currentView(), { model } = view, products = onOffer(), results = outcomes(products, view);
  const firms = firmOutcomes(products, results, model), money = moneyFor(results), faulty = hasFault(products);
  const ours = firms.find(({ firm }) => ourFirm !== null && sameName(firm, ourFirm));
  products.forEach((product, j) => showCard(product, results[j], { model, money, ours: ourFirm }));
  showChoices(view, firms, ours);
  say("totals", faulty ? "Correct the marked product to see results." : totals(results, firms, ours, money));
  byId("firms").hidden = firms.length === products.length;
  byId("firm-rows").replaceChildren(...firms.map((each) => tableRow(each.firm, [percent(each.share), firmProfit(each, money)])));
  byId("cautions").replaceChildren(...cautions(products, view).map((text) => element("p", { className: "caution" }, text)));
  showComparison({ products, results }, view, { open: openScenario, remove: removeScenario });

  byId("download").disabled = byId("keep").disabled = faulty || !products.length;
  byId("compete").disabled = faulty || model.forced;
  byId("best").disabled = byId("respond").disabled = faulty || model.forced || !ours;
  byId("nash").disabled = !model.nash;
  if (model.forced) say("repriced", "Prices cannot be set without knowing how many would buy nothing.");
  else if (!ours) say("repriced", "Choose our firm to get its best price, or its rivals' response.");
}

function showChoices({ model, group }, firms, ours) {
  const label = ({ name, fraction }) => (fraction < 1 ? `${name} (${written(100 * fraction, 0)}%)` : name);
  setOptions("group", model.groups.map((each) => [label(each), each.name]), group.name);
  byId("group").parentElement.hidden = model.groups.length === 1;
  setOptions("firm", [["not chosen", ""], ...firms.map(({ firm }) => [firm, firm])], ours?.firm ?? "");
  setOptions("firm-names", firms.map(({ firm }) => [firm, firm]));
}

// Options that have not changed are left alone, since the reader may be among them.
function setOptions(id, options, chosen) {
  const list = byId(id), present = [...list.options].map(({ text, value }) => [text, value]);
  if (JSON.stringify(present) !== JSON.stringify(options)) list.replaceChildren(...options.map((each) => new Option(...each)));
  list.value = chosen;
}

function totals(results, firms, ours, money) {
  const unable = Math.min(1, ...results.map(({ pricedOut }) => pricedOut));
  const all = { profit: firms.reduce((sum, { profit }) => sum + profit, 0), implied: firms.some(({ implied }) => implied) };
  const { profit, implied } = ours ?? all, inCurrency = (text) => `${text}\u00a0${market.currency}`.trim();
  const lacksCosts = ours && (implied || Number.isNaN(profit)) && !Number.isNaN(ours.revenue);
  const sentences = [
    ours && `Our share: ${percent(ours.share)}.`,
    lacksCosts && `Our revenue: ${inCurrency(moneyFor([{ profit: ours.revenue }])(ours.revenue))}.`,
    !Number.isNaN(profit) && `${ours ? "Our profit" : "Profit of all firms together"}: ${inCurrency(money(profit))}${implied ? ", at implied costs" : ""}.`,
    `Buy nothing: ${percent(unsold(results))}.`,
    results.length && !Number.isNaN(unable) && `Can afford nothing: ${percent(unable)}.`,
  ];
  return sentences.filter(Boolean).join(" ");
}

function offerProducts(products) {
  cards.clear();
  byId("products").replaceChildren();
  for (const product of products) addCard(product, update);
  update();
}

function addProduct() {
  const products = onOffer(), names = new Set(products.map(({ name }) => name));
  let count = 1;
  while (names.has(`New product ${count}`)) count++;
  // One of ours brings a cost with it, so that our profit stays known.
  const ours = [...market.products, ...products].findLast(({ firm }) => ourFirm !== null && sameName(firm, ourFirm));
  const like = structuredClone(ours ?? products.at(-1) ?? market.products[0]), name = `New product ${count}`;
  const card = addCard({ ...like, ...market.entrant, name, firm: ourFirm ?? name }, update);
  card.querySelector("details").open = true;
  card.querySelector("input").focus();
  update();
}

async function reprice(question) {
  search.abort();
  search = new AbortController();
  say("repriced", "Searching for prices…");
  byId("stop").hidden = false;
  const products = onOffer(), answer = await repriced(question, products, currentView(), ourFirm, search.signal);
  if (!answer) return;
  answer.prices?.forEach((price, j) => showPrice(Object.assign(products[j], { price })));
  stopSearch();
  say("repriced", answer.message);
}

function stopSearch() {
  const hadFocus = document.activeElement === byId("stop");
  update();
  if (hadFocus) byId("compete").focus();
}

function keepScenario() {
  if (byId("keep").disabled) return;
  const name = keep(byId("scenario-name").value.trim() || `Scenario ${kept.length + 1}`, onOffer());
  byId("scenario-name").value = "";
  isUnsaved = true;
  update();
  say("filed", `“${name}” is kept until this page closes. Save to a file to have it later.`);
}

function openScenario({ name, products }) {
  offerProducts(structuredClone(products));
  byId("comparison").focus({ preventScroll: true });
  say("filed", `The products of “${name}” are on offer now.`);
}

function removeScenario(scenario) {
  kept.splice(kept.indexOf(scenario), 1);
  update();
  byId("scenario-name").focus();
  say("filed", `“${scenario.name}” is deleted.`);
}

async function loadScenarios() {
  const [file] = byId("file").files;
  if (!file) return;
  try {
    const names = readScenarios(await file.text()).map(({ name, products }) => keep(name, products));
    update();
    say("filed", `Loaded from ${file.name}: ${names.join(", ") || "no scenario"}.`);
  } catch (error) {
    if (!(error instanceof FileFault || error instanceof DOMException)) throw error;
    say("filed", `Nothing was loaded from ${file.name}. ${error.message}`);
  } finally {
    byId("file").value = ""; // so that the same file can be chosen again
  }
}

const CLICKS = {
  nash: () => offerProducts(listedProducts(currentView().model.nash)),
  listed: () => offerProducts(listedProducts()),
  add: addProduct,
  // The byte order mark makes Excel read the file as UTF-8.
  download: () => download("scenario.csv", "text/csv", "\ufeff", productCsv(onOffer(), currentView())),
  best: () => reprice("best"),
  respond: () => reprice("respond"),
  compete: () => reprice("compete"),
  stop: stopSearch,
  keep: keepScenario,
  save() {
    download("scenarios.json", "application/json", scenariosJson(kept));
    isUnsaved = false;
  },
  load: () => byId("file").click(),
};

await Promise.all(market.models.map((model) => inflateConsumers(model.consumers)));
for (const [id, action] of Object.entries(CLICKS)) byId(id).addEventListener("click", action);
for (const id of ["model", "group"]) byId(id).addEventListener("input", update);
byId("firm").addEventListener("input", () => {
  ourFirm = byId("firm").value || null;
  update();
});
byId("scenario-name").addEventListener("keydown", ({ key }) => key === "Enter" && keepScenario());
byId("file").addEventListener("change", loadScenarios);
addEventListener("beforeunload", (event) => isUnsaved && kept.length && event.preventDefault());
byId("nash").hidden = !market.models.some((model) => model.nash);
CLICKS.nash();

// A card for each product on offer: its fields, and its figures.

const cards = new Map();
const onOffer = () => [...cards.keys()];

function levelField(attribute) {
  if (!attribute.levels) return element("input", { type: "number", step: "any" });
  const options = attribute.levels.map((level, at) => new Option(level, at));
  if (attribute.scope) {
    options.push(element("option", { value: "", disabled: !isOptional(attribute) }, "does not apply"));
  }
  return element("select", {}, ...options);
}

// Only the field is rounded: a rounded price would give other shares than the report's tables.
function showPrice(product) {
  const isTyped = Number(product.price.toPrecision(9)) === product.price;
  cards.get(product).querySelector("[name=price]").value = isTyped ? product.price : product.price.toFixed(market.places);
}

// `changed` is called after every edit.
function addCard(product, changed) {
  const card = byId("product").content.firstElementChild.cloneNode(true);
  const field = (key) => card.querySelector(`[name=${key}]`);
  for (const key of ["name", "firm", "price", "cost", ...market.reach]) {
    field(key).value = product[key] ?? "";
    field(key).addEventListener("input", () => {
      product[key] = field(key).type === "text" ? field(key).value : numberIn(field(key));
      if (key === "price" && field("held").checked) product.fixed = product.price;
      changed();
    });
  }
  field("held").checked = product.fixed !== null;
  field("held").addEventListener("input", () => {
    product.fixed = field("held").checked ? product.price : null;
    changed();
  });
  addLevels(card, product, changed);
  card.querySelector(".remove").addEventListener("click", () => {
    const neighbour = card.nextElementSibling ?? card.previousElementSibling;
    card.remove();
    cards.delete(product);
    (neighbour?.querySelector("input") ?? byId("add")).focus();
    changed();
  });
  cards.set(product, card);
  if (product.price !== null) showPrice(product);
  byId("products").append(card);
  return card;
}

function addLevels(card, product, changed) {
  const fields = market.attributes.map(levelField);
  const showLevels = (edited) =>
    fields.forEach((field, a) => {
      if (field !== edited) field.value = product.values[a] ?? "";
      field.disabled = !applies(market.attributes[a], product);
    });
  const labels = fields.map((field, a) => {
    field.addEventListener("input", () => {
      product.values[a] = numberIn(field);
      settleScopes(product);
      showLevels(field);
      changed();
    });
    return element("label", {}, element("span", {}, market.attributes[a].name), field);
  });
  card.querySelector(".levels").prepend(...labels);
  showLevels();
}

function showCard(product, { share, profit, pricedOut }, { model, money, ours }) {
  const card = cards.get(product), part = (selector) => card.querySelector(selector);
  const implied = impliedCost(product, model), isOurs = ours !== null && sameName(product.firm, ours);
  const details = [
    !sameName(product.firm, product.name) && product.firm,
    ...market.attributes.map(
      (attribute, a) => product.values[a] !== null && `${attribute.name}\u00a0${levelName(attribute, product.values[a])}`,
    ),
    ...market.reach.map((key) => product[key] !== 1 && `${key}\u00a0${product[key] ?? ""}`),
    product.fixed !== null && `price held at ${written(product.fixed, market.places)}`,
  ];
  card.setAttribute("aria-label", product.name);
  card.classList.toggle("ours", isOurs);
  part(".name span").textContent = isOurs ? "Our product" : "Product";
  part(".cost span").textContent = implied === null ? "Cost" : "Cost (implied)";
  part("[name=cost]").placeholder = implied?.toFixed(market.places) ?? "";
  part("summary").textContent = details.filter(Boolean).join(" · ") || "Details";
  part(".share").textContent = percent(share);
  part(".profit").textContent = money(profit);
  part(".priced-out").textContent = percent(pricedOut);
  part(".bar div").style.width = `${100 * (share || 0)}%`;
  part(".caution").textContent = fault(product, onOffer()) || untested(product).join(" ");
  part(".caution").hidden = !part(".caution").textContent;
}

// Small parts of the page. Users' text enters it only as text, never as markup.

const byId = (id) => document.getElementById(id);
const percent = (share) => (Number.isNaN(share) ? "–" : `${written(100 * share, 1)}%`);
const numberIn = (field) => (field.value === "" ? null : Number(field.value));

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const button = (text, onclick, properties = {}) => element("button", { type: "button", onclick, ...properties }, text);

// A row that its first cell names.
function tableRow(name, cells) {
  return element("tr", {}, element("th", { scope: "row" }, name), ...cells.map((cell) => element("td", {}, cell)));
}

// Writes amounts with the decimals that suit the largest profit among `results`.
function moneyFor(results) {
  const largest = Math.max(0, ...results.map(({ profit }) => Math.abs(profit) || 0));
  const places = largest >= 1000 ? 0 : Math.min(8, Math.max(2, 2 - Math.floor(Math.log10(largest || 1))));
  return (amount) => (Number.isNaN(amount) ? "–" : written(amount, places).replace("-", "−"));
}

const firmProfit = ({ profit, implied }, money) => money(profit) + (implied && !Number.isNaN(profit) ? " (implied)" : "");

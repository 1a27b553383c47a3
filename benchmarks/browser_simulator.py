"""The report's simulator in Chromium, beside Python: its shares, its prices and their time.

Run: python benchmarks/browser_simulator.py DEMO_FOLDER [MODEL ...]

DEMO_FOLDER is one that `budgetcbc demo` wrote. Times are CPU time of the page's thread.
"""

import io
import json
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright

import budgetcbc as bc
from budgetcbc.market.market import setting_of
from budgetcbc.report.contents import Contents, ModelResults
from budgetcbc.report.page import report_html

SCENARIOS = 10
# Income is a covariate. Stated budget is not, so that segment has respondents' own tastes.
SEGMENTS = {
    "by covariate": {"income": {"at_least": 3000}},
    "by own tastes": {"stated_budget": {"at_least": 2000}},
}
# Notes the longest that a timer has to wait: how long the page can fail to respond.
WATCH = """() => {
  clearInterval(window.watch);
  let last = performance.now();
  window.longest = 0;
  window.watch = setInterval(() => {
    longest = Math.max(longest, performance.now() - last);
    last = performance.now();
  }, 10);
}"""


def markets(fit: bc.Fit, products: pd.DataFrame) -> dict[str, tuple]:
    """The demo's; with weights; and with shared owners, implied costs and limited availability."""
    everyone, ids = bc.Population.from_fit(fit), fit.survey.respondent_ids
    weights = dict(zip(ids, np.random.default_rng(0).lognormal(0, 0.5, len(ids)), strict=True))
    products = products.assign(firm=products["product"])
    firms = [f"firm {at % 3}" for at in range(len(products))]
    richer = products.assign(firm=firms, availability=np.linspace(1, 0.6, len(products)))
    richer["cost"] = richer["cost"].where(richer["firm"] != "firm 2")
    return {
        "demo": (bc.Market(everyone, products), products, SEGMENTS),
        "weighted": (bc.Market(everyone.weighted(weights), products), products, {}),
        "three firms": (bc.Market(everyone, richer), richer, {}),
    }


def downloaded(page) -> pd.DataFrame:
    with page.expect_download() as download:
        page.click("#download")
    return pd.read_csv(io.StringIO(download.value.path().read_text(encoding="utf-8-sig")))


def cpu_seconds(session) -> float:
    metrics = session.send("Performance.getMetrics")["metrics"]
    return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")


def price_search(page, session, button: str, expected: pd.Series) -> str:
    page.click("#listed")
    page.evaluate(WATCH)
    start = cpu_seconds(session)
    page.click(button)
    page.wait_for_selector("#stop", state="hidden")
    seconds, longest = cpu_seconds(session) - start, page.evaluate("longest")
    gap = np.abs(downloaded(page)["price"] / expected.to_numpy() - 1).max()
    return f"{gap:6.2%} in {seconds:3.1f} s, longest pause {longest:3.0f} ms"


def share_gap(page, market: bc.Market, products: pd.DataFrame, attributes) -> float:
    """The largest gap in points, with levels shuffled among the products and prices ±25%."""
    rng, gaps = np.random.default_rng(0), []
    for number in range(SCENARIOS):
        table = products.assign(price=products["price"] * rng.uniform(0.75, 1.25, len(products)))
        shuffled = rng.choice(attributes)
        table[shuffled] = rng.permutation(table[shuffled])
        rows = [
            {"name": row["product"], "firm": row["firm"], "listed_as": row["product"], "held": None}
            | {"price": row["price"], "cost": None, "awareness": 1}
            | {"availability": row.get("availability", 1)}
            | {"levels": {name: str(row[name]) for name in attributes}}
            for row in table.to_dict("records")
        ]
        scenarios = [{"name": f"random {number}", "products": rows}]
        text = json.dumps({"format": "budgetcbc scenarios", "version": 1, "scenarios": scenarios})
        file = {"name": "random.json", "mimeType": "application/json", "buffer": text.encode()}
        page.set_input_files("#file", file)
        page.get_by_label(f"Open random {number}").click()
        page.get_by_label(f"Delete random {number}").click()
        cells = table.set_index("product")[["price", shuffled]].to_dict("index")
        setting = setting_of(market.changed(change=cells))
        exact = setting.demand().shares(setting.products.prices)
        gaps.append(np.abs(downloaded(page)["share"] - exact).max())
    return 100 * max(gaps)


def measure(browser, fit, market, products: pd.DataFrame, segments: dict, file: Path) -> None:
    firm = products["firm"][0]
    results = {"only": ModelResults(fit, None, market.equilibrium(), {}, market)}
    file.write_text(report_html(Contents(results, firm=firm, segments=segments)), encoding="utf-8")
    page = browser.new_page()
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})
    page.goto(file.as_uri())
    page.wait_for_selector("#totals:has-text('Buy nothing')")
    for name, conditions in {"whole market": None, **segments}.items():
        part = market.population.segment(conditions) if conditions else market.population
        among = market.changed(population=part)
        start = cpu_seconds(session) if conditions else 0
        if conditions:
            page.select_option("#group", value=name)
        print(f"  {name}, shown in {cpu_seconds(session) - start:.1f} s")
        nash, best = among.equilibrium(), among.best_response(firm)
        print(f"    Nash ({nash.status}) {price_search(page, session, '#compete', nash.prices)}")
        print(f"    best response {price_search(page, session, '#best', best.prices)}")
        attributes = list(fit.survey.codebook.attributes)
        print(f"    shares {share_gap(page, among, products, attributes):.2f} points", flush=True)
    page.close()


def main() -> None:
    warnings.simplefilter("ignore", bc.BudgetCBCWarning)
    folder, models = Path(sys.argv[1]), sys.argv[2:] or ["budget", "linear"]
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as scratch:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for model in models:
            fit = bc.load_fit(folder / "study-results" / model / "fit.nc")
            for name, case in markets(fit, pd.read_csv(folder / "products.csv")).items():
                print(f"{model}, {name}: largest gaps to Python")
                measure(browser, fit, *case, Path(scratch, "report.html"))


if __name__ == "__main__":
    main()

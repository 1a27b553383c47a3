"""Remake the pictures in this folder from a run's results. The demo's need Chromium on PATH.

budgetcbc demo
python docs/images/remake.py budgetcbc-demo/study-results

budgetcbc plan models/plan.toml
python docs/images/remake.py models/plan-results
"""

import argparse
import io
import shutil
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

from budgetcbc.planning import laptop_study
from budgetcbc.report.plots import style
from budgetcbc.study.files.market_table import StudyMarket

HERE = Path(__file__).parent
MODELS = {"budget": "budget model", "linear": "standard (linear) model"}


def why_budgets_matter(results: Path) -> bytes:
    curves = pd.read_csv(results / "demand_curves.csv", index_col="price")
    prices = pd.read_csv(results / "recommended_prices.csv", index_col=["model", "product"])
    study = laptop_study(1)  # the truth is the same for every seed
    truth = StudyMarket(study.products).market(study.population()).equilibrium().prices

    figure = Figure((10, 3.9), layout="constrained")
    demand, errors = figure.subplots(1, 2, width_ratios=[1.1, 1])
    for axes in (demand, errors):
        style.calm(axes)
    entries = [(demand.plot(curves["observed"], "o", color=style.INK, zorder=3)[0], "observed")]
    for place, (name, label) in enumerate(MODELS.items()):
        look = style.look(place, marker="")
        entries.append((demand.plot(curves[name], **look)[0], label))
        error = prices.loc[name, "price"] / truth - 1
        at = [row + 0.36 * (place - 0.5) for row in range(len(truth))]
        errors.barh(at, error[truth.index], 0.36, color=look["color"])
    demand.set(xlim=(550, 2300), ylim=(0, None))
    demand.set_title("Without budgets, demand is a little off…", loc="left")
    demand.legend(*zip(*entries, strict=True), edgecolor="white", framealpha=1)
    style.amounts(demand.xaxis, "Price (EUR), in a simulated laptop survey")
    demand.set_xticks(range(600, 2300, 400))
    style.percents(demand.yaxis, "Chosen, of the times shown")
    errors.axvline(0, color=style.INK, linewidth=1)
    errors.set_title("…and prices are far off", loc="left")
    style.rows(errors, [f"{name}, {price:,.0f} EUR" for name, price in truth.items()])
    style.percents(errors.xaxis, "Recommended price against the true one")
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=160)
    return image.getvalue()


def screenshot(report: Path) -> bytes:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 860, "height": 750})
        page.goto(report.resolve().as_uri())
        return page.screenshot()


def save(image: bytes, name: str) -> None:
    Image.open(io.BytesIO(image)).convert("RGB").quantize(128).save(HERE / name, optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    folder = parser.parse_args().results
    if (folder / "plan.png").is_file():
        save((folder / "plan.png").read_bytes(), "plan.png")
    else:
        save(why_budgets_matter(folder), "why-budgets-matter.png")
        save(screenshot(folder / "report.html"), "report.png")

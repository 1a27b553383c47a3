"""The pictures that only the report and its summary have."""

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.market.market import setting_of
from budgetcbc.market.questions.advice import NEAR_BEST, Advice
from budgetcbc.market.questions.curves import Path, path_profits
from budgetcbc.report.contents import Contents, ModelResults, Picture
from budgetcbc.report.embedding import picture
from budgetcbc.report.formatting import in_currency
from budgetcbc.report.plots import style

_POINTS = 61


def our_earnings(contents: Contents, height: float = 2.3) -> Picture | None:
    """Our earnings against the price of our main product, under the lead and standard models."""
    advice = contents.lead.advice
    if advice is None:
        return None
    product = contents.lead.our_products[0]
    own, tested = advice.prices.loc[product], contents.lead.fit.survey.price
    marked = own[["today", "rivals_hold", "near_best_low", "near_best_high"]].astype(float)
    lowest = min(marked.min(), max(0.7 * marked.min(), tested.min()))
    highest = max(marked.max(), min(1.4 * marked.max(), tested.max()))
    grid = np.linspace(lowest, highest, _POINTS)

    figure, (axes,) = style.panels(height)
    entries: list[tuple[object, str]] = []
    for place, name in enumerate(filter(None, [contents.lead_name, contents.standard_name])):
        earned = _earned(contents.results[name], advice, product, grid)
        entries.append(
            (axes.plot(grid, earned, **style.look(place, marker=""))[0], f"{name} model")
        )
    near = axes.axvspan(*marked.iloc[2:], color=style.look(0)["color"], alpha=0.1, linewidth=0)
    entries.append((near, f"within {NEAR_BEST:.0%} of our best"))
    best = _earned(contents.lead, advice, product, marked.to_numpy()[1:2])
    dot = style.look(0, linestyle="none", markersize=7)
    axes.plot(own["rivals_hold"], best, **dot)
    entries.append((axes.axvline(own["today"], color=style.MUTED, linestyle=":"), "today's price"))
    if best[0] > 0:  # deep losses below cost would flatten the peak
        axes.set_ylim(bottom=max(axes.get_ylim()[0], 0))
    style.amounts(axes.yaxis, in_currency(f"Our {advice.measure}", contents.currency))
    style.amounts(
        axes.xaxis, in_currency(f"Price of {style.label(product, 60)}", contents.currency)
    )
    style.legend(figure, entries)
    return picture(figure, f"Our {advice.measure} against the price of {product}")


def tornado(table: pd.DataFrame, product: object) -> Picture:
    """From one product's sensitivity, by attribute and level. The widest bar is at the top."""
    changes = {name: rows.droplevel(0) for name, rows in table["change"].groupby(level=0)}
    names = sorted(changes, key=lambda name: -np.ptp(changes[name]))
    figure, (axes,) = style.panels(0.1 + 0.4 * len(names))
    for at, name in enumerate(names):
        change = 100 * changes[name]
        for level, side in ((change.idxmin(), -1), (change.idxmax(), 1)):
            end = change[level]
            axes.barh(at, end, 0.55, color=style.look(int(end < 0))["color"])
            axes.annotate(
                style.label(level, 14),
                (max(side * end, 0) * side, at),
                (4 * side, 0),
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                va="center",
                fontsize=8.5,
                color=style.INK,
            )
    axes.axvline(0, color=style.MUTED, linewidth=1)
    axes.use_sticky_edges = False
    axes.margins(x=0.25)
    style.rows(axes, names)
    style.amounts(axes.xaxis, "Change in share (percentage points)")
    return picture(figure, f"How far each attribute's worst and best level move {product}'s share")


def _earned(results: ModelResults, advice: Advice, product: object, grid: Array) -> Array:
    """Rivals keep today's prices, and our other products have their best."""
    assert results.market is not None
    setting, prices = setting_of(results.market), advice.rivals_hold.prices.to_numpy()
    setting = setting.with_products(prices=prices, costs=np.nan_to_num(setting.products.costs))
    place = setting.products.place("product", product)
    shares = Path(setting.demand(), prices, place).shares(grid)
    own = setting.products.of_firm("firm", advice.firm)
    return path_profits(setting, place, grid, shares)[own].sum(axis=0)

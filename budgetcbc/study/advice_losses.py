"""What a firm loses by following one model's advice if another model is right."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Mask
from budgetcbc.market import Equilibrium
from budgetcbc.market.consumers.draw_intervals import FEW_DRAWS
from budgetcbc.market.demand import Demand
from budgetcbc.market.market import setting_of
from budgetcbc.market.questions.shares import firm_profits
from budgetcbc.market.setting import Setting
from budgetcbc.report.contents import ModelResults


def advice_losses(results: Mapping[str, ModelResults]) -> pd.DataFrame:
    """By case, the model that is right, the one that is followed, and firm.

    The firm alone follows the advice. `price_gap` is that of the product whose advised price is
    furthest from its best. `loss` is a fraction of `best`, the most that the firm could earn.
    """
    cases = {name: _cases(each) for name, each in results.items()}
    rows: dict[tuple[str, ...], dict[str, object]] = {}
    for right, each in results.items():
        for case, truth in cases[right].items():
            advised = {name: found[case] for name, found in cases.items() if case in found}
            for firm, setting, own in _firms(each):
                losses = _losses(setting, own, truth, advised)
                rows |= {(case, right, name, firm): row for name, row in losses.items()}
    if not rows:
        return pd.DataFrame()
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.rename_axis(["case", "right", "advice", "firm"])


def _cases(results: ModelResults) -> dict[str, Equilibrium]:
    advice, cases = results.advice, {"rivals_respond": results.equilibrium}
    if advice is not None:
        cases = {"rivals_hold": advice.rivals_hold, "rivals_respond": advice.rivals_respond}
    return {case: found for case, found in cases.items() if found}


def _firms(results: ModelResults) -> list[tuple[str, Setting, Mask]]:
    """Ours or else all with costs, each with a market in which its profit is what it seeks."""
    assert results.market is not None
    setting, advice = setting_of(results.market), results.advice
    products = setting.products
    owners = dict(zip(map(str, products.firm_names), products.ownership, strict=True))
    if advice is not None:
        costless = setting.with_products(costs=np.nan_to_num(products.costs))
        return [(str(advice.firm), costless, owners[str(advice.firm)])]
    return [
        (firm, setting, own)
        for firm, own in owners.items()
        if not np.isnan(products.costs[own]).any()
    ]


def _losses(
    setting: Setting, own: Mask, truth: Equilibrium, advised: Mapping[str, Equilibrium]
) -> dict[str, dict[str, object]]:
    best = truth.prices.to_numpy()
    asked = [np.where(own, each.prices, best) for each in advised.values()]

    def lost(demand: Demand) -> Array:
        most, *earned = (firm_profits(setting, demand, prices, own) for prices in (best, *asked))
        amounts = np.array([most, *(most - each for each in earned)])
        return np.array([amounts, amounts / (most if most > 0 else np.nan)])

    values = setting.estimate(lost, FEW_DRAWS)
    most, rows = values[0, 0, 0], {}
    for at, ((name, advice), prices) in enumerate(zip(advised.items(), asked, strict=True), 1):
        gaps = np.divide(prices - best, best, out=np.zeros(len(best)), where=best > 0)
        amount, (loss, low, high) = values[0, 0, at], values[:, 1, at]
        rows[name] = {
            **{"price_gap": gaps[np.abs(gaps).argmax()], "best": most, "earns": most - amount},
            **{"loss": loss, "loss_low": low, "loss_high": high},
            "stable": "no_equilibrium" not in (truth.status, advice.status),
        }
    return rows

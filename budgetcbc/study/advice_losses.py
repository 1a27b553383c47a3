"""What a firm loses by following one model's advice if another model is right."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Mask
from budgetcbc.market import Equilibrium
from budgetcbc.market.consumers.draw_intervals import FEW_DRAWS
from budgetcbc.market.demand import Demand
from budgetcbc.market.market import setting_of
from budgetcbc.market.questions.shares import product_profits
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
            losses = _losses(*_firms(each), truth, advised)
            rows |= {(case, right, *names): row for names, row in losses.items()}
    if not rows:
        return pd.DataFrame()
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.rename_axis(["case", "right", "advice", "firm"])


def _cases(results: ModelResults) -> dict[str, Equilibrium]:
    advice, cases = results.advice, {"rivals_respond": results.equilibrium}
    if advice is not None:
        cases = {"rivals_hold": advice.rivals_hold, "rivals_respond": advice.rivals_respond}
    return {case: found for case, found in cases.items() if found}


def _firms(results: ModelResults) -> tuple[Setting, dict[str, Mask]]:
    """A market in which profit is what they seek, and ours or else all firms with costs."""
    assert results.market is not None
    setting, advice = setting_of(results.market), results.advice
    products = setting.products
    owners = dict(zip(map(str, products.firm_names), products.ownership, strict=True))
    if advice is not None:
        costless = setting.with_products(costs=np.nan_to_num(products.costs))
        return costless, {str(advice.firm): owners[str(advice.firm)]}
    return setting, {
        firm: own for firm, own in owners.items() if not np.isnan(products.costs[own]).any()
    }


def _losses(
    setting: Setting,
    firms: Mapping[str, Mask],
    truth: Equilibrium,
    advised: Mapping[str, Equilibrium],
) -> dict[tuple[str, str], dict[str, object]]:
    """By the model that is followed, and firm."""
    if not firms:
        return {}
    best, owned = truth.prices.to_numpy(), np.array(list(firms.values()))
    # (the best and then each advice, firm, product)
    asked = np.array([np.where(owned, each.prices, best) for each in (truth, *advised.values())])

    def lost(demand: Demand) -> Array:
        profits = product_profits(setting, demand, asked.reshape(-1, len(best)))
        earned = np.where(owned, profits.reshape(asked.shape), 0.0).sum(axis=2)
        amounts = np.vstack([earned[0], earned[0] - earned[1:]])
        return np.array([amounts, amounts / np.where(earned[0] > 0, earned[0], np.nan)])

    values = setting.estimate(lost, FEW_DRAWS)
    gaps = np.divide(asked - best, best, out=np.zeros(asked.shape), where=best > 0)
    rows: dict[tuple[str, str], dict[str, object]] = {}
    for place, firm in enumerate(firms):
        for at, (name, advice) in enumerate(advised.items(), 1):
            most, amount = values[0, 0, [0, at], place]
            gap, (loss, low, high) = max(gaps[at, place], key=abs), values[:, 1, at, place]
            rows[name, firm] = {
                **{"price_gap": gap, "best": most, "earns": most - amount},
                **{"loss": loss, "loss_low": low, "loss_high": high},
                "stable": "no_equilibrium" not in (truth.status, advice.status),
            }
    return rows

"""Changes to the products of a market, and to the rules of their pricing."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.checks import amount, is_number, pairs, place_of, several
from budgetcbc.errors import InputError, warn
from budgetcbc.market.extrapolation import warn_of_odd_factor
from budgetcbc.market.products import Products, read_products
from budgetcbc.survey import Codebook
from budgetcbc.tables.cell_keys import level_key
from budgetcbc.tables.table import TableLike
from budgetcbc.text import listed

ByProduct = float | Mapping[Any, float]


def edited(
    products: Products,
    codebook: Codebook,
    add: TableLike | None = None,
    remove: Sequence[Any] | None = None,
    change: Mapping[Any, Mapping[str, Any]] | None = None,
) -> Products:
    """The products after some have changed, left or entered."""
    if add is None and remove is None and change is None:
        return products
    frame = products.frame().astype(object)
    columns = frame.columns.drop("product")
    for place, cells in products.each("change", change):
        for name, value in pairs("A product's change", cells, '{"memory": 16}'):
            if not pd.api.types.is_scalar(value):
                raise InputError(f"change gives {name!r} the value {value!r}. Give just one.")
            frame.loc[place, columns[place_of("change", name, columns, "columns")]] = value
    frame = frame.drop(index=[products.place("remove", name) for name in several(remove)])
    # By position, so that an entrant inherits nothing from a removed product of the same name.
    places, said = frame.index.to_numpy(), products.notes
    if add is not None:
        entrants = read_products(add, codebook, "the added products")
        frame = pd.concat([frame, entrants.frame().astype(object)])
        places, said = np.append(places, np.full(len(entrants.names), -1)), said + entrants.notes
    if frame.empty:
        raise InputError("remove leaves no product. Keep at least one.")
    frame["firm"] = [_present_name(products, firm) for firm in frame["firm"]]
    frame = frame.reset_index(drop=True).infer_objects()
    result = read_products(frame, codebook, "the changed products", said)

    def carried(values: np.ndarray, entrant: float) -> np.ndarray:
        return np.where(places < 0, entrant, values[places])

    # An entrant named in words must not turn the other products' numbers into text.
    names = [
        new if at < 0 else products.names[at] for new, at in zip(result.names, places, strict=True)
    ]
    return replace(
        result,
        names=pd.Index(pd.Index(names).tolist(), name="product"),
        fixed=carried(products.fixed, np.nan),
        taxes=carried(products.taxes, common_tax(products.taxes)),
        tax_rates=carried(products.tax_rates, common_tax(products.tax_rates)),
        listed=carried(products.listed, -1),
        cost_factors=carried(products.cost_factors, 1.0),
        implied=carried(products.implied, False),
        successors=products.successors,
    )


def _present_name(products: Products, firm: Any) -> Any:
    """A merged firm's old name must not become a new rival."""
    successor = products.successors.get(level_key(firm))
    if successor is not None:
        warn(f"The firm {str(firm)!r} has merged, so its new product goes to {successor!r}.")
    return successor or firm


def common_tax(taxes: Array) -> float:
    """A tax on every product falls on an entrant too."""
    return float(taxes[0]) if (taxes == taxes[0]).all() else 0.0


def merged(products: Products, firms: Sequence[Any] | None) -> Products:
    """The products after `firms` have become one, whose name joins theirs with " + "."""
    if firms is None:
        return products
    joined = np.zeros(len(products.names), dtype=bool)
    for firm in several(firms):
        joined |= products.of_firm("merge", firm)
    parties = pd.unique(products.firms[joined])
    if len(parties) < 2:
        raise InputError(f"merge needs two or more of the firms {listed(products.firm_names)}.")
    owners, name = products.firms.astype(object), " + ".join(map(str, parties))
    if level_key(name) in map(level_key, products.firm_names):
        raise InputError(f"merge would make {name!r}, which is another firm's name. Rename it.")
    owners[joined] = name
    keys = set(map(level_key, parties))
    earlier = {
        old: name if level_key(new) in keys else new for old, new in products.successors.items()
    }
    return replace(products, firms=owners, successors=earlier | dict.fromkeys(keys, name))


def repriced(
    products: Products,
    prices: ByProduct | None = None,
    cost_factor: ByProduct | None = None,
    fixed: Mapping[Any, float] | None = None,
    tax: ByProduct | None = None,
    tax_rate: ByProduct | None = None,
) -> Products:
    """The products with other prices, costs or rules. What is not given stays."""

    def updated(argument: str, values: Array, given: ByProduct | None) -> Array:
        values, signed = values.copy(), argument == "tax"  # a negative tax is a subsidy
        if given is not None and pd.api.types.is_scalar(given) and argument != "fixed":
            return np.full(len(values), amount(argument, given, signed=signed))
        for at, value in products.each(argument, given):
            values[at] = amount(f"{argument} for {products.names[at]!r}", value, signed=signed)
        return values

    rates = updated("tax_rate", products.tax_rates, tax_rate)
    if rates.max() > 5:
        raise InputError(f"tax_rate is {rates.max():g}. Give a fraction, such as 0.2 for 20%.")
    factors = updated("cost_factor", np.ones(len(rates)), cost_factor)
    for factor in np.unique(factors[factors > 0]):
        warn_of_odd_factor("costs", factor)
    return replace(
        products,
        prices=updated("prices", products.prices, prices),
        costs=products.costs * factors,
        cost_factors=products.cost_factors * factors,
        fixed=updated("fixed", products.fixed, fixed),
        taxes=updated("tax", products.taxes, tax),
        tax_rates=rates,
    )


def check_ceiling(ceiling: Any, products: Products, tested: tuple[float, float] | None) -> None:
    """Refuse or warn of a ceiling that seems to be in another unit than the prices."""
    if not (is_number(ceiling) and ceiling > 0):
        raise InputError(
            f"ceiling must be a positive price, or inf for no ceiling, not {ceiling!r}."
        )
    costs = products.break_even[np.isnan(products.fixed)]
    if costs.size and ceiling < costs.min():
        raise InputError(
            f"ceiling is {ceiling:g}, but no product covers its cost below {costs.min():g}. Give "
            "it in the unit of the prices, or use fixed to hold a price below cost."
        )
    if tested and ceiling < tested[0]:
        warn(
            f"ceiling is {ceiling:g}, below every price that the survey tested, {tested[0]:g} to "
            f"{tested[1]:g}. Check its unit."
        )

"""From a market and the user's rules to a labelled equilibrium."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Mask
from budgetcbc.errors import InputError
from budgetcbc.market.consumers.draw_intervals import FEW_DRAWS, Draw, estimate, interval_columns
from budgetcbc.market.demand import Demand
from budgetcbc.market.equilibrium import Equilibrium, Status
from budgetcbc.market.nash.by_draw import solve_by_draw
from budgetcbc.market.nash.game import Game
from budgetcbc.market.nash.solve import Solution, choke_price, solve
from budgetcbc.market.questions.implied_costs import implied_cost_notes, with_implied_costs
from budgetcbc.market.setting import Setting
from budgetcbc.text import listed

_MOST_DRAWS = 0.9


@dataclass(frozen=True, eq=False)
class Priced:
    """A market with its prices: the product table's, or those of an equilibrium."""

    setting: Setting
    equilibrium: Equilibrium | None = None
    by_draw: Array | None = None  # (draw, half, product)

    @property
    def status(self) -> str:
        return self.equilibrium.status if self.equilibrium else "given_prices"

    @property
    def notes(self) -> tuple[str, ...]:
        if self.equilibrium is None:
            return (*self.setting.notes, *self.setting.untested(self.prices())[1])
        failed = ("No equilibrium was found; do not rely on these figures.",)
        return self.equilibrium.notes + (failed if self.status == "no_equilibrium" else ())

    def prices(self, draw: Draw | None = None) -> Array:
        if draw is not None and self.by_draw is not None:
            halves = self.by_draw[int(draw.place * len(self.by_draw))]
            return halves[draw.half % len(halves)]
        if self.equilibrium is None:
            return self.setting.products.prices
        return self.equilibrium.table["price"].to_numpy(copy=True)


def pricing_game(setting: Setting, demand: Demand) -> tuple[Game, Array, float]:
    """The game, prices with the fixed ones in place, and the ceiling if it can bind, else inf."""
    setting.require_none_option()
    products = setting.products
    free, owners = np.isnan(products.fixed), pd.factorize(products.firms)[0]
    products.require_costs(np.isin(owners, owners[free]), "Competitive prices")
    costs, rates = products.break_even, products.tax_rates
    choke, tested = choke_price(demand), setting.population.tested_prices
    limit = setting.ceiling or (tested[1] if tested else np.inf)
    if np.isinf(limit) and np.isinf(choke):
        raise InputError(
            "Some consumers would buy at any price, so without a ceiling profit has no limit. "
            "Give a finite ceiling, or use a model in which everyone dislikes paying."
        )
    # Beyond the choke price nothing changes, but a product must be able to ask its cost.
    game = Game.of(demand, costs, owners, free, min(limit, max(choke, float(costs.max()))), rates)
    return game, np.where(free, products.prices, products.fixed), limit if limit < choke else np.inf


def nash_prices(setting: Setting, intervals: bool) -> Priced:
    """Solve and label the pricing game; for `intervals`, within each posterior draw too."""
    given, setting = setting, with_implied_costs(setting)
    game, prices, limit = pricing_game(setting, given.demand())
    solution = solve(game, prices)
    priced = Priced(setting, _labelled(setting, game, solution, limit))
    assert priced.equilibrium is not None
    draws = setting.draws(FEW_DRAWS)
    if not intervals or priced.status == "no_equilibrium":
        return priced
    if draws:
        redrawn = solve_by_draw(
            game,
            solution.certificates[0],
            setting.demand,
            draws,
            lambda *of: setting.products_in(*of).break_even,
        )
        certified = replace(priced.equilibrium, certified=redrawn.certified)
        priced = Priced(setting, certified, redrawn.prices)
    return replace(priced, equilibrium=_with_intervals(priced, game.ceiling))


def held_by(setting: Setting, firm: Mask) -> Setting:
    """The market in which only the products of `firm` can move from the table's prices."""
    products = setting.products
    loose = np.isnan(products.fixed) & ~firm
    return setting.with_products(fixed=np.where(loose, products.prices, products.fixed))


def _labelled(setting: Setting, game: Game, solution: Solution, limit: float) -> Equilibrium:
    products = setting.products
    best, *others = solution.certificates
    shares = game.demand.shares(best.prices)
    held = game.free & (best.prices >= limit * (1 - 1e-9)) & (shares > 0)
    extrapolated, price_notes = setting.untested(best.prices)
    profit = setting.size * products.margins(best.prices) * shares + 0.0  # no negative zero
    table = pd.DataFrame(
        {
            "firm": products.firms,
            "price": best.prices,
            "cost": products.costs,
            "share": shares,
            "profit": profit,
            "fixed": ~game.free,
            "at_ceiling": held,
            "extrapolated": extrapolated,
            "unprofitable": profit <= 0,
            "implied_cost": products.implied,
        },
        index=products.names,
    )
    status: Status = "at_ceiling" if held.any() else "equilibrium"
    return Equilibrium(
        status if best.holds else "no_equilibrium",
        table,
        table[["firm"]].assign(best_response=best.deviations, gain=best.gains),
        pd.DataFrame(
            {number: other.prices for number, other in enumerate(others, start=2)},
            index=products.names,
        ),
        game.ceiling,
        (
            *setting.notes,
            *implied_cost_notes(setting),
            *price_notes,
            *_table_notes(table, limit),
            *_search_notes(solution),
        ),
    )


def _with_intervals(priced: Priced, ceiling: float) -> Equilibrium:
    setting, result = priced.setting, priced.equilibrium
    assert result is not None
    headline = priced.prices()

    def outcomes(draw: Draw | None, prices: Array) -> Array:
        shares, products = setting.demand(draw).shares(prices), setting.products_in(draw)
        profits = setting.size * products.margins(prices) * shares
        return np.array([prices, shares, profits, products.costs])

    values = estimate(
        lambda draw: outcomes(draw, priced.prices(draw)),
        setting.draws(FEW_DRAWS),
        anchor=lambda draw: outcomes(draw, headline),
    )
    table = result.table.copy()
    highest = np.maximum(ceiling, headline)
    bounded = {"price": values[:, 0].clip(0, highest), "share": values[:, 1].clip(0, 1)}
    costs = {"cost": values[:, 3]} if setting.products.implied.any() else {}
    for measure, estimated in (bounded | {"profit": values[:, 2]} | costs).items():
        estimated[0] = table[measure]
        _, *ends = interval_columns(measure, estimated, f"{measure}_").items()
        for step, (name, column) in enumerate(ends, start=1):
            table.insert(table.columns.get_loc(measure) + step, name, column)
    notes = list(setting.calibration.notes(setting.products))
    if result.certified is not None and result.certified < _MOST_DRAWS:
        notes.append(
            f"Only {result.certified:.0%} of posterior draws had a certified equilibrium. The "
            "intervals use the closest prices in the others."
        )
    cut = (table["price_high"] >= 0.995 * ceiling) & ~table["fixed"] & ~table["at_ceiling"]
    if cut.any():
        notes.append(f"The ceiling cuts off the interval of {listed(table.index[cut])}.")
    return replace(result, table=table, notes=tuple(dict.fromkeys([*result.notes, *notes])))


def _table_notes(table: pd.DataFrame, ceiling: float) -> list[str]:
    unsold = table["share"] == 0
    sentences = {
        f"The ceiling of {ceiling:.6g} sets the price of {{}}, not demand.": table["at_ceiling"],
        "Nobody buys {}: the price shown is one of many that sell nothing.": unsold
        & ~table["fixed"],
        "No profit is made on {}.": table["unprofitable"],
    }
    return [
        sentence.format(listed(table.index[which]))
        for sentence, which in sentences.items()
        if which.any()
    ]


def _search_notes(solution: Solution) -> list[str]:
    found = len(solution.certificates)
    notes = []
    if found > 1:
        notes.append(f"{found} distinct equilibria were found; the market could settle in any.")
    if solution.certificates[0].holds and not solution.from_costs:
        notes.append("The search from costs found no equilibrium; this one is from another start.")
    return notes

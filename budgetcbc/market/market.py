"""A table of products offered to a population, and the questions that can be put to it."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from budgetcbc.checks import pairs, require_positive
from budgetcbc.errors import InputError
from budgetcbc.market.calibration import Calibration
from budgetcbc.market.changes import ByProduct, check_ceiling, edited, merged, repriced
from budgetcbc.market.consumers.population import Population
from budgetcbc.market.equilibrium import Equilibrium
from budgetcbc.market.products import Products, read_products
from budgetcbc.market.questions import advice as firm_advice
from budgetcbc.market.questions import curves, shares
from budgetcbc.market.questions.by_segment import By, by_segment
from budgetcbc.market.questions.feature_worth import worth_table
from budgetcbc.market.questions.implied_costs import implied_cost_table
from budgetcbc.market.questions.mispricing import mispricing_table
from budgetcbc.market.questions.nash_prices import Priced, nash_prices
from budgetcbc.market.questions.product_search import search_table
from budgetcbc.market.questions.scenarios import scenario_table, welfare_table
from budgetcbc.market.questions.sensitivity import sensitivity_table
from budgetcbc.market.questions.source_of_volume import source_table
from budgetcbc.market.questions.willingness_to_pay import willingness_table
from budgetcbc.market.setting import Setting
from budgetcbc.tables.limits import require_within
from budgetcbc.tables.table import TableLike

if TYPE_CHECKING:
    from budgetcbc.results import Fit

_MOST_UTILITIES = 500_000_000  # products times consumers; each takes 8 bytes


class Market:
    """Products on offer to consumers. A market never changes; `changed` makes another.

    In every table, `low` and `high` bound the central 90% posterior interval, which has no width
    for a population given as draws. Cautions are warned of, and kept in `attrs["notes"]`.

    Args:
        population: a fit, which stands for `Population.from_fit(fit)`, or a `Population`.
        products: a path or a DataFrame with the columns product, price and each attribute, and
            optionally cost, firm, availability and awareness. Without firms, each product is its
            own.
        none_share: the known fraction that buys none of these products at these prices. The
            utility of not buying is set to match it. Pricing needs it if the survey had no
            None option.
        known_shares: the same for products, as fractions of everyone, buyer or not.
        size: the number of consumers, which multiplies revenue, profit, tax and welfare.
        tax, tax_rate: taxes that the table's prices already include, as in `changed`. Implied
            costs allow for these, and take those of `changed` to be new.
    """

    def __init__(
        self,
        population: "Fit | Population",
        products: TableLike,
        *,
        none_share: float | None = None,
        known_shares: Mapping[Any, float] | None = None,
        size: float = 1,
        tax: ByProduct | None = None,
        tax_rate: ByProduct | None = None,
    ) -> None:
        consumers = _as_population(population)
        offered = repriced(read_products(products, consumers.codebook), tax=tax, tax_rate=tax_rate)
        _require_room(consumers, offered)
        calibration = Calibration.checked(consumers, offered, none_share, known_shares)
        self._setting = Setting(consumers, offered, calibration, require_positive("size", size))
        self._solved: dict[bool, Priced] = {}
        self._responses: dict[tuple[str, bool], Priced] = {}

    @property
    def population(self) -> Population:
        return self._setting.population

    def changed(
        self,
        *,
        change: Mapping[Any, Mapping[str, Any]] | None = None,
        remove: Sequence[Any] | None = None,
        add: TableLike | None = None,
        merge: Sequence[Any] | None = None,
        prices: ByProduct | None = None,
        cost_factor: ByProduct | None = None,
        tax: ByProduct | None = None,
        tax_rate: ByProduct | None = None,
        fixed: Mapping[Any, float] | None = None,
        ceiling: float | None = None,
        size: float | None = None,
        population: Population | None = None,
    ) -> "Market":
        """Another market with the same consumers and calibration. Changes apply in this order.

        Args:
            change: new cells by product, as in {"basic": {"memory": 16, "cost": 390}}.
            remove: products that leave.
            add: a table of products that enter.
            merge: firms that become one.
            prices: what consumers pay until firms reprice; `fixed` holds a price even then.
                Like the next three, one number or one by product.
            cost_factor: multiplies unit costs.
            tax: an amount per unit, which the seller pays out of the price.
            tax_rate: a fraction that the price includes, as it includes VAT.
            fixed: prices that do not move in an equilibrium, by product.
            ceiling: the highest price that a firm may set. By default it is the highest that
                the survey tested; `float("inf")` lifts it.
            size: the number of consumers.
            population: other consumers, such as a segment of these.
        """
        setting = self._setting
        products = edited(setting.products, self.population.codebook, add, remove, change)
        products = repriced(merged(products, merge), prices, cost_factor, fixed, tax, tax_rate)
        if ceiling is not None:
            check_ceiling(ceiling, products, self.population.tested_prices)
        consumers = self.population if population is None else _as_population(population)
        setting.calibration.require_applies_to(consumers)
        _require_room(consumers, products)
        return self._with(
            replace(
                setting,
                population=consumers,
                products=products,
                size=setting.size if size is None else require_positive("size", size),
                ceiling=setting.ceiling if ceiling is None else float(ceiling),
            )
        )

    def shares(self, *, by: By | None = None) -> pd.DataFrame:
        """The share of each product and of "none", at the table's prices.

        `by` is a trait, or names segments as in {"low": {"income": {"below": 2000}}}. The table
        then has a part for each segment, with its size and its number of respondents.
        """
        return by_segment(self._setting, by, shares.share_table)

    def sensitivity(self, product: Any, *, by: By | None = None) -> pd.DataFrame:
        """The product's share with each level and each tested price in turn, all else held.

        `low` and `high` bound the `change` from its present share. `by` is as in `shares`.
        """
        place = self._setting.products.place("sensitivity", product)
        return by_segment(self._setting, by, lambda setting: sensitivity_table(setting, place))

    def willingness_to_pay(self, product: Any = None, *, by: By | None = None) -> pd.DataFrame:
        """For each level, the price change that keeps a product's share against its rivals.

        For one `product` it counts from the present levels. Otherwise it counts from each
        attribute's first level, and is the products' average by share. `by` is as in `shares`.
        """
        products = self._setting.products
        place = None if product is None else products.place("willingness_to_pay", product)
        return by_segment(self._setting, by, lambda setting: willingness_table(setting, place))

    def source_of_volume(self, product: Any, *, by: By | None = None) -> pd.DataFrame:
        """The fraction of the product's buyers that its entry takes from each other one and "none".

        For a new product, ask `changed(add=...)`. `by` is as in `shares`.
        """
        place = self._setting.products.place("source_of_volume", product)
        return by_segment(self._setting, by, lambda setting: source_table(setting, place))

    def priced_out(self) -> pd.DataFrame:
        """For each product, the share of consumers whose budget does not reach its price."""
        return shares.priced_out_table(self._setting)

    def profits(self, *, quantiles: Sequence[float] = ()) -> pd.DataFrame:
        """Each firm's profit at the table's prices, with a column for each posterior quantile."""
        return shares.profit_table(self._setting, quantiles)

    def curves(
        self, products: Sequence[Any] | None = None, *, prices: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """Share, revenue and profit as each product's price alone moves over the tested range."""
        return curves.curve_table(self._setting, products, prices)

    def elasticities(self) -> pd.DataFrame:
        """The percentage change in the share of `product` for 1% on the price of `price_of`."""
        return curves.with_cautions(self._setting, self._substitution[0])

    def diversions(self) -> pd.DataFrame:
        """Where the buyers go whom `product` loses by a small price rise, as fractions."""
        return curves.with_cautions(self._setting, self._substitution[1])

    def implied_costs(self) -> pd.DataFrame:
        """By product, the unit cost at which the table's prices earn every firm the most.

        The columns are cost, low, high, price, given_cost, and the flags doubtful and
        extrapolated. Costs in the table play no part, so they can be held against these.
        """
        return implied_cost_table(self._setting)

    def equilibrium(
        self,
        *,
        fixed: Mapping[Any, float] | None = None,
        ceiling: float | None = None,
        intervals: bool = False,
    ) -> Equilibrium:
        """Nash prices: each firm maximises its expected profit, given the others' prices.

        `fixed` and `ceiling` are as in `changed`. `intervals` solves within posterior draws too.
        If only some costs are given, the others are implied by the prices as first listed.
        """
        is_same = fixed is None and ceiling is None
        market = self if is_same else self.changed(fixed=fixed, ceiling=ceiling)
        result = market._priced(intervals).equilibrium
        assert result is not None
        return deepcopy(result)

    def best_response(self, firm: Any, *, intervals: bool = False) -> Equilibrium:
        """The most profitable prices for `firm`, while its rivals keep the table's prices.

        It needs only this firm's costs. If the firm has none, the prices maximise its revenue.
        """
        result = self._response("best_response", firm, intervals).equilibrium
        assert result is not None
        return deepcopy(result)

    def compare(self, scenarios: Mapping[Any, "Market"], *, reprice: bool = True) -> pd.DataFrame:
        """How prices, shares, profits and welfare differ from this market's in each scenario.

        Every market is at its equilibrium or, without `reprice`, at its table's prices.
        """
        markets = dict(pairs("scenarios", scenarios, '{"merger": market.changed(merge=[...])}'))
        if not markets or not all(isinstance(market, Market) for market in markets.values()):
            raise InputError("scenarios must name one or more markets. Make them with changed().")

        def priced(market: Market) -> Priced:
            return market._priced(True) if reprice else Priced(market._setting)

        return scenario_table(priced(self), {name: priced(one) for name, one in markets.items()})

    def welfare(self, changed: "Market") -> pd.DataFrame:
        """Consumers' gain in money from this market to a `changed` one, at their tables' prices."""
        if not isinstance(changed, Market):
            raise InputError("welfare needs another market. Make one with changed().")
        return welfare_table(self._setting, changed._setting)

    def feature_worth(self, product: Any, change: Mapping[str, Any]) -> pd.DataFrame:
        """What a `change` to a product, such as {"memory": 16, "cost": 390}, is worth.

        The rows are the price that keeps its share and, if costs are known, the equilibrium's.
        """
        setting = self._setting
        place = setting.products.place("feature_worth", product)
        after = self.changed(change={product: change})
        if after._setting.products.prices[place] != setting.products.prices[place]:
            raise InputError(
                "A feature's worth finds the price, so leave price out of the change. To try a "
                "price of your own, compare a scenario that has it in fixed."
            )
        is_priced = not (setting.forced or np.isnan(setting.products.costs).all())
        equilibria = (self._priced(True), after._priced(True)) if is_priced else None
        return worth_table(setting, after._setting, place, equilibria)

    def mispricing(self, advice: Mapping[Any, Equilibrium | Mapping[Any, float]]) -> pd.DataFrame:
        """What other models' recommended prices earn, if this market's consumers are the truth."""
        return mispricing_table(at_equilibrium(self), advice)

    def best_products(
        self,
        product: Any,
        options: Mapping[str, Mapping[Any, float]],
        *,
        respond: bool = False,
        top: int = 5,
    ) -> pd.DataFrame:
        """The `top` configurations of `product` for its firm's profit, each at its best price.

        `options` gives the cost of each level to try, as in {"memory": {8: 0, 16: 40}}. Rivals
        keep the table's prices unless they `respond`.
        """
        place = self._setting.products.place("best_products", product)
        return search_table(self._setting, place, options, respond, top)

    def __repr__(self) -> str:
        return f"<Market of {len(self._setting.products.names)} products, {self.population!r}>"

    def _with(self, setting: Setting) -> "Market":
        market = object.__new__(Market)
        market._setting, market._solved, market._responses = setting, {}, {}
        return market

    @cached_property
    def _substitution(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return curves.substitution_tables(self._setting)

    def _priced(self, intervals: bool) -> Priced:
        if intervals not in self._solved:
            self._solved[intervals] = nash_prices(self._setting, intervals)
        return self._solved[intervals]

    def _response(self, argument: str, firm: Any, intervals: bool) -> Priced:
        own, key = self._setting.products.of_firm(argument, firm), (str(firm), intervals)
        if key not in self._responses:
            self._responses[key] = firm_advice.best_response(self._setting, own, intervals)
        return self._responses[key]


def advice_for(market: Market, firm: Any, *, intervals: bool = True) -> firm_advice.Advice:
    """What `firm` should charge. `intervals` are those of prices; earnings always have theirs."""
    setting = market._setting
    own, holding = setting.products.of_firm("firm", firm), market._response("firm", firm, intervals)
    responding = (
        firm_advice.for_revenue(setting, own, intervals)
        if firm_advice.lacks_costs(setting, own)
        else market._priced(intervals)
    )
    return firm_advice.advice(setting, own, holding, responding)


def setting_of(market: Market) -> Setting:
    return market._setting


def at_equilibrium(market: Market) -> Priced:
    """Solved only once: with intervals if those are already known, and otherwise without."""
    return market._solved.get(True) or market._priced(False)


def _require_room(population: Population, products: Products) -> None:
    count, what = len(population) * len(products.names), "pairs of a product and a consumer"
    require_within(_MOST_UTILITIES, count, what, "The market", "Use a smaller population.")


def _as_population(given: "Fit | Population") -> Population:
    if isinstance(given, Population):
        return given
    if not all(hasattr(given, part) for part in ("draws", "survey", "response")):
        raise InputError(
            f"A market needs a fit or a Population first, not a {type(given).__name__}. "
            "Get one from a model's fit(), load_fit() or Population.from_draws()."
        )
    return Population.from_fit(given)

"""The pricing game: who owns what, and what each firm earns at given prices."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.market.demand import Demand
from budgetcbc.numerics import blocks, logistic, softmax

# Above this many consumers, searches run on a sample and are finished on everyone.
_LARGE = 8192
_SAMPLE = 4096
# Half-widths of the secants that stand for slopes near a budget, as fractions of the price.
_SMOOTHING = 0.005
_SAMPLE_SMOOTHING = 0.03
# Beyond this, the chance of not buying underflows.
_LARGEST_LOG_SUM = 600


@dataclass(frozen=True, eq=False)
class Game:
    """Firm f earns π_f = Σ_{j in f} k_j·(p_j − c_j)·s_j, and sets `free` prices in [0, ceiling].

    Taxes enter through k, the part of a price that the seller keeps, and c, the break-even price.
    """

    demand: Demand
    costs: Array
    owners: Index  # firms are numbered from zero, without gaps
    free: Mask
    ceiling: float
    smoothing: float = 0.0
    tax_rates: Array | float = 0.0

    @classmethod
    def of(
        cls,
        demand: Demand,
        costs: Array,
        owners: Index,
        free: Mask,
        ceiling: float,
        tax_rates: Array | float = 0.0,
    ) -> "Game":
        """The game, with smoothed slopes if the consumers are many enough to stand for a curve."""
        smoothing = _SMOOTHING if demand.size > _LARGE else 0.0
        return cls(demand.by_budget(), costs, owners, free, ceiling, smoothing, tax_rates)

    def on_sample(self, sample: Demand) -> "Game":
        """The same game among a few consumers who stand for many."""
        return replace(self, demand=sample, smoothing=_SAMPLE_SMOOTHING)

    @property
    def is_large(self) -> bool:
        return self.demand.size > _LARGE

    @cached_property
    def kept(self) -> Array:
        return np.ones(len(self.costs)) / (1 + self.tax_rates)

    @cached_property
    def sample(self) -> "Game":
        """The same game among few enough consumers to search it widely."""
        if not self.is_large:
            return self
        return self.on_sample(self.demand.thinned(_SAMPLE, 1.25 * self.costs))

    @cached_property
    def players(self) -> list[int]:
        """The firms that have a price to set."""
        return np.unique(self.owners[self.free]).tolist()

    @cached_property
    def reach(self) -> float:
        """A price that covers the bulk of the market, however far off the ceiling is."""
        demand = self.sample.demand
        appeal = demand.appeal.max(axis=0)
        ladder = self.ceiling * 0.7 ** np.arange(80)
        ladder = ladder[ladder > self.costs[self.free].max(initial=0.0)]
        buyers = np.array(
            [
                np.einsum(
                    "i,i",
                    logistic(appeal + demand.response.utility(price, demand.coefficients)),
                    demand.weights,
                )
                for price in ladder
            ]
        )
        beyond = ladder[buyers < 0.02 * buyers.max(initial=0.0)]
        return float(beyond.min(initial=self.ceiling))

    def facing(self, firm: int, prices: Array) -> "Game":
        """The game of one firm alone: its rivals, at `prices`, become part of not buying."""
        own = self.owners == firm
        return self._alone(own, self.demand.only(~own).choices(prices[~own])[1])

    def each_facing(self, prices: Array) -> list["Game"]:
        """`facing` for every player, from one pass over the consumers."""
        chances, log_sums = self.demand.choices(prices)
        if log_sums.max() > _LARGEST_LOG_SUM:
            return [self.facing(firm, prices) for firm in self.players]
        owned, none = [self.owners == firm for firm in self.players], np.exp(-log_sums)
        return [self._alone(own, log_sums + np.log(none + chances[~own].sum(0))) for own in owned]

    def _alone(self, own: Mask, elsewhere: Array) -> "Game":
        return replace(
            self,
            demand=replace(self.demand, appeal=self.demand.appeal[own] - elsewhere),
            costs=self.costs[own],
            owners=np.zeros(own.sum(), dtype=int),
            free=self.free[own],
            tax_rates=np.broadcast_to(self.tax_rates, own.shape)[own],
        )

    def total_profits(self, candidates: Array) -> Array:
        """Profit summed over all products, for each row of prices."""
        demand, profits = self.demand, np.zeros(len(candidates))
        for rows in blocks(len(candidates), demand.appeal.size):
            for _, offered, part in demand.parts(candidates[rows].min(axis=0)):
                prices = candidates[rows, offered].T
                paying = part.response.utility(prices.reshape(-1, 1), part.coefficients)
                paying = paying.reshape(*prices.shape, part.size)
                chances, _ = softmax(part.appeal[:, None] + paying)
                shares = np.einsum("jci,i->jc", chances, part.weights)
                margins = self.kept[offered, None] * (prices - self.costs[offered, None])
                profits[rows] += (margins * shares).sum(axis=0)
        return profits

    def first_order(self, prices: Array) -> tuple[Array, Array, Array]:
        """The shares s, the slope g of each owner's profit in each price, and |Λ|.

            g_j = s_j + Σ_i w_i s_ij u′_ij (p_j − c_j − π_if),    |Λ|_j = Σ_i w_i s_ij |u′_ij|

        where π_if = Σ_{k in f} s_ik (p_k − c_k) is what the owner of j earns from consumer i.
        With taxes, margins are those that the seller keeps, and g_j is divided by k_j.
        """
        shares, gradient, steepness = np.zeros((3, len(prices)))
        for offered, part, chances, pull in self._pulls(prices):
            asked, owners = prices[offered], self.owners[offered]
            margins = (self.kept[offered] * (asked - self.costs[offered]))[:, None]
            earned = chances * margins
            for firm in np.flatnonzero(np.bincount(owners) > 1):
                earned[owners == firm] = earned[owners == firm].sum(axis=0)
            shares[offered] += np.einsum("ji,i->j", chances, part.weights)
            gradient[offered] += np.einsum("ji,ji,i->j", pull, margins - earned, part.weights)
            steepness[offered] += np.einsum("ji,i->j", np.abs(pull), part.weights)
        return shares, shares + gradient / self.kept, steepness

    def share_slopes(self, prices: Array) -> tuple[Array, Array]:
        """The shares, and ∂s_k/∂p_j at [j, k], with the slopes of `first_order`."""
        shares, slopes = np.zeros(len(prices)), np.zeros((len(prices), len(prices)))
        for offered, part, chances, pull in self._pulls(prices):
            shares[offered] += part.mean(chances)
            lost = np.einsum("ji,ki->jk", pull * part.weights, chances)
            slopes[np.ix_(offered, offered)] += np.diag(part.mean(pull)) - lost
        return shares, slopes

    def _pulls(self, prices: Array) -> Iterator[tuple[Mask, Demand, Array, Array]]:
        """By block of consumers: the products within reach, their demand, s_ij and s_ij·u′_ij."""
        for _, offered, part in self.demand.parts(prices * (1 - self.smoothing)):
            asked = prices[offered]
            chances, log_sum = softmax(part.utility(asked))
            pull = chances * part.response.slope(asked[:, None], part.coefficients)
            if self.smoothing:
                _smooth_near_budgets(pull, part, asked, self.smoothing, chances, log_sum)
            yield offered, part, chances, pull


def _smooth_near_budgets(
    pull: Array, demand: Demand, prices: Array, smoothing: float, chances: Array, log_sum: Array
) -> None:
    """Replace s·u′ by a secant over ± `smoothing` of the price, for those with a budget near it.

    With α < 1 the slope is unbounded at the budget. A sample then mostly understates it and now
    and then overstates it wildly, which would bias prices upward.
    """
    budgets = demand.budgets
    half_widths = smoothing * prices
    lowest, highest = prices - half_widths, prices + 10 * half_widths
    reached = np.flatnonzero((lowest < budgets.max()) & (highest > budgets.min()))
    near = (budgets > lowest[reached, None]) & (budgets < highest[reached, None])
    # 1 − s is a divisor below, so it must keep some digits.
    row, who = np.divmod(np.flatnonzero(near & (chances[reached] < 1 - 1e-9)), demand.size)
    if not who.size:
        return
    product = reached[row]
    others, half_width = 1 - chances[product, who], half_widths[product]
    ends = prices[product] + half_width * np.array([[-1.0], [1.0]])
    paying = demand.response.utility(ends, demand.coefficients.take(who, axis=1))
    odds = np.exp(np.minimum(paying + (demand.appeal[product, who] - log_sum[who]), 700))
    low, high = odds / (odds + others)
    pull[product, who] = (high - low) / (2 * half_width * others)

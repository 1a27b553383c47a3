"""A fitted logit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from budgetcbc.classical.inference import estimate_table
from budgetcbc.classical.tasks import PRICE
from budgetcbc.display import Estimates
from budgetcbc.errors import InputError, warn
from budgetcbc.text import counted

LOG_SENSITIVITY = "log_price_sensitivity"


def spread_name(name: str) -> str:
    return f"sd[{name}]"


@dataclass(frozen=True, eq=False, repr=False)
class LogitFit(Estimates):
    """What `fit_logit` found.

    Attributes:
        log_likelihood: at the estimates; simulated for a mixed logit, and that of the sampled
            choice sets if alternatives were sampled. Each respondent's part is times any weight.
        covariance: of the estimates, clustered by respondent.
        n_respondents, n_tasks: those that were fitted.
        notes: reasons for caution, as sentences.
    """

    log_likelihood: float
    covariance: pd.DataFrame
    n_respondents: int
    n_tasks: int
    notes: tuple[str, ...]
    _estimates: pd.Series
    _terms: tuple[str, ...]
    _model: str

    def summary(self) -> pd.DataFrame:
        """By term, then "price", then any "sd[term]": estimate, se, and the 90% low and high."""
        estimates, covariance = self._estimates, self.covariance.to_numpy()
        table = estimate_table(
            estimates.to_numpy(), covariance, estimates.index, self.n_respondents - 1
        )
        spreads = np.arange(len(table)) > len(self._terms)
        table.loc[spreads, "low"] = table.loc[spreads, "low"].clip(lower=0)
        return table

    def willingness_to_pay(self) -> pd.DataFrame:
        """The mean of −β_term / β_price in currency, with delta-method errors and 90% intervals.

        The ratio ignores budgets and rivals, so it overstates what a seller can charge.
        """
        money, gradient = self._money_per_utility()
        count = len(self._terms)
        partworths = self._estimates.to_numpy()[:count]
        jacobian = money * np.eye(count, len(gradient)) + np.outer(partworths, gradient)
        return estimate_table(
            money * partworths,
            jacobian @ self.covariance.to_numpy() @ jacobian.T,
            pd.Index(self._terms, name="term"),
            self.n_respondents - 1,
        )

    @property
    def headline(self) -> str:
        """The model, the size of the data and the fit, in words."""
        return (
            f"{self._model}: {counted(self.n_respondents, 'respondent')}, "
            f"{counted(self.n_tasks, 'task')}, log likelihood {self.log_likelihood:.3f}."
        )

    def _money_per_utility(self) -> tuple[float, np.ndarray]:
        """The mean of −1 / β_price, and its gradient in the estimates."""
        estimates = self._estimates
        gradient = pd.Series(0.0, estimates.index)
        if LOG_SENSITIVITY in estimates:
            spread = spread_name(LOG_SENSITIVITY)
            money = np.exp(estimates[spread] ** 2 / 2 - estimates[LOG_SENSITIVITY])
            gradient[LOG_SENSITIVITY], gradient[spread] = -money, money * estimates[spread]
            return money, gradient.to_numpy()
        if spread_name(PRICE) in estimates:
            raise InputError(
                "Willingness to pay has no mean when the price coefficient is normal, since that "
                "can be zero. Leave price out of random=, or pass lognormal_price=True."
            )
        price, se = self.summary().loc[PRICE, ["estimate", "se"]]
        if price >= 0:
            raise InputError(
                f"The price coefficient is {price:.3g}, not negative, so there is no willingness "
                "to pay. Check the price column."
            )
        if -price < 4 * se:
            warn(
                f"The price coefficient is only {-price / se:.1f} standard errors from zero, so "
                "the intervals for willingness to pay are unreliable."
            )
        gradient[PRICE] = 1 / price**2
        return -1 / price, gradient.to_numpy()

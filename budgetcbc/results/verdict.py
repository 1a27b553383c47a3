"""What a user should know about a fit before relying on it, in sentences."""

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Mask
from budgetcbc.results.budget_distribution import BudgetDistribution
from budgetcbc.results.intervals import TAILS
from budgetcbc.sampling.convergence import MAX_R_HAT, MIN_ESS, passes
from budgetcbc.survey import Survey
from budgetcbc.text import listing

# With fewer priced out, choices say little about budgets. Prices may still depend on them.
HARDLY_BINDING = 0.2
_FEW = "Few people are priced out"
_MANY_DIVERGENCES = 0.1
_NOTABLY_CARELESS = 0.02
_NAMED = 3


def convergence_findings(
    parameters: pd.DataFrame, demand: pd.DataFrame, chains: int, iterations: int
) -> list[str]:
    """From two tables with the columns r_hat and ess_bulk."""
    if chains == 1:
        return ["Convergence is unknown: one chain cannot show it. Fit with chains=4."]
    run = f"{chains} chains of {iterations:,} draws"
    if _passes(parameters):
        findings = [f"Converged: {run} agree on every parameter ({_extremes(parameters)})."]
    else:
        findings = [
            f"Not converged: {run} fall short of R-hat ≤ {MAX_R_HAT} and ESS ≥ {MIN_ESS}. "
            f"The worst are {_worst(parameters)}."
        ]
    if not _passes(demand):
        findings.append(
            f"Predicted demand has not converged ({_extremes(demand)}), so shares and prices may "
            "change with the seed."
        )
    elif _passes(parameters):
        findings.append("They agree on predicted demand too.")
    else:
        findings.append(
            f"They do agree on predicted demand ({_extremes(demand)}), so shares and prices can "
            "be used, but not those parameters."
        )
    if not (_passes(parameters) and _passes(demand)):
        findings.append(
            "Try longer chains (raise max_draws, or leave out draws), or a simpler model with "
            "fewer components, covariates or terms."
        )
    return findings


def divergence_findings(diverging: Mask | None) -> list[str]:
    """A few do little harm: the path is rejected, and the other moves go on without it."""
    if diverging is None or (worst := diverging.mean(axis=1).max()) < _MANY_DIVERGENCES:
        return []
    return [
        f"The sampler's paths diverged in {worst:.0%} of one chain's draws, so it may have missed "
        "part of the posterior. Compare a fit with another seed, or try a simpler model."
    ]


def budget_findings(budgets: BudgetDistribution, survey: Survey) -> list[str]:
    top = float(survey.price.max())
    shares = budgets.share_below(top)
    low, high = np.quantile(shares, TAILS)
    constrained = (
        f"{shares.mean():.0%} of people (90% interval {low:.0%} to {high:.0%}) cannot afford the "
        f"highest tested price, {top:,.6g}"
    )
    if shares.mean() >= HARDLY_BINDING:
        return [f"Budgets bind: {constrained}."]
    return [
        f"{_FEW}: {constrained}.",
        "Most budgets lie above the tested prices, and the choices cannot say how far above.",
        "Budgets can still matter for the best price: compare it with the linear model's.",
    ]


def mostly_random(moments: dict[str, Array]) -> bool:
    return "random_share" in moments and bool(moments["random_share"].mean() > 0.5)


def careless_findings(moments: dict[str, Array]) -> list[str]:
    if "random_share" not in moments:
        return []
    random, distracted = moments["random_share"].mean(), moments["distracted_share"].mean()
    if random + distracted < _NOTABLY_CARELESS:
        return []
    if mostly_random(moments):
        return [
            f"About {random:.0%} of respondents seem to answer at random, so the results rest on "
            "few people and on the prior. Check that the choices were read correctly."
        ]
    return [
        f"About {random:.0%} of respondents seem to answer at random, and {distracted:.0%} more to "
        "be distracted. The model allows for them."
    ]


def unmeasured_budgets(
    budgets: BudgetDistribution, log_budgets: Array, survey: Survey
) -> str | None:
    """A caution, if choices do not measure most respondents' `log_budgets` (draw, respondent)."""
    top = float(survey.price.max())
    above = np.median(log_budgets, axis=0) > np.log(top)
    stated = survey.stated_budget
    unstated = above if stated is None else above & np.isnan(stated)
    hardly = budgets.share_below(top).mean() < HARDLY_BINDING
    if not hardly and unstated.mean() <= 0.5:
        return None
    basis = "the stated budgets and the prior" if (above & ~unstated).any() else "the prior"
    return (
        f"{f'{_FEW}: ' if hardly else ''}{above.sum():,} of {above.size:,} "
        f"respondents' budgets lie above the highest tested price, {top:,.6g}. Choices cannot say "
        f"how far above, so those figures come from {basis}; do not quote them as measured. "
        "Of such a respondent, only price_sensitivity / budget is measured."
    )


def dropped_finding(dropped: tuple[object, ...], kept: Survey) -> str:
    return (
        f"Dropped {len(dropped):,} of {len(dropped) + kept.n_respondents:,} respondents, whose "
        f"choices look random: {listing(map(str, dropped), 20)}."
    )


def _passes(table: pd.DataFrame) -> bool:
    return passes(table["r_hat"].to_numpy(), table["ess_bulk"].to_numpy())


def _extremes(table: pd.DataFrame) -> str:
    return f"largest R-hat {table['r_hat'].max():.3f}, smallest ESS {table['ess_bulk'].min():.0f}"


def _worst(table: pd.DataFrame) -> str:
    shortfall = np.maximum((table["r_hat"] - 1) / (MAX_R_HAT - 1), MIN_ESS / table["ess_bulk"])
    failing = shortfall.fillna(np.inf).loc[lambda values: values > 1].nlargest(_NAMED)
    return ", ".join(
        f"{name} (R-hat {row.r_hat:.3f}, ESS {row.ess_bulk:.0f})"
        for name, row in table.loc[failing.index].iterrows()
    )

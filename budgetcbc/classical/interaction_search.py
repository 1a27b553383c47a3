"""Which interactions are worth adding: a score test of each pair in one pooled logit."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

from budgetcbc.arrays import Array
from budgetcbc.classical.inference import group_sums
from budgetcbc.classical.pooled import fit_steadied
from budgetcbc.classical.tasks import PRICE, Tasks
from budgetcbc.survey import Survey

LEVEL = 0.05  # the chance of suggesting any pair where there is none
FEWEST_RESPONDENTS, MOST_TERMS = 30, 150
_MOST_PAIR_TERMS, _RESPONDENTS_PER_TERM = 100, 3
# Larger surveys are sampled: products shown, and those times the terms to try.
_MOST_ROWS, _MOST_VALUES = 100_000, 40_000_000
_PRICE_STEPS = 12
# The share of a term's information that the logit's own terms must leave.
_IDENTIFIED = 1e-6


@dataclass(frozen=True)
class PairTest:
    pair: tuple[str, str]
    terms: int
    p_value: float  # after Holm's correction for the number of pairs


@dataclass(frozen=True)
class Search:
    tests: list[PairTest]  # the clearest first
    untried: int  # pairs with too many terms, or that the design cannot estimate
    respondents: int

    @property
    def suggested(self) -> list[PairTest]:
        return [test for test in self.tests if test.p_value < LEVEL]


def search_interactions(survey: Survey) -> Search:
    """Test every pair of attributes that is not yet an interaction, in the fitted tasks."""
    codebook = survey.codebook
    present = list(map(set, codebook.interactions))
    pairs = [p for p in itertools.combinations(codebook.attributes, 2) if set(p) not in present]
    free = {name: len(codebook.levels.get(name, "..")) - 1 for name in codebook.attributes}
    small = [pair for pair in pairs if free[pair[0]] * free[pair[1]] <= _MOST_PAIR_TERMS]
    if not small or len(codebook.terms) > MOST_TERMS or survey.n_respondents < FEWEST_RESPONDENTS:
        return Search([], len(pairs), survey.n_respondents)
    survey = _sampled(survey, sum(free[one] * free[other] for one, other in small))
    tasks = Tasks.of(survey)
    values = {name: codebook.decode(tasks.values, name) for name in codebook.attributes}
    for column in values.values():
        column[tasks.is_none] = np.nan
    found = {}
    # More threads gain nothing on matrices this small, and would change the last digits.
    with threadpool_limits(1):
        null = _Null.of(tasks)
        for pair in small:
            crossing = codebook.crossing({name: values[name] for name in pair}, ~tasks.is_none)
            if 0 < len(crossing.terms) * _RESPONDENTS_PER_TERM <= tasks.n_respondents:
                p_value = null.p_value(crossing.encode(*map(values.__getitem__, pair)))
                if p_value is not None:
                    found[pair] = len(crossing.terms), p_value
    tests, highest = [], 0.0
    for rank, pair in enumerate(sorted(found, key=lambda pair: found[pair][1])):
        highest = max(highest, min(1.0, (len(found) - rank) * found[pair][1]))
        tests.append(PairTest(pair, found[pair][0], highest))
    return Search(tests, len(pairs) - len(tests), tasks.n_respondents)


def _sampled(survey: Survey, terms: int) -> Survey:
    share = min(_MOST_ROWS, _MOST_VALUES / max(terms, 1)) / len(survey.price)
    if share >= 1:
        return survey
    count = max(math.ceil(share * survey.n_respondents), FEWEST_RESPONDENTS)
    # At random, since even steps could fall in with the order of the design's versions.
    return survey.select(np.random.default_rng(0).permutation(survey.n_respondents) < count)


@dataclass(frozen=True, eq=False)
class _Null:
    """The logit without further interactions, at its estimates."""

    tasks: Tasks
    chances: Array
    centred: Array  # each row's values less its task's expected ones, times its chance
    scores: Array  # (respondent, column)
    inverse: Array  # of the information

    @classmethod
    def of(cls, tasks: Tasks) -> "_Null":
        tasks = _with_columns(tasks, [*_price_steps(tasks), *_own_habits(tasks)])
        first = fit_steadied(tasks, np.zeros(len(tasks.names))).estimates
        tasks = _with_columns(tasks, _substitution(tasks, first))
        best = fit_steadied(tasks, np.pad(first, (0, len(tasks.names) - len(first))))
        chances = np.exp(tasks.log_chances(best.estimates))
        centred = _centred(tasks, chances, tasks.values) * chances[:, None]
        return cls(tasks, chances, centred, best.scores, np.linalg.inv(best.information))

    def p_value(self, columns: Array) -> float | None:
        """Of these columns having no effect; None if the logit's own terms could stand for one."""
        tasks, count = self.tasks, columns.shape[1]
        columns = _centred(tasks, self.chances, columns)
        own, shared = (columns.T * self.chances) @ columns, self.centred.T @ columns
        slopes = self.inverse @ shared
        information, scale = own - shared.T @ slopes, np.sqrt(np.diag(own))
        if not scale.all():
            return None
        if np.linalg.eigvalsh(information / np.outer(scale, scale))[0] < _IDENTIFIED:
            return None
        scores = group_sums(columns[tasks.chosen], tasks.respondent) - self.scores @ slopes
        total, people = scores.sum(axis=0), len(scores)
        # Hotelling's test of the respondents' scores allows for their repeated answers. It is too
        # bold about a combination that is seldom chosen, where the logit's own variance is not.
        explained = total @ np.linalg.lstsq(scores, np.ones(people))[0] / people
        clustered = scipy.special.betaincc(
            count / 2, (people - count) / 2, np.clip(explained, 0, 1)
        )
        plain = scipy.special.chdtrc(count, total @ np.linalg.solve(information, total))
        return float(max(clustered, plain))


def _centred(tasks: Tasks, chances: Array, columns: Array) -> Array:
    return np.asarray(columns - tasks.sums(chances[:, None] * columns)[tasks.task])


def _with_columns(tasks: Tasks, columns: list[Array]) -> Tasks:
    """New columns come last. All are of about unit size, which leaves earlier ones as they are."""
    values = np.column_stack([tasks.values, *columns])
    size = np.sqrt(np.mean(values**2, axis=0))
    values /= np.where(size > 0, size, 1)
    return replace(tasks, values=values, names=tasks.names + ("",) * len(columns))


def _price_steps(tasks: Tasks) -> list[Array]:
    """Any shape of price response. Otherwise, combinations shown at high prices would take it."""
    price = tasks.values[:, -1]
    steps = np.unique(price[~tasks.is_none])
    if len(steps) > _PRICE_STEPS:
        shares = np.arange(_PRICE_STEPS) / _PRICE_STEPS
        steps = np.unique(np.quantile(price[~tasks.is_none], shares))
    return [1.0 * (price >= step) for step in steps[1:]]


def _own_habits(tasks: Tasks) -> list[Array]:
    """What a respondent's other answers say of their budget, and of their readiness to buy."""
    price, person = tasks.values[:, -1], tasks.respondent
    paid, declined = price[tasks.chosen], tasks.is_none[tasks.chosen]
    order = np.lexsort((paid, person))
    counts = np.bincount(person)
    last = np.cumsum(counts) - 1
    highest, second = paid[order[last]], paid[order[last - 1]] * (counts > 1)
    dearest = np.where(paid == highest[person], second[person], highest[person])
    nones = np.bincount(person, declined)[person] - declined
    odds = np.log((nones + 0.5) / (counts[person] - 0.5 - nones))
    return [1.0 * (price > dearest[tasks.task]), odds[tasks.task] * tasks.is_none]


def _substitution(tasks: Tasks, estimates: Array) -> list[Array]:
    """McFadden and Train's artificial variables, for the variation that a pooled logit leaves out.

    People differ in their readiness to buy, and in how closely they follow the common tastes.
    Either bends the pooled response, which would look like an interaction of strong attributes.
    """
    chances = np.exp(tasks.log_chances(estimates))
    utility = tasks.values @ estimates
    first = len(tasks.names) - 1 - tasks.names[::-1].index(PRICE)
    taste = tasks.values[:, :first] @ estimates[:first]
    apart = _centred(tasks, chances, np.column_stack([tasks.is_none, taste, utility - taste]))
    return [a * b for a, b in itertools.combinations_with_replacement(apart.T, 2)]

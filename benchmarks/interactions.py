"""How often `check` suggests an interaction, rightly and wrongly, and how well a fit recovers one.

python benchmarks/interactions.py [false] [planted] [public] [fit] [speed]
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
from public_surveys import NAMES, public_survey

import budgetcbc as bc
from budgetcbc.classical.interaction_search import search_interactions
from budgetcbc.survey.made_from_price import made_from_price

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from planted_interactions import planted_survey, top_with_touchscreen

PAIR = ("processor", "touchscreen")


def suggested(survey: bc.Survey) -> list[tuple[str, str]]:
    return [test.pair for test in search_interactions(survey).suggested]


def false() -> None:
    for respondents, surveys in ((200, 50), (643, 50), (2000, 20)):
        for same in (False, True):
            wrong = sum(
                bool(suggested(planted_survey(seed, respondents, same_budgets=same)))
                for seed in range(surveys)
            )
            budgets = "one budget" if same else "budgets differ"
            print(f"{respondents} respondents, {budgets}: a pair in {wrong} of {surveys}")


def planted() -> None:
    def premium_memory(shown):
        return shown["brand"].isin(["Aurelo", "Belvane"]) & (shown["memory"] >= 32)

    cases = [(PAIR, size, top_with_touchscreen(size)) for size in (0.5, 1.0)]
    for pair, size, bonus in [*cases, (("brand", "memory"), 1.0, premium_memory)]:
        found = [suggested(planted_survey(seed, 643, bonus)) for seed in range(100, 120)]
        right, wrong = sum(pair in f for f in found), sum(bool({*f} - {pair}) for f in found)
        print(f"{pair}, {size}: found in {right} of {len(found)}; another pair in {wrong}")


def public() -> None:
    for name in NAMES:
        search = search_interactions(public_survey(name))
        print(f"{name}: {len(search.tests)} pairs tested, {search.untried} not;", search.suggested)


def fit() -> None:
    """The planted bonus is a difference of differences: top against basic, with touch or not."""
    for seed, size in ((1, 1.0), (2, 1.0), (3, 1.0), (4, 0.0)):
        fits = {}
        for name, pairs in (("without", []), ("with", [PAIR])):
            bonus = top_with_touchscreen(size)
            survey = planted_survey(seed, 643, bonus, interactions=pairs, holdout=[14, 15])
            fits[name] = bc.BudgetModel().fit(
                survey, seed=seed, chains=2, draws=500, cores=1, progress=False
            )
        draws = fits["with"].draws.means[:, 0, -2:] @ [2, 4]
        print(f"planted {size}: {draws.mean():.2f}", np.quantile(draws, [0.05, 0.95]).round(2))
        print(bc.compare(fits).to_string())


def speed() -> None:
    for respondents in (643, 20_000):
        study = bc.planning.laptop_study(1, respondents)
        times = [time.process_time()]
        survey = study.survey()
        for step in (lambda _: None, made_from_price, search_interactions):
            step(survey)
            times.append(time.process_time())
        reading, frozen, search = np.diff(times)
        print(
            f"{respondents} respondents: reading {reading:.3f} s, of which {frozen:.3f} s to look "
            f"for attributes made from price; the search {search:.2f} s"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.BudgetCBCWarning)
    parts = {part.__name__: part for part in (false, planted, public, fit, speed)}
    for asked in sys.argv[1:] or parts:
        parts[asked]()

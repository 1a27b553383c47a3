"""Whether planted segments come back, and whether any are reported where there are none.

python benchmarks/segments.py [three] [one] [hard] [models] [scores]
"""

import sys
import warnings

import numpy as np
from planted_segments import THREE, planted
from scipy.optimize import linear_sum_assignment

import budgetcbc as bc

SEEDS = range(11, 16)  # not those on which the limit of overlap was chosen
SHORT = {"chains": 2, "draws": 500, "cores": 1, "progress": False}


def measured(label, model, seeds=SEEDS, sizes=THREE, **options):
    """Prints a line for the surveys of a case. Errors are of those with the right number."""
    counts, errors, hits, covered, disputed = [], [], [], [], 0
    for seed in seeds:
        truth = planted(seed, sizes, **options)
        fit = model.fit(truth.survey, seed=seed, **SHORT)
        table, chances = fit.segments(), fit.memberships().to_numpy()
        counts.append(len(table))
        disputed += any("chains disagree" in note for note in table.attrs["notes"])
        if len(table) == len(sizes) > 1:
            order = linear_sum_assignment(np.eye(len(sizes))[truth.segment].T @ chances, True)[1]
            table, true = table.iloc[order], np.array(sizes)
            errors.append(np.abs(table["size"] - true).max())
            covered += list((table["low"] < true) & (table["high"] > true))
            hits.append((chances[:, order].argmax(axis=1) == truth.segment)[~truth.is_random])
    line = f"{label}, {model.components} components: segments {counts}, {disputed} disputed"
    if errors:
        line += (
            f"; largest error in a size {100 * max(errors):.1f} points, {sum(covered)} of "
            f"{len(covered)} in their intervals, {np.concatenate(hits).mean():.0%} classed rightly"
        )
    print(line, flush=True)


def three():
    for components in (3, 5):
        measured("three segments", bc.BudgetModel(components=components))


def one():
    for components in (3, 5):
        measured("one normal", bc.BudgetModel(components=components), sizes=(1.0,))
    model = bc.BudgetModel(components=3)
    measured("one normal, 200 respondents", model, sizes=(1.0,), respondents=200)
    measured("one normal, 28 tasks", model, SEEDS[:3], sizes=(1.0,), tasks=28)


def hard():
    model = bc.BudgetModel(components=3)
    measured("15% random", model, SEEDS[:3], random=0.15)
    measured("200 respondents", model, SEEDS[:3], respondents=200)
    measured("gaps of 70%", model, SEEDS[:3], apart=0.7)


def models():
    for model in (bc.LinearModel(components=3), bc.DummyPriceModel(components=3)):
        measured(f"three segments, {model.kind}", model, SEEDS[:2])
        measured(f"one normal, {model.kind}", model, SEEDS[:2], sizes=(1.0,))


def scores():
    for sizes in (THREE, (1.0,)):
        for seed in SEEDS[:2]:
            survey = planted(seed, sizes).survey
            fits = {
                str(count): bc.BudgetModel(components=count).fit(survey, seed=seed, **SHORT)
                for count in (1, 3, 5)
            }
            table = bc.compare(fits)
            advice = [note for note in table.attrs["notes"] if "no better" in note]
            print(f"{len(sizes)} planted:", table["log_score_diff"].round(4).to_dict(), *advice)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.BudgetCBCWarning)
    for part in (three, one, hard, models, scores):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()

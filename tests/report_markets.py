"""Small fits and markets for the tests of the report."""

import warnings

import pandas as pd
from random_surveys import quick_fit

import budgetcbc as bc
from budgetcbc.planning import laptop_study
from budgetcbc.report.contents import Contents, ModelResults

AWKWARD = "</script><b>x"
MATHS = r"_a $\oops$"
PRODUCTS = pd.DataFrame(
    {
        "product": [AWKWARD, '=1+"x", y', MATHS],
        "brand": [AWKWARD, "Elvio", MATHS],
        "processor": ["top", "basic", "fast"],
        "battery": [14, 6, 9.5],
        "price": [1450, 650, 900],
        "cost": [1000, 450, 500],
    }
)
CROSSED = PRODUCTS.assign(screen=[17, 13, 15])


def awkward_survey(none=True, **reading):
    """Simulated laptop choices, with names that must stay text and ids that must not appear."""
    study = laptop_study(3, 60, tasks=8)
    choices = study.choices.replace({"brand": {"Aurelo": AWKWARD, "Fennix": MATHS}})
    people = study.respondents.rename(columns={"payment": "$pays$"})
    if not none:
        choices = choices[choices.groupby(["id", "task"])["chosen"].transform("max") == 1]
    if "specific" in reading:
        choices = choices.assign(processor=choices["processor"].where(choices["brand"] != "Elvio"))
    choices, people = (
        each.assign(id=each["id"].map("secret{}".format)) for each in (choices, people)
    )
    arguments = {
        **{"respondent": "id", "task": "task", "choice": "chosen", "price": "price"},
        **{"attributes": ["brand", "processor", "battery"], "numeric": ["battery"]},
        **{"respondents": people, "stated_budget": "stated_budget", "holdout": [8]},
        "none": "implicit" if none else "absent",
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bc.BudgetCBCWarning)
        return bc.read_survey(choices, **arguments | reading)


def crossed_survey(**reading):
    """With an interaction of each kind.

    Elvio never has the top processor, and the basic one never has the longest battery life.
    """
    choices = laptop_study(3, 60, tasks=8).choices
    choices = choices.replace({"brand": {"Aurelo": AWKWARD, "Fennix": MATHS}})
    choices.loc[choices.eval("brand == 'Elvio' and processor == 'top'"), "processor"] = "fast"
    choices.loc[choices.eval("processor == 'basic' and battery == 14"), "battery"] = 10
    if "specific" in reading:
        choices["screen"] = choices["screen"].where(choices["brand"] != "Corvix")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bc.BudgetCBCWarning)
        return bc.read_survey(
            choices,
            **{"respondent": "id", "task": "task", "choice": "chosen", "price": "price"},
            attributes=["brand", "processor", "battery", "screen"],
            numeric=["battery", "screen"],
            interactions=[("brand", "processor"), ("battery", "processor"), ("battery", "screen")],
            none="implicit",
            **reading,
        )


def contents_of(models, survey, **words):
    """Each model's fit, market and Nash prices, and their comparison."""
    results = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bc.BudgetCBCWarning)
        for name, model in models.items():
            fit = quick_fit(model, survey, cores=1)
            market = bc.Market(bc.Population.from_fit(fit, size=20_000), PRODUCTS)
            prices = market.equilibrium(intervals=fit.response.has_budget)
            answers = {"curves": market.curves()}
            results[name] = ModelResults(fit, None, prices, answers, market)
        fits = {name: each.fit for name, each in results.items()}
        tables = {"comparison": bc.compare(fits), "demand_curves": bc.demand_curves(fits)}
    return Contents(results, tables, **words)

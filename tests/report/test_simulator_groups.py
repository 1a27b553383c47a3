"""The simulator's segments and weights, and what it keeps to itself."""

from dataclasses import replace

import numpy as np
import pytest
from simulator_pages import exact_shares, scenario

from budgetcbc.report.contents import Contents
from budgetcbc.report.simulator import simulator_data


def poorest(contents, count):
    incomes = np.sort(contents.lead.fit.survey.traits["funds"].astype(float))
    assert incomes[count - 1] < incomes[count]
    return {"funds": {"below": float(incomes[count])}}


def lead_model(contents, segments=None, population=None):
    lead = replace(contents.lead, market=contents.lead.market.changed(population=population))
    return simulator_data(Contents({"only": lead}, segments=segments or {}))["models"][0]


def test_weights_and_segments_give_pythons_figures(simulated, contents):
    fit, base = contents.lead.fit, contents.lead.market
    ids, funds = fit.survey.respondent_ids, fit.survey.traits["funds"].astype(float).to_numpy()
    weights = np.where(np.arange(len(ids)) % 2, 1.0, 2.0)
    weighted = base.population.weighted(dict(zip(ids, weights, strict=True)))
    poor = poorest(contents, 30)
    page = simulated(fit, base.changed(population=weighted), segments={"</script>": poor})
    fraction = weights[funds < poor["funds"]["below"]].sum() / weights.sum()

    for name, population, part in [
        ("Everyone, weighted", weighted, 1),
        ("Everyone, unweighted", base.population.respondents(), 1),
        ("</script>", weighted.segment(poor), fraction),
    ]:
        market = base.changed(population=population)
        page.select_option("#group", value=name)
        page.click("#listed")
        table = scenario(page)
        np.testing.assert_allclose(table["share"], exact_shares(market), atol=1e-6)
        profits = part * (table["price"] - table["cost"]) * exact_shares(market)
        np.testing.assert_allclose(table["profit"], profits, rtol=1e-4)
        assert "own tastes" in page.inner_text("#cautions")

        page.locator("[name=price]").nth(2).fill("750")
        cheaper = market.changed(prices={table["product"][2]: 750})
        np.testing.assert_allclose(scenario(page)["share"], exact_shares(cheaper), atol=0.01)


def test_respondents_own_tastes_stay_out_of_the_simulator(contents):
    own = lead_model(contents, population=contents.lead.market.population.respondents())
    assert own["consumers"] == lead_model(contents)["consumers"]
    assert "own tastes" in own["groups"][0]["cautions"][-1]


@pytest.mark.parametrize(
    "sizes",
    [[10], [30, 31], [58]],
    ids=["too few", "one more than another", "all but two"],
)
def test_a_segment_that_could_expose_a_respondent_is_left_out(contents, sizes):
    model = lead_model(contents, {f"first {size}": poorest(contents, size) for size in sizes})
    shown = [group["name"] for group in model["groups"]]
    assert shown == ["Everyone", *(f"first {size}" for size in sizes[:-1])]
    assert f"leaves out 'first {sizes[-1]}'" in model["cautions"][-1]


def test_a_market_of_few_respondents_is_simulated_as_everyone(contents):
    few = contents.lead.market.population.segment(poorest(contents, 10))
    model = lead_model(contents, population=few)
    assert [group["name"] for group in model["groups"]] == ["Everyone"]
    assert "could expose one" in model["cautions"][-1]

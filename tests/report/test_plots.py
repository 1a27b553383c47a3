import io
import subprocess
import sys
from html import unescape

import matplotlib
import numpy as np
import pytest
from random_surveys import quick_fit
from report_markets import MATHS, awkward_survey, crossed_survey

import budgetcbc as bc
from budgetcbc.model.ordering import positive


def svg_text(figure):
    svg = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    return unescape(svg.getvalue())


def test_plots_load_on_first_use_and_without_pyplot():
    code = "import sys, budgetcbc as bc; bc.plots.budgets; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "matplotlib" in loaded.split() and "matplotlib.pyplot" not in loaded.split()


def test_dollars_and_underscores_show_as_text(contents):
    lead, plots = contents.lead, bc.plots
    prices = svg_text(plots.nash_prices({"_mine": lead.equilibrium}, currency="$ or $"))
    assert f">{MATHS}<" in prices and ">_mine<" in prices and "($ or $)<" in prices
    assert f">brand: {MATHS}<" in svg_text(plots.partworths(lead.fit))
    assert ">$pays$: savings<" in svg_text(plots.covariate_effects(lead.fit))
    assert f">Price of {MATHS}<" in svg_text(plots.price_curves(lead.answers["curves"], MATHS))


def test_stated_budgets_are_drawn_as_a_histogram(contents):
    fit = contents.lead.fit
    shares, edges, _ = bc.plots.budgets(fit).axes[0].patches[1].get_data()
    stated = fit.survey.stated_budget[~np.isnan(fit.survey.stated_budget)]
    np.testing.assert_allclose(shares * len(stated), np.histogram(stated.clip(0), edges)[0])


def test_a_numeric_part_worth_spans_the_tested_range(contents):
    fit = contents.lead.fit
    drawn = bc.plots.partworths(fit).axes[0].lines[0].get_xdata()
    assert drawn[-1] == pytest.approx((14 - 6) * fit.summary().loc["mean[battery]", "mean"])


def bands(fit):
    """By row of the plot: the mean, and the ends of the people's band."""
    axes = bc.plots.partworths(fit).axes[0]
    names = [" ".join(label.get_text().split()) for label in axes.get_yticklabels()]
    rows = zip(names, axes.lines[0].get_xdata(), axes.patches, strict=True)
    return {name: (mean, *bar.get_bbox().intervalx) for name, mean, bar in rows}


def test_every_combination_of_an_interaction_is_drawn():
    fit = quick_fit(bc.LinearModel(), crossed_survey(), cores=1)
    means = {name: row[0] for name, row in bands(fit).items()}
    elvio = [mean for name, mean in means.items() if name.startswith("brand: Elvio ×")]
    basic = [mean for name, mean in means.items() if name.endswith("× processor: basic")]
    assert len(elvio) == 2 and len(basic) > 3  # Elvio never has the top processor
    assert elvio[0] == pytest.approx(-elvio[1]) and elvio[0] != 0


def test_the_band_of_an_ordered_level_keeps_its_sign():
    model = bc.LinearModel(ordered={"processor": ["basic", "fast", "top"]})
    fit = quick_fit(model, awkward_survey(), cores=1)
    # The first step is a rising function of a normal variable, so its percentiles are known.
    at = 1 + fit.survey.codebook.terms.index("processor=fast")
    mean, sd = fit.draws.means[:, 0, at], np.linalg.norm(fit.draws.cholesky[:, 0, at], axis=1)
    expected = [positive(mean + score * sd, True).mean() for score in (-0.9945, 0.9945)]
    _, low, high = bands(fit)["processor: fast"]
    assert low > 0 and [low, high] == pytest.approx(expected, rel=0.03)


def test_the_cost_plot_agrees_with_the_markets_own_answers(contents):
    markets = {name: contents.results[name].market for name in ("budget", "linear")}
    prices, losses = bc.plots.costs(markets, MATHS, factors=[0.8]).axes
    right, wrong = (market.changed(cost_factor=0.8) for market in markets.values())
    row = right.mispricing({"linear": wrong.equilibrium()}).loc["linear", MATHS]

    assert prices.lines[1].get_ydata()[0] == wrong.equilibrium().prices[MATHS]
    lost = row["loss_alone"] / row["equilibrium_profit"]
    assert losses.lines[0].get_ydata()[0] == pytest.approx(lost)


def test_the_wrong_input_gets_a_message(contents):
    lead, linear = contents.lead, contents.standard.fit
    for plot, arguments, message in [
        (bc.plots.budgets, [linear], "has no budgets"),
        (bc.plots.covariate_effects, [linear], "has no covariates"),
        (bc.plots.partworths, [{"linear": linear}], "needs one fit"),
        (bc.plots.demand_curves, [{"linear": linear}], "bc.demand_curves"),
        (bc.plots.nash_prices, [lead.market], "needs one Equilibrium"),
        (bc.plots.price_curves, [lead.answers["curves"], "nothing"], "nothing"),
    ]:
        with pytest.raises(bc.InputError, match=message):
            plot(*arguments)

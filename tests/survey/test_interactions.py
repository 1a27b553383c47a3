import json

import numpy as np
import pandas as pd
import pytest

import budgetcbc as bc
from budgetcbc.survey import Codebook
from budgetcbc.survey.made_from_price import made_from_price

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")

PAIRS = [("processor", "memory"), ("screen", "processor"), ("battery", "screen")]


@pytest.fixture(scope="module")
def choices():
    return bc.planning.laptop_study(1, 100).choices


def read(choices, interactions=(), extra=(), **options):
    arguments = {
        **{"respondent": "id", "task": "task", "choice": "chosen", "price": "price"},
        "attributes": ["brand", "processor", "memory", "battery", "screen", *extra],
        **{"numeric": ["battery", "screen"], "none": "implicit", "interactions": interactions},
    }
    return bc.read_survey(choices, **arguments | options)


def prohibited(choices):
    """No basic processor with 8 GB, which are both first levels, or with a 17-inch screen."""
    is_out = (choices["processor"] == "basic") & (
        choices["memory"].eq(8) | choices["screen"].eq(17)
    )
    return choices.assign(processor=choices["processor"].mask(is_out, "fast"))


@pytest.mark.parametrize("change", [pd.DataFrame.copy, prohibited])
def test_the_logit_is_that_of_columns_multiplied_by_hand(choices, change):
    shown = change(choices)
    made = {"battery by screen": shown["battery"] * shown["screen"]}
    for level in ("fast", "top"):
        made[f"{level} by screen"] = (shown["processor"] == level) * shown["screen"]
        made |= {
            f"{level} {size}": 1 * ((shown["processor"] == level) & (shown["memory"] == size))
            for size in (16, 32, 64)
        }
    if change is prohibited:
        del made["fast 16"]
    by_hand = read(shown.assign(**made), extra=made, numeric=["battery", "screen", *made])
    ours, theirs = bc.fit_logit(read(shown, PAIRS)), bc.fit_logit(by_hand)

    assert len(ours.summary()) == len(theirs.summary())
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood, abs=1e-7)
    assert ours.summary().loc["battery × screen"].tolist() == pytest.approx(
        theirs.summary().loc["battery by screen"].tolist()
    )


def test_a_mixed_logit_takes_an_interaction_by_its_name(choices):
    fit = bc.fit_logit(read(choices, PAIRS[1:2]), random=["screen × processor"], draws=8)
    assert list(fit.summary().index[-2:]) == [
        "sd[screen × processor=fast]",
        "sd[screen × processor=top]",
    ]


@pytest.mark.parametrize("change", [pd.DataFrame.copy, prohibited])
def test_the_prior_ignores_the_order_of_levels_and_the_units_of_numbers(choices, change):
    shown = change(choices)[:900]
    other = shown.assign(
        processor=pd.Categorical(shown["processor"], ["top", "basic", "fast"]),
        memory=pd.Categorical(shown["memory"], [32, 64, 8, 16]),
        screen=shown["screen"] * 25.4 + 3,
    )
    covariances = []
    for table in (shown, other):
        survey = read(table, PAIRS)
        own = len(read(table).codebook.terms)
        design = bc.LinearModel()._problem(survey).design[:, own:]
        covariances.append(design @ design.T)
    np.testing.assert_allclose(*covariances, atol=1e-10)


def test_a_difference_of_differences_has_the_prior_variance_of_a_partworth(choices):
    corners = pd.DataFrame(
        {"processor": ["fast", "fast", "top", "top"], "memory": [8, 32, 8, 32], "brand": "Elvio"}
    ).assign(screen=[13, 17, 13, 17], battery=[6, 6, 14, 14])
    codebook = read(choices, PAIRS).codebook
    for crossing in codebook.crossings:
        terms = codebook.encode(corners)[:, codebook.crossing_columns(crossing)]
        assert np.sum(([1, -1, -1, 1] @ terms @ crossing.recoding) ** 2) == pytest.approx(1)


def test_combinations_never_shown_are_named_and_get_no_term(choices):
    survey = read(prohibited(choices), PAIRS)
    assert "never show processor=basic × memory=8." in survey.notes[0]
    assert "never show screen=17 × processor=basic." in survey.notes[1]
    assert "processor × memory: 5 terms" in survey.describe()

    late = prohibited(choices).where(choices["task"] < 15, choices)
    assert read(late, PAIRS, holdout=[15]).codebook == survey.codebook
    assert not read(late, PAIRS).notes


def test_a_specific_attribute_interacts_only_where_it_applies(choices):
    shown = choices.assign(battery=choices["battery"].where(choices["processor"] != "basic"))
    survey = read(shown, [("processor", "battery"), ("battery", "screen")])
    assert survey.codebook.terms[-2:] == ("processor=top × battery", "battery × screen")
    centred = (shown["battery"] - 10).fillna(0)
    signs = shown["processor"].map({"basic": 0, "fast": -1, "top": 1})
    expected = np.column_stack([signs * centred, centred * (shown["screen"] - 15)])
    np.testing.assert_array_equal(survey.design[:, -2:], expected)
    assert not survey.notes
    zeros = survey.codebook.encode(shown.fillna(0))  # as a product table may say "none"
    np.testing.assert_array_equal(zeros, survey.design)

    only_top = choices.assign(battery=choices["battery"].where(choices["processor"] == "top"))
    with pytest.raises(bc.InputError, match="processor × battery cannot be estimated"):
        read(only_top, [("processor", "battery")])


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([("brand", "Price")], "names the price"),
        ([("brand", "memroy")], "Did you mean 'memory'"),
        ([("brand", "storage")], "'storage', which is not an attribute"),
        ([("brand", "memory"), ("Memory", "brand")], "memory × brand twice"),
        ([("brand", "brand")], "two different attributes"),
        ([("brand", "memory", "screen")], "two different attributes"),
        (("brand", "memory"), "'brand' in place of a list"),
        ("brand", "in place of a list"),
        ({"brand": "memory"}, "in place of a list"),
    ],
)
def test_faulty_pairs_are_refused(choices, pairs, message):
    with pytest.raises(bc.InputError, match=message):
        read(choices, pairs)


def test_an_interaction_that_another_attribute_repeats_is_refused(choices):
    shown = choices.assign(both=(choices["processor"] == "top") & (choices["memory"] == 64))
    with pytest.raises(bc.InputError, match=r"processor × memory cannot be .* follows from .*both"):
        read(shown, PAIRS, extra=["both"])


def test_the_coding_is_stored_only_if_there_is_an_interaction(choices):
    assert "interactions" not in read(choices).codebook.to_dict()
    codebook = read(prohibited(choices), PAIRS).codebook
    saved = json.loads(json.dumps(codebook.to_dict()))
    assert Codebook.from_dict(saved) == codebook
    assert codebook.interactions == tuple(PAIRS)
    saved["interactions"][0]["estimated"][0][0] = True
    with pytest.raises(bc.InputError, match="damaged"):
        Codebook.from_dict(saved)


def test_an_interactions_term_is_not_taken_for_a_level(choices):
    with pytest.raises(bc.InputError, match="term of an interaction"):
        Codebook.from_terms(read(choices, PAIRS).codebook.terms)
    assert Codebook.from_terms(["screen=800 × 600", "zoom"]).levels == {"screen": ("800 × 600",)}


MADE = {
    "dummy": lambda t: (t["brand"] == "Elvio") * t["price"],
    "effects": lambda t: t["processor"].map({"basic": -1, "fast": 0, "top": 1}) * t["price"],
    "log": lambda t: np.log(t["price"]).round(3),
    "per hour": lambda t: (t["price"] / t["battery"]).round(2),
    "kink": lambda t: (t["price"] - 1000).clip(lower=0),
    "high price": lambda t: 1 * (t["price"] > 1000),
    "labels": lambda t: t["price"].map("Elvio at {}".format).where(t["brand"] == "Elvio", "other"),
}


@pytest.mark.parametrize("name", MADE)
def test_an_attribute_made_from_price_is_warned_of(choices, name):
    made, numeric = MADE[name](choices), ["battery", "screen", *[name] * (name != "labels")]
    if name == "labels":  # all of them would repeat the brand
        made = made.mask(choices["price"] > 1000, "other")
    with pytest.warns(bc.BudgetCBCWarning, match=f"'{name}' seems to be made from the price"):
        read(choices.assign(**{name: made}), extra=[name], numeric=numeric)


def test_attributes_that_set_the_price_are_not_made_from_it(choices):
    rng, rows = np.random.default_rng(0), len(choices)
    shifts = rng.choice([-30, 0, 30], rows)
    conditional = choices.assign(price=100 * choices["screen"] + shifts)
    continuous = choices.assign(price=rng.uniform(1, 9, rows), battery=rng.uniform(1, 9, rows))
    kind, level = rng.integers(3, size=(2, rows))
    square = choices.assign(processor=kind, price=level + 1, memory=(kind + level) % 3)
    for table in (choices, conditional, continuous, square):
        assert not made_from_price(read(table))

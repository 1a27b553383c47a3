"""Generated designs, judged from their tables by plain loops over all products."""

import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import budgetcbc as bc
from budgetcbc.planning.design.rules import Rules
from budgetcbc.planning.design.space import ProductSpace
from budgetcbc.planning.design.tasks import Blueprint
from budgetcbc.survey import Codebook
from budgetcbc.tables.opening import read_table

ATTRIBUTES = {"brand": ["A", "B", "C", "D"], "memory": [8, 16, 32], "touch": ["no", "yes"]}
PRICES = [600, 800, 1200, 2000, 3000]
RULES = {"prohibited": [{"brand": "A", "price": [600, 800]}], "ranked": ["memory"]}


def allowed_products(attributes, prices, prohibited=(), ranked=()):
    rules = list(prohibited)
    for name in ranked:
        rules += [{name: attributes[name][-1], "price": min(prices)}]
        rules += [{name: attributes[name][0], "price": max(prices)}]
    levels = attributes | {"price": prices}
    every = (dict(zip(levels, one, strict=True)) for one in itertools.product(*levels.values()))
    return [
        tuple(product.values())
        for product in every
        if not any(all(product[k] in np.ravel(v) for k, v in rule.items()) for rule in rules)
    ]


def coded(products, attributes, prices):
    """With a constant and a base level for every attribute, which leaves determinants alone."""
    return np.array(
        [
            [1, 4 * product[-1] / max(prices)]
            + [
                shown == level
                for shown, levels in zip(product[:-1], attributes.values(), strict=True)
                for level in levels[:-1]
            ]
            for product in products
        ],
        dtype=float,
    )


def d_error(tasks):
    """From (task, product, term) values, by the textbook's sum of p (x - mean)(x - mean)'."""
    with_none = np.pad(tasks, [(0, 0), (0, 1), (0, 0)])
    centred = (with_none - with_none.mean(axis=1, keepdims=True)).reshape(-1, tasks.shape[-1])
    if np.linalg.matrix_rank(centred) < tasks.shape[-1]:
        return np.inf
    return np.linalg.det(centred.T @ centred / with_none.shape[1]) ** (-1 / tasks.shape[-1])


def products_of(table):
    return list(table.iloc[:, 3:-1].itertuples(index=False, name=None))


def own_d_error(design):
    shown = coded(products_of(design.table.query("~holdout")), design.attributes, design.prices)
    return d_error(shown.reshape(-1, design.products, shown.shape[1]))


@st.composite
def rule_sets(draw):
    sizes = draw(st.lists(st.integers(2, 4), min_size=1, max_size=3))
    attributes = {f"a{at}": list(range(size)) for at, size in enumerate(sizes)}
    prices = PRICES[: draw(st.integers(2, 5))]
    levels = attributes | {"price": prices}

    def some(values, least, most):
        return draw(st.lists(st.sampled_from(values), min_size=least, max_size=most, unique=True))

    prohibited = [
        {name: some(levels[name], 1, 2) for name in some(list(levels), 2, 3)}
        for _ in range(draw(st.integers(0, 3)))
    ]
    ranked = some(list(attributes), 0, 2)
    return {"attributes": attributes, "prices": prices, "prohibited": prohibited, "ranked": ranked}


def is_possible(rules):
    allowed = allowed_products(**rules)
    if {product[-1] for product in allowed} != set(rules["prices"]):
        return False
    values = coded(allowed, rules["attributes"], rules["prices"])
    return np.linalg.matrix_rank(values) == values.shape[1]


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(rule_sets())
def test_exactly_the_impossible_rules_are_refused_and_the_rest_counted(rules):
    checked = Rules.checked(**rules)
    if is_possible(rules):
        assert ProductSpace(checked).size == len(allowed_products(**rules))
    else:
        with pytest.raises(bc.InputError, match="prohibitions"):
            ProductSpace(checked)


@pytest.mark.filterwarnings("ignore:No task shows")
@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(rule_sets().filter(is_possible), st.data())
def test_designs_obey_their_rules_and_beat_random_ones(rules, data):
    allowed = allowed_products(**rules)
    products = data.draw(st.integers(1, min(4, len(allowed) - 1)))
    spare = len(allowed) - coded(allowed, rules["attributes"], rules["prices"]).shape[1]
    holdouts = data.draw(st.integers(0, min(2, spare)))
    tasks = data.draw(st.integers(1, min(8, math.comb(len(allowed), products) - holdouts)))
    versions = math.ceil(15 / (tasks * products)) + data.draw(st.integers(0, 3))
    sizes = {"tasks": tasks, "products": products, "versions": versions, "holdouts": holdouts}
    design = bc.generate_design(**rules, **sizes, seed=data.draw(st.integers(0, 99)))

    shown = products_of(design.table)
    assert len(shown) == versions * (tasks + holdouts) * products
    assert set(shown) <= set(allowed)
    sets = [frozenset(shown[at : at + products]) for at in range(0, len(shown), products)]
    assert set(map(len, sets)) == {products}
    for version in np.array(sets).reshape(versions, -1):
        assert len(set(version)) == tasks + holdouts
    assert design.d_error == pytest.approx(own_d_error(design))
    median = design.summary().loc["d_error", "random"]
    if "so little choice" in " ".join(design.notes):
        assert design.d_error == pytest.approx(median)
        assert math.comb(len(allowed), products) <= tasks + holdouts + 2
    else:
        assert design.d_error < median


@pytest.mark.parametrize(
    ("tasks", "products", "versions"), [(4, 2, 1), (8, 3, 1), (6, 1, 20), (10, 4, 8)]
)
def test_the_d_error_is_below_the_median_of_independently_drawn_designs(tasks, products, versions):
    sizes = {"tasks": tasks, "products": products, "versions": versions}
    design = bc.generate_design(ATTRIBUTES, PRICES, **RULES, **sizes)
    values = coded(allowed_products(ATTRIBUTES, PRICES, **RULES), ATTRIBUTES, PRICES)
    rng = np.random.default_rng(5)

    def version():
        found = set()
        while len(found) < tasks:
            found.add(tuple(sorted(rng.choice(len(values), products, replace=False))))
        return list(found)

    random = [
        d_error(values[np.concatenate([version() for _ in range(versions)])]) for _ in range(100)
    ]
    assert own_d_error(design) < np.median(random)
    low, high = np.quantile(random, [0.25, 0.75], method="nearest")
    assert low <= design.summary().loc["d_error", "random"] <= high


def test_random_tasks_are_all_equally_likely():
    rules = Rules.checked({"brand": ["A", "B"]}, [6, 8, 9], [{"brand": "A", "price": [6, 8]}], ())
    blueprint = Blueprint(ProductSpace(rules), 3, np.zeros((0, 2, 2), dtype=int))
    codes = blueprint.draw(np.random.default_rng(1), 4000).reshape(-1, 4)
    counts = np.unique(codes, axis=0, return_counts=True)[1]
    assert counts == pytest.approx(np.full(4 * 3, 1000), rel=0.1)


@pytest.fixture(scope="module")
def design():
    return bc.generate_design(ATTRIBUTES, PRICES, **RULES, tasks=9, versions=20, holdouts=2, seed=1)


def test_the_d_error_is_that_of_a_surveys_coding(design):
    shown = design.table.query("~holdout")
    codebook = Codebook.from_products(read_table(shown), list(ATTRIBUTES), [], has_none=True)
    values = np.column_stack([codebook.encode(shown), shown["price"] / 750])
    assert design.d_error == pytest.approx(d_error(values.reshape(-1, 3, values.shape[1])))


def test_levels_and_pairs_are_even_and_tasks_do_not_overlap():
    table = bc.generate_design(ATTRIBUTES, PRICES, tasks=9, versions=30).table
    levels = ATTRIBUTES | {"price": PRICES}
    for name in levels:
        counts = pd.crosstab(table["version"], table[name]).to_numpy()
        assert np.ptp(counts, axis=1).max() <= 1
        assert np.ptp(counts.sum(axis=0)) <= 1
        distinct = table.groupby(["version", "task"])[name].nunique()
        assert (distinct == min(3, len(levels[name]))).all()
    for one, other in itertools.combinations(levels, 2):
        pairs = pd.crosstab(table[one], table[other]).to_numpy()
        assert abs(pairs - pairs.mean()).max() < 3


def test_the_report_agrees_with_the_table():
    design = bc.generate_design({"brand": ["A", "B", "C"]}, PRICES[:3], tasks=10, versions=3)
    table, summary = design.table, design.summary()["design"]
    repeats = table.groupby(["version", "task"])[["brand", "price"]].nunique() < 3
    assert summary["overlap"] == pytest.approx(repeats.to_numpy().mean()) != 0
    pairs = pd.crosstab(table["brand"], table["price"], normalize=True).to_numpy()
    assert summary["two_way_imbalance"] == pytest.approx(abs(pairs - 1 / 9).sum() / 2)


def test_the_balance_agrees_with_the_table(design):
    table, balance = design.table.query("~holdout"), design.balance()
    overall, within = [], []
    for name in [*ATTRIBUTES, "price"]:
        counts = pd.crosstab(table[name], table["version"])
        for column, how in {"shown": "sum", "fewest": "min", "most": "max"}.items():
            assert balance.loc[name, column].to_dict() == counts.agg(how, axis=1).to_dict()
        overall.append(abs(counts.sum(axis=1) / len(table) - 1 / len(counts)).sum() / 2)
        within.append(abs(counts / 27 - 1 / len(counts)).sum().mean() / 2)
    summary = design.summary()["design"]
    assert summary["one_way_imbalance"] == pytest.approx(np.mean(overall))
    assert summary["version_imbalance"] == pytest.approx(np.mean(within))
    assert f"{design.d_error:.4g}" in str(design)


def test_billions_of_products_need_no_list_and_rare_prices_are_shown_evenly():
    attributes = {f"a{at}": [1, 2, 3, 4] for at in range(16)}
    table = bc.generate_design(attributes, PRICES, ranked=list(attributes), versions=3).table
    assert not (table.loc[table["price"] == 600, list(attributes)] == 4).any(axis=None)
    assert not (table.loc[table["price"] == 3000, list(attributes)] == 1).any(axis=None)
    assert np.ptp(table["price"].value_counts()) <= 2


def test_balance_gives_way_where_it_would_confound_two_effects():
    rule = {"brand": "A", "price": 6}
    design = bc.generate_design(
        {"brand": ["A", "B"]}, [6, 8], prohibited=[rule], tasks=2, products=1
    )
    assert len(set(products_of(design.table))) == 3
    assert "balance was given up" in design.notes[0]


def test_a_note_says_where_even_levels_cost_even_pairs(design):
    rule = {"brand": "A", "price": [6, 7]}
    tight = bc.generate_design(
        {"brand": ["A", "B"]}, [6, 7, 8], prohibited=[rule], tasks=3, products=1
    )
    own, random = tight.summary().loc["two_way_imbalance"]
    assert own > random and "Pairs of levels are less even" in tight.notes[-1]
    own, random = design.summary().loc["two_way_imbalance"]
    assert own < random and not design.notes


def test_a_seed_fixes_the_design_and_nothing_changes_it(design):
    def made(seed):
        return bc.generate_design(ATTRIBUTES, PRICES, tasks=4, versions=2, seed=seed).table

    assert made(1).equals(made(1))
    assert not made(1).equals(made(2))
    copy, table = pickle.loads(pickle.dumps(design)), design.table
    table["price"] = 0
    design.attributes.clear()
    assert design.table.equals(copy.table)
    assert list(design.attributes) == list(ATTRIBUTES)


def test_holdouts_are_spread_and_the_same_in_every_version(design):
    held = design.table.query("holdout")
    assert design.holdout_tasks == sorted(set(held["task"])) == [4, 8]
    assert len(held.drop(columns="version").drop_duplicates()) == 2 * 3


def test_sawtooths_files_read_back_as_the_long_table(design, tmp_path):
    long, sawtooth, key = design.save(tmp_path / "new")
    assert pd.read_csv(long).equals(design.table.astype({"holdout": int}))

    rng, people = np.random.default_rng(1), np.arange(1, 21)
    questions = [f"Q_Random{at}" for at in range(1, 12)]
    answers = pd.DataFrame(rng.integers(1, 5, (20, 11)), columns=questions)
    labels = {
        name: rows.set_index("level_number")["level"].to_dict()
        for name, rows in pd.read_csv(key).groupby("attribute")
    }
    survey = bc.read_survey(
        answers.assign(sys_RespNum=people, sys_CBCVersion_Q=people),
        design=sawtooth,
        price="price",
        attributes=list(ATTRIBUTES),
        price_levels=labels.pop("price"),
        labels=labels,
        holdout=design.holdout_tasks,
    )
    expected = design.table
    assert np.array_equal(survey.design, survey.codebook.encode(expected))
    assert np.array_equal(survey.price, expected["price"])
    assert np.array_equal(survey.held_out[survey.row_task], expected["holdout"])

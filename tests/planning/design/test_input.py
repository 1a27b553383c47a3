"""What `generate_design` takes, warns of and refuses."""

import pandas as pd
import pytest

import budgetcbc as bc

BASE = {
    "attributes": {"brand": ["A", "B"], "memory": [8, 16, 32]},
    "prices": [600, 800, 1200],
    "tasks": 5,
    "products": 2,
    "versions": 2,
}
OWN = pd.DataFrame(
    [("x", "a", 8, "$600"), ("y", "B", 32, "800"), ("x", "B", 16.0, "1200"), ("y", "A", 8, "800")],
    columns=["task", "Brand", "memory", "price"],
)
ALL_MEMORY = [8, 16, 32]
ONE_WITH_32 = [{"memory": 32, "brand": "A"}, {"memory": 32, "price": [600, 1200]}]


def generate(**changes):
    return bc.generate_design(**BASE | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"prohibited": [{"brand": ["A", "B"], "memory": ALL_MEMORY}]}, "leave no product. "),
        (
            {"prohibited": [{"brand": "A", "memory": [8, 16]}, {"brand": "A", "memory": 32}]},
            "no product with brand=A.*brand=A with memory=8 or 16; brand=A with memory=32",
        ),
        (
            {"prohibited": [{"memory": 32, "price": [800, 1200]}], "ranked": ["memory"]},
            r"no product with memory=32.*price=600 \(from ranked\)",
        ),
        (
            {"prohibited": [{"brand": "A", "memory": [8, 16]}, {"brand": "B", "memory": 32}]},
            "effects of brand=A and memory=32",
        ),
        ({"prices": [600, 800], "ranked": ["brand"]}, "effects of brand=A, brand=B and price"),
        ({"products": 19}, "only 18 products, and a task needs 19"),
        ({"products": 1, "tasks": 17, "holdouts": 2}, "18 different tasks of 1.*needs 19"),
        ({"tasks": 2, "versions": 1}, "4 products in all, too few to estimate its 5 effects"),
        ({"products": 1, "tasks": 3, "holdouts": 14}, "too few for 14 holdouts"),
        (
            {"products": 1, "holdouts": OWN.iloc[[1]], "prohibited": ONE_WITH_32},
            "hold out fewer or other tasks",
        ),
        ({"prohibited": [{"brand": "A"}]}, "Prohibition 1 must name levels of two"),
        ({"prohibited": [{"brand": "A", "price": 700}]}, "700 is not a level of 'price'"),
        ({"prohibited": [{"brand": "A", "price": []}]}, "is not a level of 'price'"),
        ({"prohibited": [{"brand": "A", "memry": 8}]}, "Did you mean 'memory'"),
        ({"prohibited": [("A", 8)]}, "Prohibition 1 must pair names with values"),
        ({"ranked": ["price"]}, "ranked names 'price'"),
        ({"attributes": {}}, "attributes is empty"),
        ({"attributes": {"brand": "AB"}}, "two or more levels"),
        ({"attributes": {"brand": ["A", "a "]}}, "twice"),
        ({"attributes": {"brand": ["A", None]}}, "a word or a number"),
        ({"attributes": {"Price": [1, 2]}}, "Give its levels in prices"),
        ({"prices": [600, -1]}, "zero or more"),
        ({"prices": [600, "800"]}, "Give a number"),
        ({"versions": 0}, "versions must be a whole number"),
        ({"versions": 10**9}, "Lower versions"),
        ({"holdouts": [4, 8]}, "holdouts, unless a table, must be a whole number"),
        ({"holdouts": OWN.drop(columns="memory")}, "no column 'memory'"),
        ({"holdouts": OWN.replace(32, 64)}, "task y: '64' is not a level of 'memory'"),
        ({"holdouts": OWN.head(3)}, "task y: the task has 1 product "),
        ({"holdouts": OWN.iloc[[0, 0]]}, "task x: a product comes twice"),
        ({"holdouts": OWN.iloc[[0, 2, 2, 0]].assign(task=[1, 1, 2, 2])}, "task 2: an earlier"),
        (
            {"holdouts": OWN, "prohibited": [{"brand": "B", "memory": 32}]},
            "task y: the product has brand=B with memory=32, which is prohibited",
        ),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(bc.InputError, match=message):
        generate(**changes)


@pytest.mark.parametrize("form", ["frame", "rows", "file"])
def test_own_holdouts_are_shown_as_given(form, tmp_path):
    OWN.to_csv(tmp_path / "own.csv", index=False)
    forms = {"frame": OWN, "rows": OWN.to_dict("records"), "file": tmp_path / "own.csv"}
    held = generate(holdouts=forms[form]).table.query("holdout and version == 2")
    assert held[["task", "brand", "memory", "price"]].to_numpy().tolist() == [
        [3, "A", 8, 600],
        [3, "B", 16, 1200],
        [6, "B", 32, 800],
        [6, "A", 8, 800],
    ]


def test_an_attribute_that_only_the_holdouts_have_is_warned_of():
    with pytest.warns(bc.BudgetCBCWarning, match="no attribute 'colour', so"):
        generate(holdouts=OWN.assign(colour="red", product="a name", cost=400))


def test_a_holdout_never_takes_a_levels_only_product():
    table = generate(products=1, holdouts=3, prohibited=ONE_WITH_32).table
    assert set(table.query("memory == 32")["holdout"]) == {False}


def test_a_design_shows_what_it_prohibits():
    assert "Prohibited: nothing." in str(generate())
    shown = " ".join(str(generate(ranked=["memory"])).split())
    assert "memory=32 with price=600 (from ranked); memory=8 with price=1200" in shown


def test_a_number_gets_no_suggestion_by_spelling():
    with pytest.raises(bc.InputError, match=r"The levels are 600, 800 and 1200\.$"):
        generate(prohibited=[{"brand": "A", "price": 200}])


def test_prices_out_of_order_are_sorted_with_a_warning():
    with pytest.warns(bc.BudgetCBCWarning, match="rising order"):
        assert generate(prices=[1200, 600, 800]).prices == (600, 800, 1200)


def test_a_price_that_finds_no_room_is_warned_of():
    with pytest.warns(bc.BudgetCBCWarning, match="No task shows the price"):
        generate(prices=list(range(100, 1200, 100)), versions=1)


def test_a_price_range_per_brand_is_estimable():
    ranges = [{"brand": "A", "price": [6, 8]}, {"brand": "B", "price": [12, 20]}]
    table = generate(prices=[6, 8, 12, 20], prohibited=ranges).table
    assert table.groupby("brand")["price"].agg(set).to_dict() == {"A": {12, 20}, "B": {6, 8}}


def test_labels_stay_text_in_files_and_html(tmp_path):
    design = generate(attributes={"brand": ["=1+1", "<b>"]})
    long, _, key = design.save(tmp_path)
    assert ",=" not in long.read_text() + key.read_text()
    assert "<b>" not in design._repr_html_()

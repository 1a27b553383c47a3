"""Attributes that apply to only some products."""

import numpy as np
import pandas as pd
import pytest

import budgetcbc as bc
from budgetcbc import InputError

ATTRIBUTES = {"attributes": ["memory", "brand", "battery"]}


@pytest.fixture
def table(draw_choices):
    return draw_choices(people=12, products=(3, 3))


@pytest.mark.parametrize("gap", [None, "NA"])
def test_gaps_that_follow_another_attribute_need_no_word(gap, table, read):
    applies = table["brand"] != "Acme"
    gaps = {name: table[name].astype(object).where(applies, gap) for name in ("memory", "battery")}
    survey = read(table.assign(**gaps), **ATTRIBUTES)
    design = pd.DataFrame(survey.design, columns=survey.codebook.terms)
    assert list(design) == ["memory=16", "brand=Acme", "brand=Café", "brand=Zeta", "battery"]
    assert design["memory=16"].tolist() == (applies & (table["memory"] == 16)).tolist()
    assert design["battery"].tolist() == (table["battery"] * applies).tolist()
    assert "memory: 8 and 16 (only where brand is Café and Zeta)" in survey.describe()

    codebook = bc.Survey.from_dataset(survey.to_dataset()).codebook
    assert codebook == survey.codebook
    products = pd.DataFrame({"brand": ["Acme", "Zeta"], "memory": [gap, 16], "battery": [gap, 7]})
    assert codebook.encode(products).tolist() == [[0, 1, 0, 0, 0], [1, 0, 0, 1, 7]]
    with pytest.raises(InputError, match=r"'memory' is '16'.*Leave it empty"):
        codebook.encode(products.assign(memory=16))
    with pytest.raises(InputError, match=r"'memory' is empty.*Fill it in"):
        codebook.encode(products.assign(memory=None))


def test_other_gaps_must_be_declared_and_are_not_the_base_level(table, read):
    table["memory"] = table["memory"].where(table.index % 4 > 0)
    with pytest.raises(InputError, match=r"'memory' is empty.*specific="):
        read(table)
    survey = read(table, specific=["memory"])
    for level in (8, 16):
        column = survey.design[:, survey.codebook.terms.index(f"memory={level}")]
        assert column.tolist() == (table["memory"] == level).tolist()


def test_partial_profiles_keep_only_the_terms_that_can_be_estimated(table):
    odd = table["task"] % 2 == 1
    export = pd.DataFrame(
        {"RespNum": table["id"], "Task": table["task"], "Concept": table["alt"]}
        | {"Brand": (pd.factorize(table["brand"])[0] + 1) * odd}
        | {"Memory": table["memory"] // 8 * ~odd, "Price": table["price"]}
        | {"Response": table["chosen"]}
    )
    survey = bc.read_survey(export, none="implicit")
    assert survey.codebook.terms == ("buy", "Brand=1", "Brand=2", "Brand=3", "Memory=2")
    assert np.linalg.matrix_rank(survey.design) == 5

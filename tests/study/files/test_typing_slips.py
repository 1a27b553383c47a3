import warnings

import pytest

import budgetcbc as bc
from budgetcbc.checks import amount, require_positive
from budgetcbc.study.files.plan_file import read_plan
from budgetcbc.study.files.study_file import read_study
from budgetcbc.study.files.typing_slips import check_number_lists


@pytest.mark.parametrize("read", [read_study, read_plan])
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("seed\xa0= 1", "non-breaking space on line 3"),
        ("\xa0\n\xa0", "non-breaking space on lines 3 and 4"),
        ("name = “a”", "curly or slanted quotation mark on line 3"),
        ('name = "a”', "curly or slanted quotation mark on line 3"),
        ("```", "backtick on line 3"),
        ("shift = −1", "typeset minus sign on line 3"),
        ("seed = 1\u200b", r"invisible zero width space \(U\+200B\) on line 3"),
        ("seed ＝ 1", r"fullwidth equals sign \(＝\) on line 3. Type a plain ="),
        ("prices = [900, 1,400]", "1,400 on line 3 .* write 1400"),
        ("prices = [900, 1,000]", "1,000 on line 3 .* write 1000"),
        ("price = 12,500", "12,500 on line 3 .* write 12500"),
        ("name = laptop", "Text needs quotes"),
    ],
)
def test_a_slip_is_named_for_what_it_is(read, line, message, tmp_path):
    path = tmp_path / "t.toml"
    path.write_text(f'# “a”\xa0[900, 1,400]\ntitle = "“a”\xa0– [900, 1,400]"\n{line}\n', "utf-8")
    with pytest.raises(bc.InputError, match=message):
        read(path)


def test_a_pasted_space_in_a_path_is_named(study):
    study.edit("data/choices.csv", "data/choices.csv\xa0")
    with pytest.raises(bc.InputError, match=r"not a file. There is a non-breaking space,"):
        read_study(study.path)


@pytest.mark.parametrize("items", ["900,1,400", "1,200, 1,400", "\n1,200,\n900,\n1,400,\n"])
def test_thousands_in_a_list_are_refused(items):
    with pytest.raises(bc.InputError, match="thousands separators"):
        check_number_lists(f"x = [{items}]", "t")


@pytest.mark.parametrize("items", ["1,400", "1,400, 900", "900, 1.400"])
def test_lists_that_can_be_read_both_ways_get_a_warning(items):
    with pytest.warns(bc.BudgetCBCWarning, match="write 1400"):
        check_number_lists(f"x = [{items}]", "t")


@pytest.mark.parametrize("items", ["256, 64,128", "400, 50,100", "64,128, 32,256"])
def test_an_unevenly_spaced_list_is_not_refused(items):
    with pytest.warns(bc.BudgetCBCWarning, match="put a space after each comma"):
        check_number_lists(f"x = [{items}]", "t")


@pytest.mark.parametrize(
    "items", ["400,700,900", "900,400,700", "64,128,256", "8,16,128", "1, 400", "0.5,100", "1_400"]
)
def test_plain_lists_pass(items):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check_number_lists(f"[1.2.3]\nx = [{items}]", "t")
    assert not caught


@pytest.mark.parametrize("check", [amount, require_positive])
def test_a_whole_number_past_any_float_is_refused(check):
    with pytest.raises(bc.InputError, match="size"):
        check("size", 10**400)

import tomllib

import numpy as np
import pandas as pd
import pytest
from survey_exports import GUESSED_LAYOUTS, TABLE_LAYOUTS, Fielded, save

from budgetcbc import InputError
from budgetcbc.study.files.study_file import read_study


@pytest.fixture
def fielded():
    return Fielded.draw(0)


@pytest.mark.parametrize("layout", TABLE_LAYOUTS)
def test_two_commands_lead_from_an_export_to_a_checked_study(layout, fielded, command, tmp_path):
    table, options = getattr(fielded, layout)()
    files = [save(table, tmp_path / "Zoë's export.csv")]
    if "design" in options:
        files.insert(0, save(options["design"], tmp_path / "design.csv"))
    assert command("init", *files, "--out", tmp_path / "new").code == 0
    text = (tmp_path / "new/study.toml").read_text(encoding="utf-8")
    checked = command("check", tmp_path / "new/study.toml")

    assert checked.code == 0
    none_share = (fielded.answers > fielded.size).mean(axis=None)
    assert (
        f"{fielded.answers.size} tasks, the None option chosen in {none_share:.2%}" in checked.out
    )
    assert "guessing" not in checked.err
    assert ("# GUESS:" in text) == layout.startswith(GUESSED_LAYOUTS)
    assert ("# price_levels = { 1 = ..., 2 = ..., 3 = ... }" in text) == ("sawtooth" in layout)


def test_init_sorts_the_files_and_marks_each_guess(study, command, tmp_path):
    out = tmp_path / "new"
    assert command("init", *sorted(study.data.iterdir())[::-1], "--out", out).code == 0
    lines = (out / "study.toml").read_text().splitlines()
    guessed = {line.split()[0] for line in lines if "# GUESS:" in line}
    new, old = read_study(out / "study.toml"), read_study(study.path)

    assert guessed >= set(old.survey) - {"choices"} | {"products"}
    for key, value in old.survey.items():
        assert new.survey[key] == value or new.survey[key].samefile(value)
    assert command("check", out / "study.toml").code == 0
    again = command("init", study.data / "choices.csv", "--out", out)
    assert (again.code, (out / "study.toml").read_text().splitlines()) == (2, lines)


@pytest.mark.parametrize("budget", [900, "no idea"])
def test_init_offers_a_duration_orders_and_segments(budget, fielded, command, tmp_path):
    table = fielded.long()[0]
    people = table.iloc[:, :1].drop_duplicates().assign(budget=budget, duration_sec=300)
    files = save(table, tmp_path / "choices.csv"), save(people, tmp_path / "people.csv")
    command("init", *files, "--out", tmp_path / "new")
    text = (tmp_path / "new/study.toml").read_text()
    assert '# duration = "duration_sec"' in text.split("[models")[0]
    assert "# ordered = {" in text and "# segments = [" in text.split("[market]")[1]


@pytest.mark.parametrize(("costs", "ours"), [([None, 1], 'B "two"'), ([1, 1], None), (None, None)])
def test_init_names_our_firm_or_lists_the_firms(costs, ours, study, command, tmp_path):
    products = pd.read_csv(study.products).assign(firm=["One", 'B "two"'], cost=costs)
    products.to_csv(study.products, index=False)
    command("init", *study.data.iterdir(), "--out", tmp_path / "new")
    text = (tmp_path / "new/study.toml").read_text()

    assert read_study(tmp_path / "new/study.toml").market.firm == ours
    assert '# The firms are One and B "two".' in text
    assert ('# firm = "..."' in text) == (ours is None)


@pytest.mark.parametrize(
    ("export", "name", "needed"),
    [
        (lambda f: f.cho()[0], "t.cho", "price"),
        (lambda f: f.sawtooth_with_design()[0], "t.csv", "design"),
        (lambda f: f.long()[0].rename(columns={"chosen": "wahl\x07"}), "t.csv", "choice"),
    ],
)
def test_init_says_what_it_needs(export, name, needed, fielded, command, tmp_path):
    done = command("init", save(export(fielded), tmp_path / name), "--out", tmp_path)
    text = (tmp_path / "study.toml").read_text()

    assert f"NEEDED: {needed}." in done.out
    assert f'# {needed} = "..."' in text
    assert needed not in tomllib.loads(text)["survey"]
    checked = command("check", tmp_path / "study.toml")
    assert (checked.code, f"survey.{needed}" in checked.err) == (2, True)


def test_check_lists_the_faults_of_every_model_and_the_market(study, command):
    study.edit("[models.budget]", '[models.budget]\ncovariates = ["x"]\n[models.linear]')
    study.edit("[models.linear]", '[models.linear]\ncovariates = ["z"]')
    pd.read_csv(study.products).assign(brand="C").to_csv(study.products, index=False)
    checked = command("check", study.path)

    assert checked.code == 2
    for text in ("3 problems", "[models.budget]", "[models.linear]", "[market]"):
        assert checked.err.count(text) == 1


def test_check_shows_the_products_as_they_were_read(study, command):
    study.products.write_text("product,firm,brand,price,cost\nOne,Acme,A,2.5,1\nB,B,B,1.25,\n")
    study.edit("[market]", "[market]\nfixed = { B = 2 }")
    assert (
        "Market in products.csv: 2 products of 2 firms\n"
        "  One: firm Acme, price 2.5, cost 1\n"
        "  B: price 1.25, fixed at 2\n"
    ) in command("check", study.path).out


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        (lambda t: t, "Only within the prices shown"),
        (lambda t: t.assign(price=t["price"].clip(1299)), "No: with 2 prices"),
        (lambda t: t.assign(chosen=t["alt"] == 1), "No: if nobody chose the None option"),
        (lambda t: t.assign(budget=3000), "Hardly"),
    ],
)
def test_check_says_whether_budgets_can_be_identified(change, verdict, fielded, command, tmp_path):
    command("init", save(change(fielded.long()[0]), tmp_path / "t.csv"), "--out", tmp_path)
    assert f"identify budgets? {verdict}" in command("check", tmp_path / "study.toml").out


def test_a_damaged_study_file_is_read_or_refused(study):
    clean, rng, refused = study.path.read_bytes(), np.random.default_rng(0), 0
    for at in rng.integers(len(clean), size=60):
        byte = bytes([rng.choice(list(b'\n"[]{}=.-09e \xff\0'))])
        study.path.write_bytes(clean[:at] + byte + clean[at + rng.integers(4) :])
        try:
            read_study(study.path)
        except InputError as error:
            refused += str(study.path) in str(error)
    assert refused > 30


@pytest.mark.parametrize(
    ("lines", "code", "expected"),
    [
        ("ceiling = 0.04", 2, "no product covers its cost"),
        ("fixed = { A = 200 }", 0, "the fixed price is outside the range"),
        ("scenarios.cut.change = { A = { price = 2 } }", 2, "Use fixed"),
    ],
)
def test_check_finds_prices_that_cannot_be_meant(lines, code, expected, study, command):
    study.edit("[market]", f"[market]\n{lines}")
    checked = command("check", study.path)
    assert checked.code == code
    assert expected in checked.err


def test_a_warning_about_the_survey_is_printed_once(study, command, tmp_path):
    choices = pd.read_csv(study.data / "choices.csv")
    choices.assign(price=pd.factorize(choices["price"])[0] % 3 + 1).to_csv(
        study.data / "choices.csv", index=False
    )
    ran = command("init", study.data / "choices.csv", "--out", tmp_path / "new")
    warnings = [line for line in (ran.out + ran.err).splitlines() if "Warning:" in line]
    assert warnings
    assert len(set(warnings)) == len(warnings)


def test_init_lists_all_that_it_needs_at_once(fielded, command, tmp_path):
    table = fielded.long()[0].rename(columns={"task": "a", "chosen": "b", "price": "c"})
    done = command("init", save(table, tmp_path / "t.csv"), "--out", tmp_path)
    assert "NEEDED: task, choice and price." in done.out


@pytest.mark.parametrize("lowest", [500, 0])
def test_init_chooses_lognormal_error_if_the_answers_allow(lowest, fielded, command, tmp_path):
    table = fielded.long()[0]
    table = table.assign(budget=lowest + table["id"] - table["id"].min())
    command("init", save(table, tmp_path / "t.csv"), "--out", tmp_path)
    text = (tmp_path / "study.toml").read_text()
    study = tomllib.loads(text)
    chosen = {"stated_error": "lognormal", "stated_bias": True} if lowest else {}
    assert (study["version"], study["models"]["budget"]) == (2, chosen)
    assert ("zero or less" in text) == (not lowest)
    assert command("check", tmp_path / "study.toml").code == 0


@pytest.mark.parametrize(("code", "key"), [(999, "none"), (-99, "missing")])
def test_init_writes_the_key_that_an_odd_answer_needs(code, key, fielded, command, tmp_path):
    table = fielded.wide()[0]
    odd = table["choice"] > fielded.size if key == "none" else table.index == 0
    path = save(table.assign(choice=table["choice"].mask(odd, code)), tmp_path / "t.csv")
    assert command("init", path, "--out", tmp_path).code == 0
    study = tmp_path / "study.toml"
    study.write_text(study.read_text().replace(f"\n# {key} = ", f"\n{key} = "))
    assert f"{len(table) - (key == 'missing')} tasks" in command("check", study).out


def test_a_survey_of_dummies_says_what_its_products_need(fielded, command, tmp_path):
    table = fielded.marked(fielded.plain, {"price": 0, "no_choice": 1}).fillna({"no_choice": 0})
    table = pd.get_dummies(table, columns=["brand"], prefix_sep="", drop_first=True, dtype=int)
    products = pd.DataFrame({"product": ["a"], "brand": "Zeta", "memory": "16 GB", "price": 799})
    files = save(table, tmp_path / "t.csv"), save(products, tmp_path / "p.csv")
    assert "no_choice" not in command("init", *files, "--out", tmp_path).out
    assert "In place of 'brand'" in command("check", tmp_path / "study.toml").err

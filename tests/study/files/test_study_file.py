import random
import re
from pathlib import Path

import pytest

import budgetcbc as bc
from budgetcbc.model.registry import MODELS
from budgetcbc.study.check import check_study
from budgetcbc.study.files.market_table import StudyMarket
from budgetcbc.study.files.scenario_tables import QUESTIONS
from budgetcbc.study.files.signatures import keys_of
from budgetcbc.study.files.study_file import Comparison, Sampling, Screens, read_study

MANUAL = Path(__file__).parents[3] / "docs" / "study-file.md"


def test_tables_become_arguments_and_paths_start_from_the_file(study):
    study.edit("[models.budget]", '[models.mine]\ntype = "linear"\nprice_unit = 2\n[models.budget]')
    study.edit("price_unit = 2", "price_unit = 2\nmax_draws = 70")
    study.edit("[sampling]", 'prior = { name = "paper", effect_variance = 4 }\n[sampling]')
    study.edit("[market]", "[market]\nfixed = { A = 2 }\nceiling = inf")
    read = read_study(study.path)

    assert read.models == {
        "mine": bc.LinearModel(price_unit=2),
        "budget": bc.BudgetModel(prior=bc.Prior("paper", effect_variance=4)),
    }
    assert read.settings("budget") == {"seed": 3, "chains": 2, "draws": 40, "max_draws": None}
    assert read.settings("mine") == {"seed": 3, "chains": 2, "max_draws": 70}
    assert read.market == StudyMarket(study.products, {"A": 2.0}, float("inf"))
    assert check_study(read).survey.n_tasks == 240


def test_only_the_survey_is_required_and_a_byte_order_mark_is_harmless(study):
    survey = re.search(r"\[survey\].*?\n\n", study.path.read_text(), re.DOTALL)[0]
    study.path.write_text(survey, encoding="utf-8-sig", newline="\r\n")
    read = read_study(study.path)

    assert (read.seed, read.models, read.market) == (1, {"budget": bc.BudgetModel()}, None)


def test_version_1_does_not_smooth_dummy_prices_unless_it_asks(study):
    survey = re.search(r"\[survey\].*?\n\n", study.path.read_text(), re.DOTALL)[0]
    keys = {"usual": "", "asks": "smooth = true", "paper": 'prior = "paper"'}
    tables = "".join(f'[models.{name}]\ntype = "dummy"\n{key}\n' for name, key in keys.items())
    study.path.write_text(f"version = 2\n{survey}{tables}")
    assert [each.smooth for each in read_study(study.path).models.values()] == [True, True, False]

    study.edit("version = 2", "version = 1")
    with pytest.warns(bc.BudgetCBCWarning) as said:
        models = read_study(study.path).models
    assert [each.smooth for each in models.values()] == [False, True, False]
    assert not any(each.careless for each in models.values())
    assert ["stick at the levels" in str(each.message) for each in said] == [False, True]


def test_price_codes_are_found_although_toml_keys_are_text(study):
    codes = ", ".join(f'"{step / 2}" = {step * 100}' for step in range(1, 10))
    study.edit('stated_budget = "stated_budget"', f"price_levels = {{ {codes} }}")

    assert check_study(read_study(study.path)).survey.price.max() == 900


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("seed", "sead", "unknown key sead. Did you mean 'seed'?"),
        ("[survey]", "[servey]", "unknown key servey. Did you mean 'survey'?"),
        ("attributes", "atributes", "unknown key survey.atributes. Did you mean 'attributes'?"),
        ("chains", "xyz", "unknown key sampling.xyz. The keys here are chains, cores,"),
        ("products =", "product =", "unknown key market.product. Did you mean 'products'?"),
        ("[sampling]", "covariate = []\n[sampling]", "models.budget.covariate. Did you mean 'cov"),
        ("chains", "seed", "unknown key sampling.seed. It belongs at the top"),
        ("seed", "draws", "unknown key draws. It belongs under [sampling]"),
        ("[sampling]\nchains = 2\n", "", "key models.budget.cores. It belongs under [sampling]"),
        ("[sampling]", 'price_effect = "free"\n[sampling]', "as under [models.linear]"),
        ('choices = "data/choices.csv"', "", "survey.choices is missing"),
        ("version = 2", "version = 3\nnovel = 1", "version = 3 is for a newer budgetcbc"),
        ("version = 2", 'version = "1"', "version must be a whole number"),
        ("seed = 3", "seed = -3", "seed must be a whole number of 0 or more"),
        ("seed = 3", "seed = true", "seed is true. Expected a whole number."),
        ("draws = 40", 'draws = "40"', 'sampling.draws is "40". Expected a whole number.'),
        ("cores = 1", "cores = 0", "[sampling]: cores must be"),
        ("chains = 2", "chains = 0", "[sampling]: chains must be"),
        ('["brand"]', '"brand"', 'survey.attributes is "brand". Expected a list'),
        ('["brand"]', '["brand", 7]', "survey.attributes holds 7. Expected text in quotes."),
        ("[survey]", '[survey]\nnone = "rows"', "survey.none is \"rows\". Expected 'auto', 'row'"),
        ("[survey]", "[survey]\nholdout = 2024-01-01", 'survey.holdout is "2024-01-01"'),
        ("data/people", "people", "survey.respondents names"),
        ('price = "price"', 'price = "cost"', "[survey]: choices.csv: there is no column 'cost'"),
        ("models.budget", "models.budgit", "Did you mean 'budget'?"),
        ("[sampling]", 'type = "linaer"\n[sampling]', "models.budget.type cannot be 'linaer'"),
        ("[models.budget]", "[models]", "[models] is empty"),
        ("[models.budget]", '[models]\ntype = "budget"', "models.type is not a model"),
        ("models.budget", 'models."../up"', "cannot name a folder"),
        ("[sampling]", '[models.Budget]\ntype = "budget"\n[sampling]', "cannot name a folder"),
        ("[sampling]", "prior = { self = 1 }\n[sampling]", "has no number 'self'"),
        ("[sampling]", "components = 0\n[sampling]", "[models.budget]: components must be"),
        ("[sampling]", 'covariates = ["age"]\n[sampling]', "[models.budget]: "),
        ("[market]", "[market]\nfixed = { C = 1 }", "[market]: fixed names 'C'"),
        ("[market]", '[market]\nfixed = { A = "x" }', 'market.fixed holds "x". Expected a number'),
        ("[market]", "[market]\nceiling = nan", "[market]: ceiling must be"),
        ("[market]", "[market]\nnone_share = 30", "[market]: none_share must be"),
        ('"id"', "id", "line 6"),
        ("[market]", '[market]\nweights = "w"', "[market]: weights names 'w'"),
        ("[market]", "[market]\nsegment = { age = 3 }", "[market]: segment names 'age'"),
        ("[market]", "[market]\nknown_shares = { A = 30 }", "known_shares must be a fraction"),
        ("[market]", '[market]\nbest_responses = ["C"]', "best_response names 'C'"),
        ("[market]", '[market]\nfirm = "C"', "firm names 'C'"),
        ("[market]", '[market]\nsegments = ["age"]', "segments names 'age'"),
        ("[market]", "[market]\nsegments = { old = { age = 70 } }", "segments.old: segment names"),
        ("[market]", '[market]\nmerge = ["A"]', "It belongs under [market.scenarios.<name>]"),
        ("[market]", "[market.scenarios]\ntax = 1\n[market]", "market.scenarios.tax needs a name"),
        ("[market]", '[market.scenarios.m]\nmerge = ["A", "C"]\n[market]', "scenarios.m: merge na"),
        ("[market]", "[market.scenarios.m]\nprices = 2\n[market]", "prices has no effect"),
        ("[market]", "[market.scenarios.m]\nscale = { age = 2 }\n[market]", "no covariates"),
        ("[market]", '[market.features.f]\nproduct = "A"\n[market]', "f.change is missing"),
        ("[market]", '[screens]\nnames = ["rich"]\n[market]', "[screens]: There is no screen"),
        ("[market]", "[comparison]\nfolds = 2\n[market]", "folds needs two or more models"),
    ],
)
def test_a_fault_is_one_line_that_names_the_file_and_the_key(study, old, new, expected):
    study.edit(old, new)
    with pytest.raises(bc.InputError) as raised:
        check_study(read_study(study.path))

    message = str(raised.value)
    assert message.startswith(str(study.path))
    assert expected in message
    assert "\n" not in message


def test_all_faulty_keys_are_listed_at_once_and_each_only_once(study):
    edits = {
        "sead": ("seed", "sead"),
        "survey.choises": ("choices =", "choises ="),
        "survey.task is 1": ('"task"', "1"),
        "[models.budget]: components": ("[models.budget]", "[models.budget]\ncomponents = 0"),
        "[models.linear]: draws": ("[sampling]", "[models.linear]\ndraws = 1\n[sampling]"),
        "sampling.chains": ("chains = 2", "chains = true"),
        "market.size": ("[market]", '[market]\nsize = "all"'),
        "market.scenarios.a.taxes": ("[market]", "[market.scenarios.a]\ntaxes = 1\n[market]"),
        "market.scenarios.b.merge": ("[market]", "[market.scenarios.b]\nmerge = 1\n[market]"),
    }
    for old, new in edits.values():
        study.edit(old, new)
    with pytest.raises(bc.InputError) as raised:
        read_study(study.path)

    heading, *faults = str(raised.value).splitlines()
    assert heading == f"{len(edits)} problems:"
    for fault, expected in zip(faults, edits, strict=True):
        assert str(study.path) in fault and expected in fault


@pytest.mark.parametrize("content", [None, b"\xff\xfe\x00", b"id,task\n1,2", b"a = " + b"[" * 5000])
def test_what_is_no_study_file_is_refused(tmp_path, content):
    path = tmp_path / "study.toml"
    if content:
        path.write_bytes(content)
    with pytest.raises(bc.InputError, match=r"study\.toml: (cannot be read|is not)"):
        read_study(path)


@pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")
def test_any_value_under_any_key_is_accepted_or_an_input_error(study):
    values = ["1", "-1", "0.5", "nan", "true", '""', '"x"', '"\\u0000"', "12:00:00", "[]", "[[1]]"]
    values += ['["x"]', "{}", "{ a = [1] }", "{ name = 1 }", "{ self = 1 }", "[{ a = 1 }]"]
    tables = {
        "[survey]": bc.read_survey,
        "[models.budget]": bc.BudgetModel,
        "[sampling]": Sampling,
        "[market]": StudyMarket,
    }
    cases = [(name, key, v) for name in tables for key in keys_of(tables[name]) for v in values]
    whole, refused = study.path.read_text(), 0
    for header, key, value in random.Random(1).sample(cases, 120):
        study.path.write_text(re.sub(rf"(?m)^{key} = .*", "", whole))
        study.edit(header, f"{header}\n{key} = {value}")
        try:
            check_study(read_study(study.path))
        except bc.InputError as error:
            assert str(study.path) in str(error).splitlines()[-1]
            refused += 1
    assert 60 < refused < 120


def test_the_manual_lists_every_key():
    own = [Sampling, StudyMarket, Screens, Comparison, *QUESTIONS.values(), *MODELS.values()]
    manual = MANUAL.read_text(encoding="utf-8")
    surveys = manual + MANUAL.with_name("surveys.md").read_text(encoding="utf-8")

    assert [key for target in own for key in keys_of(target) if f"`{key}`" not in manual] == []
    assert [key for key in keys_of(bc.read_survey) if f"`{key}`" not in surveys] == []


def test_the_manuals_example_is_a_valid_study(tmp_path):
    example = re.search(r"```toml\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)[1]
    (tmp_path / "study.toml").write_text(example, encoding="utf-8")
    for name in re.findall(r'"(\w+\.csv)"', example):
        (tmp_path / name).touch()

    assert list(read_study(tmp_path / "study.toml").models) == ["budget", "standard"]

"""The simulator's workbook as saved, and as LibreOffice recalculates it after a user's changes."""

import io
import re
import shutil
import subprocess
import warnings
import zipfile
from dataclasses import dataclass, replace
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import numpy as np
import openpyxl
import pandas as pd
import pytest
from random_surveys import quick_fit
from report_markets import AWKWARD, CROSSED, MATHS, PRODUCTS, awkward_survey, crossed_survey
from xlsxwriter.utility import xl_rowcol_to_cell

import budgetcbc as bc
from budgetcbc.market.consumers.population import pooled_parameters
from budgetcbc.market.market import setting_of
from budgetcbc.model import responses
from budgetcbc.report.contents import Contents, ModelResults
from budgetcbc.report.excel import matching, simulator_xlsx
from budgetcbc.report.excel.price_terms import PriceTerms

pytestmark = pytest.mark.slow

HALF_A_POINT = 0.005
NAMES = list(PRODUCTS["product"])
ENTRANT = "New product 1"
KINDS = ["budget", "linear", "_dummy", "steps", "free"]
CASES = [*KINDS, "taxed", "forced", "calibrated", "weighted", "scarce", "crossed"]
FORMULAS = {"top": "=1+1", "basic": "<r>b*</r>", "fast": "8"}
ALWAYS_RECALCULATE = """<oor:items xmlns:oor="http://openoffice.org/2001/registry">
<item oor:path="/org.openoffice.Office.Calc/Formula/Load">
<prop oor:name="OOXMLRecalcMode"><value>0</value></prop></item></oor:items>"""


@dataclass(frozen=True)
class Case:
    contents: Contents
    saved: bytes
    changes: dict  # by product, as `Market.changed` and the sheet's headers name them

    @property
    def market(self):
        return self.contents.lead.market

    @property
    def changed(self):
        """The second product leaves, and the first changes, as does a copy of it that enters."""
        first = setting_of(self.market).products.frame()[:1]
        entrant = first.assign(product=ENTRANT, **{"firm": ENTRANT} | self.changes[ENTRANT])
        change = {name: cells for name, cells in self.changes.items() if name != ENTRANT}
        return self.market.changed(change=change, add=entrant, remove=[NAMES[1]])


def case_of(fit, market, more=None, **words):
    changes = {
        NAMES[0]: {"price": 1130, "battery": 11.5},
        NAMES[2]: {"price": 720, "brand": AWKWARD, "cost": 410},
        ENTRANT: {"price": 1010, "brand": MATHS, "battery": 10, "cost": 600},
    }
    changes = {name: cells | (more or {}).get(name, {}) for name, cells in changes.items()}
    contents = Contents({"only": ModelResults(fit, market=market)}, **words)
    return Case(contents, simulator_xlsx(contents), changes)


def weighted_case():
    """With a usual number of respondents: the own tastes of a few are too lumpy to imitate."""
    study = bc.planning.laptop_study(3, 400, tasks=8)
    survey = bc.read_survey(
        study.choices.replace({"brand": {"Aurelo": AWKWARD, "Fennix": MATHS}}),
        **{"respondent": "id", "task": "task", "choice": "chosen", "price": "price"},
        **{"attributes": ["brand", "processor", "battery"], "numeric": ["battery"]},
        none="implicit",
    )
    fit = quick_fit(bc.BudgetModel(), survey, cores=1)
    income = study.respondents.set_index("id")["income"]
    people = bc.Population.from_fit(fit, size=20_000).weighted((income / income.mean()).to_dict())
    return case_of(fit, bc.Market(people, PRODUCTS))


@pytest.fixture(scope="module")
def cases(contents):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bc.BudgetCBCWarning)
        return dict(_cases(contents))


def _cases(contents):
    for name, each in contents.results.items():
        yield name, case_of(each.fit, each.market, {NAMES[2]: {"processor": "top"}})
    fit, people = contents.lead.fit, contents.lead.market.population
    owned = PRODUCTS.assign(firm=["=Us", "Them", "=Us"], cost=[1000, np.nan, 500])
    market = bc.Market(people, owned, size=5000, known_shares={NAMES[0]: 0.1}, none_share=0.5)
    market = market.changed(tax={NAMES[0]: 30}, tax_rate=0.2)
    yield "taxed", case_of(fit, market, {ENTRANT: {"firm": "=Us"}}, firm="=Us", title="=1+1")
    yield "weighted", weighted_case()
    scarce = PRODUCTS.assign(availability=[0.6, 1, 0.9], awareness=[1, 0.7, 0.5])
    more = {NAMES[2]: {"awareness": 0.8}, ENTRANT: {"availability": 0.4}}
    yield "scarce", case_of(fit, bc.Market(people, scarce), more)

    fit = quick_fit(bc.LinearModel(), crossed_survey(specific=["screen"]), cores=1)
    market = bc.Market(bc.Population.from_fit(fit, size=20_000), CROSSED)
    more = {
        NAMES[0]: {"brand": "Corvix", "screen": ""},
        NAMES[2]: {"processor": "basic", "battery": 12.5},
        ENTRANT: {"brand": "Elvio", "battery": 8},
    }
    yield "crossed", case_of(fit, market, more)

    fit = quick_fit(bc.BudgetModel(), awkward_survey(none=False, specific=["processor"]), cores=1)
    people = bc.Population.from_fit(fit, size=20_000)
    products = PRODUCTS.assign(processor=["top", "", "fast"])
    more = {NAMES[2]: {"brand": "Elvio", "processor": ""}}
    yield "forced", case_of(fit, bc.Market(people, products), more)
    yield "calibrated", case_of(fit, bc.Market(people, products, none_share=0.55), more)


@pytest.fixture(scope="module")
def odd_levels():
    """Levels that a spreadsheet could misread, of an attribute that any product may lack."""
    choices = bc.planning.laptop_study(3, 40, tasks=6).choices.replace({"processor": FORMULAS})
    choices.loc[choices.index % 5 == 0, "processor"] = None
    products = PRODUCTS.replace({"processor": FORMULAS}).assign(battery=[30, 6, 9.5])
    columns = {"respondent": "id", "task": "task", "choice": "chosen", "price": "price"}
    coding = {"numeric": ["battery"], "specific": ["processor"], "none": "implicit"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bc.BudgetCBCWarning)
        survey = bc.read_survey(choices, **columns, attributes=["processor", "battery"], **coding)
        fit = quick_fit(bc.LinearModel(), survey, cores=1)
        market = bc.Market(bc.Population.from_fit(fit, size=5000), products.drop(columns="brand"))
        case = case_of(fit, market)
    changes = {
        NAMES[0]: {"processor": 8, "battery": 12},
        NAMES[2]: {"processor": ""},
        ENTRANT: {"processor": "=1+1", "battery": 8, "price": 800},
    }
    return replace(case, changes=changes)


def opened(content, formulas=False):
    return openpyxl.load_workbook(io.BytesIO(content), data_only=not formulas)


def front(content):
    """The saved values of the first sheet, as rows."""
    book = openpyxl.load_workbook(io.BytesIO(content), data_only=True, read_only=True)
    return list(book["Simulator"].values)


def table(rows, corner="Product"):
    """The table whose header starts with `corner`. The last such header counts."""
    top, left = max((at, row.index(corner)) for at, row in enumerate(rows) if corner in row)
    body = []
    for row in rows[top + 1 :]:
        if not (row[left] or "").strip():
            break
        body.append(row[left:])
    return pd.DataFrame(body, columns=rows[top][left:]).set_index(corner)


def banner(rows):
    return rows[next(at for at, row in enumerate(rows) if row[0] == "Product") - 2][0]


def edited(content, changes):
    """With other inputs on the first sheet. Its XML is patched, as openpyxl takes seconds."""
    rows = front(content)
    names = [row[0] for row in rows]
    headers = [str(cell).lower() for cell in rows[names.index("Product")]]
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    for name, cells in changes.items():
        for header, value in cells.items():
            column = headers.index({"cost": "unit cost"}.get(header, header))
            place = xl_rowcol_to_cell(names.index(name), column)
            cell = f"><v>{value}</v></c>" if value != "" else "/>"
            if value and isinstance(value, str):
                cell = f' t="inlineStr"><is><t>{escape(value)}</t></is></c>'
            old = re.search(f'(<c r="{place}" s="[0-9]+")(/>|.*?</c>)', parts[sheet])
            parts[sheet] = parts[sheet].replace(old[0], old[1] + cell)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return file.getvalue()


def as_changed(case):
    changes = case.changes | {NAMES[1]: {"on sale": "No"}}
    changes[ENTRANT] = changes[ENTRANT] | {"on sale": "Yes"}
    if setting_of(case.market).forced:
        changes = {k: {h: v for h, v in row.items() if h != "cost"} for k, row in changes.items()}
        changes[NAMES[2]].pop("processor")  # left in the cell, where it no longer applies
    return edited(case.saved, changes)


@pytest.fixture(scope="module")
def recalculated(cases, odd_levels, tmp_path_factory):
    """Every file goes through one run of LibreOffice."""
    soffice = shutil.which("soffice")
    if soffice is None:
        pytest.skip("LibreOffice is not on PATH; on Debian, run: apt-get install libreoffice-calc")
    faults = {
        NAMES[0]: {"brand": "Unheard of"},
        NAMES[1]: {"price": "cheap"},
        NAMES[2]: {"battery": ""},
        ENTRANT: {"price": -5},
    }
    untested = {NAMES[0]: {"price": 4100}, NAMES[1]: {"price": 560}, NAMES[2]: {"battery": 15}}
    files = {name: as_changed(case) for name, case in (cases | {"odd": odd_levels}).items()}
    files["faulty"] = edited(cases["linear"].saved, faults)
    files["untested"] = edited(cases["_dummy"].saved, untested)
    files["same taxed"] = edited(cases["taxed"].saved, {})
    files["same odd"] = edited(odd_levels.saved, {})
    folder = tmp_path_factory.mktemp("workbooks")
    for name, content in files.items():
        (folder / f"{name}.xlsx").write_bytes(content)
    (folder / "profile/user").mkdir(parents=True)
    (folder / "profile/user/registrymodifications.xcu").write_text(ALWAYS_RECALCULATE)
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [soffice, profile, "--headless", "--convert-to", "xlsx", "--outdir", "out"]
    command += [f"{name}.xlsx" for name in files]
    subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=600)
    return {name: (folder / "out" / f"{name}.xlsx").read_bytes() for name in files}


def assert_agrees(rows, market, tolerance):
    shown, shares = table(rows), market.shares()["share"]
    names = list(shares.index[:-1])
    figures = shown["Share"][[*names, shown.index[-1]]].astype(float)
    np.testing.assert_allclose(figures, shares, rtol=0, atol=tolerance)
    assert ("Priced out" in shown) == market.population.response.has_budget
    if "Priced out" in shown:
        expected = market.priced_out()["priced_out"]
        figures = shown["Priced out"][names].astype(float)
        np.testing.assert_allclose(figures, expected, rtol=0, atol=tolerance)


def test_the_cases_have_every_price_response(cases):
    tested = {type(cases[name].market.population.response).__name__ for name in KINDS}
    assert tested == set(responses.__all__) - {"PriceResponse"}


@pytest.mark.parametrize("name", CASES)
def test_it_opens_at_the_reports_figures(cases, name):
    assert_agrees(front(cases[name].saved), cases[name].market, 1e-6)


@pytest.mark.parametrize("name", CASES)
def test_it_follows_changes_as_python_does(cases, recalculated, name):
    rows, case = front(recalculated[name]), cases[name]
    assert_agrees(rows, case.changed, HALF_A_POINT)
    shown = table(rows)
    assert (shown["Share"][NAMES[1]], shown["Check"][NAMES[1]]) == ("–", "Not on sale")
    before = case.market.shares()["share"]
    now = case.changed.shares()["share"].reindex(before.index, fill_value=0)
    points = shown["Change (points)"][[*NAMES, shown.index[-1]]].astype(float)
    np.testing.assert_allclose(points, 100 * (now - before), atol=0.55)


def test_a_combination_never_shown_is_flagged(cases, recalculated):
    assert set(table(front(cases["crossed"].saved))["Check"][NAMES]) == {"OK"}
    assert list(table(front(recalculated["crossed"]))["Check"][[NAMES[0], NAMES[2], ENTRANT]]) == [
        "OK",
        "Untested: battery × processor is outside the combinations shown",
        "Untested: brand × processor is outside the combinations shown",
    ]


def test_profits_take_off_taxes_and_add_up_by_firm(cases, recalculated):
    case = cases["taxed"]
    firms = table(front(case.saved), "Firm")
    start = case.market.profits()["profit"]["=Us"]
    assert list(firms["Profit"]) == [pytest.approx(start, rel=1e-5), "–"]
    rows = front(recalculated["taxed"])
    shown, firms = table(rows), table(rows, "Firm")
    receipts = np.array([1130 / 1.2 - 30, 720 / 1.2, 1010 / 1.2])
    ours = shown.loc[[NAMES[0], NAMES[2], ENTRANT], ["Share", "Revenue", "Profit"]].astype(float)
    np.testing.assert_allclose(ours["Revenue"], 5000 * ours["Share"] * receipts)
    np.testing.assert_allclose(ours["Profit"], 5000 * ours["Share"] * (receipts - [1000, 410, 600]))
    assert list(firms.index) == ["=Us", "Them"]
    np.testing.assert_allclose(firms.loc["=Us", list(ours)].astype(float), ours.sum())
    assert firms["Change in profit"]["=Us"] == pytest.approx(ours["Profit"].sum() - start, abs=2)
    assert firms["Change in profit"]["Them"] == "–"


def test_an_entrant_without_a_firm_is_its_own(recalculated):
    rows = front(recalculated["linear"])
    firms = table(rows, "Firm")
    assert list(firms.index) == [*NAMES, ENTRANT]
    assert firms["Change in profit"][ENTRANT] == pytest.approx(
        table(rows)["Profit"][ENTRANT], abs=0.01
    )


def test_forced_choice_has_no_profits_and_says_why(cases):
    rows = front(cases["forced"].saved)
    assert "Profit" not in table(rows)
    assert any("had no None option" in str(row[0]) for row in rows)


def test_untested_values_are_flagged_and_extrapolated(cases, odd_levels, recalculated):
    rows = front(recalculated["untested"])
    price = "Untested: Price is outside 600 to 4,000"
    assert list(table(rows)["Check"][:3]) == [price, price, "Untested: battery is outside 6 to 14"]
    assert "extrapolated" in banner(rows)
    market = cases["_dummy"].market.changed(
        prices={NAMES[0]: 4100, NAMES[1]: 560}, change={NAMES[2]: {"battery": 15}}
    )
    assert_agrees(rows, market, HALF_A_POINT)
    assert "extrapolated" in banner(front(odd_levels.saved))
    assert "within" in banner(front(recalculated["odd"]))


def test_a_fault_withholds_every_result(recalculated):
    rows = front(recalculated["faulty"])
    assert list(table(rows)["Check"][:4]) == [
        "Untested level: pick brand from its list",
        "Missing or not valid: Price",
        "Missing or not valid: battery",
        "Not on sale",
    ]
    assert "no results" in banner(rows)
    for figures in (table(rows), table(rows, "Firm")):
        assert set(figures["Share"]) | set(figures["Profit"].dropna()) == {"–"}


def test_an_attribute_that_does_not_apply_is_ignored_aloud(recalculated):
    check = table(front(recalculated["forced"]))["Check"][NAMES[2]]
    assert check == "Ignored, as it does not apply: processor"


def test_odd_levels_stay_text_and_are_told_apart(odd_levels, recalculated):
    assert_agrees(front(recalculated["odd"]), odd_levels.changed, HALF_A_POINT)
    book = opened(odd_levels.saved, formulas=True)
    for name in ("Simulator", "Start", "Coding"):
        cells = [cell for row in book[name] for cell in row if cell.value in FORMULAS.values()]
        assert {(cell.value, cell.data_type) for cell in cells} == {
            (level, "s") for level in FORMULAS.values()
        }
    sources = [rule.formula1 for rule in book["Simulator"].data_validations.dataValidation]
    (levels,) = [source.removeprefix("Coding!") for source in sources if "Coding" in source]
    assert {row[0].value for row in book["Coding"][levels]} == set(FORMULAS.values())


@pytest.mark.parametrize("name", ["taxed", "odd"])
def test_every_saved_value_is_what_its_formula_gives(cases, odd_levels, recalculated, name):
    saved = opened((cases | {"odd": odd_levels})[name].saved)
    again = opened(recalculated[f"same {name}"])
    for sheet in saved:
        for cell in (cell for row in sheet for cell in row):
            value = again[sheet.title][cell.coordinate].value
            if isinstance(cell.value, str) or cell.value is None:
                assert value == cell.value, cell
            else:
                assert abs(value - cell.value) <= 1e-6 * max(1, abs(value)), cell


def test_it_has_no_macros_and_only_old_functions(cases):
    old = "AND CHOOSE COUNT EXACT EXP IF INDEX ISNUMBER ISTEXT LN MATCH MAX MIN MMULT N NOT OR"
    used = set()
    for case in cases.values():
        with zipfile.ZipFile(io.BytesIO(case.saved)) as archive:
            assert all(name.endswith((".xml", ".rels")) for name in archive.namelist())
            text = "".join(archive.read(name).decode() for name in archive.namelist())
        assert "secret" not in text  # as respondents' ids start
        for formula in re.findall(r"<(?:f|formula|definedName)\b[^>]*>([^<]*)", text):
            used.update(re.findall(r"([\w.]+)\(", formula))
    assert used == {*old.split(), "MID", "ROUND", "ROW", "SUM", "SUMPRODUCT"}


def test_no_consumer_is_a_respondent(cases):
    case = cases["weighted"]
    rows = np.array(list(opened(case.saved)["Consumers"].values)[1:], dtype=float)
    theirs = pooled_parameters(case.market.population)[:, 2:]
    nearest = [np.abs(theirs - row[3 : 3 + theirs.shape[1]]).max(axis=1).min() for row in rows[::9]]
    assert min(nearest) > 1e-3
    assert rows[:, 0].min() > 0
    assert rows[:, 0].sum() == pytest.approx(1)


def test_the_same_input_gives_the_same_bytes(odd_levels):
    assert simulator_xlsx(odd_levels.contents) == odd_levels.saved


def test_a_control_character_does_not_damage_the_file(odd_levels):
    products = PRODUCTS.drop(columns="brand").assign(product=["a\vb", "c", "d"], processor="8")
    market = bc.Market(odd_levels.market.population, products)
    saved = case_of(odd_levels.contents.lead.fit, market, title="\x01").saved
    with zipfile.ZipFile(io.BytesIO(saved)) as archive:
        for name in archive.namelist():
            ElementTree.fromstring(archive.read(name))
    assert table(front(saved)).index[0] == "a b"


def test_a_poor_match_is_admitted(cases, monkeypatch):
    def admits(content):
        return any("can differ from the study" in str(row[0]) for row in front(content))

    monkeypatch.setattr(matching, "_SIZES", ((20, np.inf),))
    assert admits(simulator_xlsx(cases["budget"].contents))
    assert not admits(cases["budget"].saved)


def test_there_is_no_workbook_without_a_market(contents):
    assert simulator_xlsx(Contents({"only": ModelResults(contents.lead.fit)})) is None


def test_a_new_response_needs_only_its_columns():
    class Curved(responses.LinearResponse):
        kind = "curved"

        def columns(self, price, unit, budget=None, xp=np):
            return [-((price / unit) ** 2), -np.log(price / unit)]

    terms = PriceTerms.tabulated(Curved(), np.array([2.0, 3.0, 4.5, 9.0]))
    prices, theta = np.random.default_rng(0).uniform(1.5, 11, 200), np.log([[0.05, 2.0]])
    utility = terms.at(prices) @ terms.tastes(theta)
    np.testing.assert_allclose(utility[:, 0], -0.05 * prices**2 - 2 * np.log(prices), atol=2e-3)

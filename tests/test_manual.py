"""The manual's code runs, its links lead somewhere, and its API page is complete."""

import dataclasses
import inspect
import re
import shlex
import shutil
import tomllib
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
import typer
from markdown_it import MarkdownIt
from share_markets import simulated_markets
from survey_exports import Fielded, save

import budgetcbc as bc
from budgetcbc import cli, planning
from budgetcbc.cli.demo import write_demo
from budgetcbc.estimators import Model
from budgetcbc.study.files.study_file import read_study

pytestmark = pytest.mark.filterwarnings(
    "ignore::budgetcbc.BudgetCBCWarning", "error::pandas.errors.PerformanceWarning"
)

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
LANGUAGES = {"python", "toml", "sh", "csv", "text"}
RESPONDENTS = 64
SHORT = {"chains": 1, "cores": 1, "draws": 4, "progress": False}


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def tokens(page):
    if page.suffix == ".ipynb":
        cells = nbformat.read(page, 4).cells
        text = "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    else:
        text = page.read_text(encoding="utf-8")
    return MarkdownIt().enable("table").parse(text)


def blocks(page, language):
    return [token for token in tokens(page) if token.type == "fence" and token.info == language]


def pages_with(language):
    return each([page for page in PAGES if blocks(page, language)])


def anchors(page):
    """As GitHub makes them from headings."""
    found = []
    for opening, heading in pairwise(tokens(page)):
        if opening.type == "heading_open":
            words = "".join(child.content for child in heading.children)
            found.append(re.sub(r"[^\w\- ]", "", words.lower()).replace(" ", "-"))
    return {
        f"{name}-{repeat}" if (repeat := found[:at].count(name)) else name
        for at, name in enumerate(found)
    }


def links(page):
    inline = [child for token in tokens(page) for child in token.children or []]
    targets = [child.attrGet("href") or child.attrGet("src") for child in inline]
    return [urlsplit(target) for target in targets if target]


@pytest.fixture(scope="module")
def named_files(tmp_path_factory):
    """What the pages expect to find: a small demo with its fit, exports, and market shares."""
    folder = tmp_path_factory.mktemp("manual")
    laptops = planning.laptop_study(1, RESPONDENTS, fieldwork="ordinary")
    write_demo(folder, dataclasses.replace(laptops, products=laptops.products.tail(3)), 1)
    results = folder / "study-results" / "budget"
    results.mkdir(parents=True)
    model = bc.BudgetModel(covariates=laptops.covariates)
    model.fit(laptops.survey(), seed=1, **SHORT).save(results / "fit.nc")

    fielded = Fielded.draw(1)
    answers, options = fielded.sawtooth_with_design()
    save(answers, folder / "answers.xlsx")
    save(fielded.answers_with_design()[0], folder / "export.csv")
    save(fielded.answers_with_design()[1]["design"], folder / "blocks.csv")
    save(options["design"], folder / "design.csv")
    save(fielded.cho()[0], folder / "study.cho")

    sales, incomes, _ = simulated_markets(1, markets=10)
    save(sales.rename(columns={"x": "size", "z": "wage"}), folder / "sales.csv")
    save(incomes, folder / "incomes.csv")
    return folder


@pytest.fixture
def scratch(named_files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(named_files, tmp_path / "page"))


@pytest.fixture
def small_scale(monkeypatch):
    """The real code, with fewer respondents, draws and consumers."""
    fit, study, from_fit = Model.fit, planning.laptop_study, bc.Population.from_fit
    monkeypatch.setattr(Model, "fit", lambda *given, **options: fit(*given, **options | SHORT))
    monkeypatch.setattr(planning, "laptop_study", lambda seed: study(seed, RESPONDENTS))
    monkeypatch.setattr(
        bc.Population, "from_fit", lambda fit, **options: from_fit(fit, **options | {"size": 9000})
    )


@each(PAGES)
def test_every_fenced_block_names_a_known_language(page):
    assert {token.info for token in tokens(page) if token.type == "fence"} <= LANGUAGES


@pages_with("python")
@pytest.mark.usefixtures("scratch", "small_scale")
def test_a_pages_python_runs_from_top_to_bottom(page):
    names = {}
    for block in blocks(page, "python"):
        # Padded, so that a traceback shows the page's own line.
        exec(compile("\n" * (block.map[0] + 1) + block.content, page, "exec"), names)


@pages_with("toml")
def test_toml_parses_and_whole_study_files_are_valid(page, tmp_path):
    for block in blocks(page, "toml"):
        document = tomllib.loads(block.content)
        assert document
        if "choices" in document.get("survey", {}):
            for name in re.findall(r'"([\w-]+\.csv)"', block.content):
                (tmp_path / name).touch()
            (tmp_path / "study.toml").write_text(block.content, encoding="utf-8")
            assert read_study(tmp_path / "study.toml").models


@pages_with("sh")
def test_commands_take_the_options_shown(page):
    commands = typer.main.get_command(cli._app).commands
    for block in blocks(page, "sh"):
        for line in block.content.replace("\\\n", " ").splitlines():
            words = shlex.split(line, comments=True)
            if words[:1] == ["budgetcbc"]:
                assert commands[words[1]].make_context(words[1], words[2:]).params


@each(PAGES + NOTEBOOKS)
def test_relative_links_and_their_anchors_resolve(page):
    for link in links(page):
        if not link.scheme:
            target = page.parent / unquote(link.path) if link.path else page
            assert target.exists(), link.geturl()
            assert not link.fragment or unquote(link.fragment) in anchors(target), link.geturl()


def test_the_readme_leads_to_every_page_and_the_manual_to_every_notebook():
    def reached(pages):
        return {(page.parent / link.path).resolve() for page in pages for link in links(page)}

    assert {page.resolve() for page in PAGES[1:]} <= reached(PAGES[:1])
    assert {notebook.resolve() for notebook in NOTEBOOKS} <= reached(PAGES)


def named_paths(page):
    """Source files and folders in code spans and commands, such as `market/nash/solve.py`."""
    spans = [child for token in tokens(page) for child in token.children or []]
    code = [span for span in [*tokens(page), *spans] if span.type in {"code_inline", "code_block"}]
    words = {word for span in code for word in span.content.split()}
    return {word for word in words if re.fullmatch(r"[\w/]+\.py|tests/[\w/]+|\w+/[\w/]*/", word)}


@each(PAGES)
def test_the_source_paths_that_a_page_names_exist(page):
    starts = {"architecture.md": "budgetcbc", "sampler.md": "budgetcbc/sampling"}
    folders = [ROOT, ROOT / starts.get(page.name, "")]
    paths = named_paths(page)
    assert {path for path in paths if not any((at / path).exists() for at in folders)} == set()


def test_the_architecture_page_leads_to_every_folder_of_the_source():
    package = ROOT / "budgetcbc"
    named = {Path(path).parts[0] for path in named_paths(ROOT / "docs" / "architecture.md")}
    assert {source.parent.name for source in package.glob("*/__init__.py")} <= named


def test_the_tutorial_quotes_its_survey_rightly():
    (quoted,) = blocks(ROOT / "docs" / "tutorial.md", "text")
    survey = bc.read_survey(ROOT / "models" / "laptops" / "choices.csv")
    assert quoted.content in survey.describe()


def members(public):
    if inspect.ismodule(public):
        return set(public.__all__)
    if not inspect.isclass(public) or issubclass(public, Exception):
        return set()
    fields = dataclasses.fields(public) if dataclasses.is_dataclass(public) else ()
    return {name for name in [*dir(public), *(f.name for f in fields)] if not name.startswith("_")}


def test_the_api_page_lists_every_public_name_and_no_other():
    def quoted(text):
        return set(re.findall(r"`(\w+)[`(]", text))

    def listed(text):
        return quoted("".join(re.findall(r"(?m)^\| `[^|]*", text)))

    seen = set()
    for section in (ROOT / "docs" / "api.md").read_text(encoding="utf-8").split("\n## ")[1:]:
        heading, _, body = section.partition("\n")
        if names := quoted(heading):
            expected = set().union(*(members(getattr(bc, name)) for name in names))
            assert listed(body) <= expected <= quoted(body), heading
        seen |= names or listed(body)
    assert seen == set(bc.__all__)

import shutil
import warnings

import pytest
from report_markets import AWKWARD, awkward_survey, contents_of

import budgetcbc as bc
from budgetcbc.report import page as page_module
from budgetcbc.report import simulator
from budgetcbc.report.contents import Contents, ModelResults
from budgetcbc.report.page import report_html


@pytest.fixture(autouse=True)
def _quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bc.BudgetCBCWarning)
        yield


@pytest.fixture(scope="session")
def contents():
    """Every kind of price response, on a survey with awkward names."""
    models = {
        "linear": bc.LinearModel(),
        "budget": bc.BudgetModel(covariates=["$pays$"], components=2),
        "_dummy": bc.DummyPriceModel(),
        "steps": bc.DummyPriceModel(smooth=False),
        "free": bc.LinearModel(price_effect="free"),
    }
    return contents_of(models, awkward_survey(), title=AWKWARD, currency="$")


@pytest.fixture(scope="session")
def html(contents):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bc.BudgetCBCWarning)
        return report_html(contents)


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not on PATH; on Debian, run: apt-get install chromium")
    with api.sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium)
        yield launched
        launched.close()


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a report as a local file. The test fails on any other request or console message."""
    context, file, faults = browser.new_context(offline=True), tmp_path / "report.html", []
    context.set_default_timeout(20_000)

    def note_request(request):
        if request.url != file.as_uri():
            faults.append(request.url)

    def open_report(html):
        file.write_text(html, encoding="utf-8")
        page = context.new_page()
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("request", note_request)
        page.goto(file.as_uri())
        page.wait_for_selector("#totals:has-text('Buy nothing')")
        return page

    yield open_report
    context.close()
    assert not faults


@pytest.fixture
def simulated(opened, monkeypatch):
    """Opens the report of one market, without its plots and with a quarter of the room."""
    for blocks in ("answer_blocks", "evidence_blocks"):
        monkeypatch.setattr(page_module, blocks, lambda contents: [])
    monkeypatch.setattr(simulator, "_BYTES", simulator._BYTES // 4)

    def open_market(fit, market, prices=None, **study):
        results = {"only": ModelResults(fit, equilibrium=prices, market=market)}
        return opened(page_module.report_html(Contents(results, **study)))

    return open_market

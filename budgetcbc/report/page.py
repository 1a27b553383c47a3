"""The report and its summary, as HTML pages that need nothing else."""

import base64
import hashlib
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from budgetcbc.report import charts
from budgetcbc.report.contents import Contents
from budgetcbc.report.section_answer import answer_blocks, headline
from budgetcbc.report.section_evidence import evidence_blocks
from budgetcbc.report.section_method import question_blocks, record_blocks
from budgetcbc.report.section_quality import quality_blocks
from budgetcbc.report.section_tables import table_blocks
from budgetcbc.report.simulator import SCRIPTS, simulator_data
from budgetcbc.report.summary import for_one_page, summary_of


def report_html(contents: Contents) -> str:
    """The page. Users' text is escaped, and its policy lets it run one script and fetch nothing."""
    script = "\n".join(map(_asset, SCRIPTS))
    return _rendered(
        "report.html",
        contents=contents,
        headline=headline(contents),
        answer=answer_blocks(contents),
        simulator=simulator_data(contents),
        tables=list(table_blocks(contents)),
        questions=list(question_blocks(contents)),
        quality=list(quality_blocks(contents)),
        evidence=list(evidence_blocks(contents)),
        record=record_blocks(contents),
        style=_asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def summary_html(contents: Contents) -> str:
    """One printed page. It runs no script."""
    summary, room = for_one_page(summary_of(contents))
    return _rendered(
        "summary.html",
        contents=contents,
        summary=summary,
        # Its text prints at one size, whatever its height.
        picture=charts.our_earnings(contents, height=room / 20 - 0.9) if room else None,
        picture_mm=room,
        style=_asset("report.css") + _asset("summary.css"),
    )


def _rendered(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    return environment.get_template(template).render(values)


def _asset(name: str) -> str:
    return files(__package__).joinpath("templates", name).read_text(encoding="utf-8")

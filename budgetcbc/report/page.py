"""The report as one HTML page that needs nothing else."""

import base64
import hashlib
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined

from budgetcbc.report.contents import Contents
from budgetcbc.report.section_answer import answer_blocks
from budgetcbc.report.section_evidence import evidence_blocks
from budgetcbc.report.section_method import question_blocks, record_blocks
from budgetcbc.report.simulator import simulator_data

_SCRIPTS = ("demand.js", "scenario.js", "simulator.js")


def report_html(contents: Contents) -> str:
    """The page. Users' text is escaped, and its policy lets it run one script and fetch nothing."""
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    script = "\n".join(map(_asset, _SCRIPTS))
    return environment.get_template("report.html").render(
        contents=contents,
        answer=answer_blocks(contents),
        simulator=simulator_data(contents),
        questions=list(question_blocks(contents)),
        evidence=list(evidence_blocks(contents)),
        record=record_blocks(contents),
        style=_asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _asset(name: str) -> str:
    return files(__package__).joinpath("templates", name).read_text(encoding="utf-8")

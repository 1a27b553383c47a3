"""A study's findings as the files to hand over."""

import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd

from budgetcbc.report.contents import Contents, lead_of
from budgetcbc.study.files.study_file import Study
from budgetcbc.study.findings import StudyFindings
from budgetcbc.threads import side_by_side

_HANDOVER = ("report.html", "summary.html", "results.xlsx", "simulator.xlsx")


def report_path(out: Path) -> Path:
    return handover_paths(out)[0]


def handover_paths(out: Path) -> list[Path]:
    return [out / name for name in _HANDOVER]


def handover_files(
    study: Study,
    findings: StudyFindings,
    tables: Mapping[str, Mapping[str, pd.DataFrame]],
    out: Path,
) -> dict[Path, bytes]:
    """The report, its summary, the workbook of each model's `tables`, and any simulator."""
    from budgetcbc.report.excel import simulator_xlsx
    from budgetcbc.report.page import report_html, summary_html  # loads Matplotlib
    from budgetcbc.report.workbook import workbook_xlsx

    contents = contents_of(study, findings)
    # The pages share a thread, since Matplotlib's settings hold for the whole process.
    makers: list[Callable[[], list[bytes | None]]] = [
        lambda: [report_html(contents).encode(), summary_html(contents).encode()],
        lambda: [workbook_xlsx(contents, tables), simulator_xlsx(contents)],
    ]
    made = [file for files in side_by_side(lambda make: make(), makers) for file in files]
    return {path: file for path, file in zip(handover_paths(out), made, strict=True) if file}


def contents_of(study: Study, findings: StudyFindings) -> Contents:
    # Files go by name alone, since their folders are the analyst's own business.
    provenance = [("Command", f"budgetcbc run {study.path.name}")]
    provenance += [(path.name, _checksum(path)) for path in dict.fromkeys(study.inputs)]
    words, market = study.report, study.market
    survey = next(iter(findings.values())).fit.survey
    lead = findings[lead_of(findings)].fit
    return Contents(
        findings.models,
        findings.tables,
        words.title,
        words.currency,
        words.note,
        provenance,
        market.our_firm(survey) if market else None,
        market.reported_segments(lead.survey, lead) if market else {},
    )


def _checksum(path: Path) -> str:
    try:
        return f"SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()}"
    except OSError:
        return "no longer there when the report was written"

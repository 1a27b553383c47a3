"""A study's findings as the report to hand over."""

import hashlib
from pathlib import Path

from budgetcbc.report.contents import Contents
from budgetcbc.study.files.study_file import Study
from budgetcbc.study.findings import StudyFindings


def report_path(out: Path) -> Path:
    return out / "report.html"


def report_bytes(study: Study, findings: StudyFindings) -> bytes:
    from budgetcbc.report.page import report_html  # loads Matplotlib

    # Files go by name alone, since their folders are the analyst's own business.
    provenance = [("Command", f"budgetcbc run {study.path.name}")]
    provenance += [(path.name, _checksum(path)) for path in dict.fromkeys(study.inputs)]
    words, market = study.report, study.market
    survey = next(iter(findings.values())).fit.survey
    contents = Contents(
        findings.models,
        findings.tables,
        words.title,
        words.currency,
        words.note,
        provenance,
        market.our_firm(survey) if market else None,
        market.named_segments(survey) if market else {},
    )
    return report_html(contents).encode()


def _checksum(path: Path) -> str:
    try:
        return f"SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()}"
    except OSError:
        return "no longer there when the report was written"

"""How carefully people answered, and where the model misses their answers. No ids appear."""

from collections.abc import Iterator

import pandas as pd

from budgetcbc.report import cautions
from budgetcbc.report.contents import Block, Contents, Table
from budgetcbc.report.formatting import number, percent, ranges
from budgetcbc.text import counted

_LEARNT = {
    "random_share": "Respondents who answer at random",
    "distracted_share": "Respondents who are distracted",
    "slip_rate": "Slips, among attentive respondents' answers",
    "junk_budget_share": "Stated budgets that are junk",
}
_SEEN = {"straight_lined": "always chose the same position", "speeding": "sped through the survey"}


def quality_blocks(contents: Contents) -> Iterator[Block]:
    tables = contents.lead.diagnostics
    if "quality" in tables:
        yield _careless(contents, tables["quality"])
    if "checks" in tables:
        yield _checks(contents, tables["checks"])


def _careless(contents: Contents, quality: pd.DataFrame) -> Block:
    summary = contents.lead.fit.summary()
    learnt = summary.loc[[row for row in _LEARNT if row in summary.index]]
    text = [
        "The model estimates how many answers are careless and allows for them. Shares and prices "
        "rest on people's preferences alone."
        if len(learnt)
        else "The model takes every answer at face value, so careless answers can raise its prices."
    ]
    if "p_random" in quality:
        count = counted(int((quality["p_random"] > 0.5).sum()), "respondent")
        text.append(f"{count} more likely than not answered at random (p_random above 0.5).")
    text += [
        f"{counted(int(quality[sign].sum()), 'respondent')} {did}."
        for sign, did in _SEEN.items()
        if sign in quality and quality[sign].any()
    ]
    text.append(f"Each respondent's figures are in {contents.lead_name}/quality.csv.")
    columns = {
        "Kind": learnt.index.map(_LEARNT),
        "Share": learnt["mean"].map(percent),
        "90% interval": ranges(learnt["low"], learnt["high"], percent),
    }
    table = Table.of(columns) if len(learnt) else None
    return Block("How carefully did people answer?", text, table=table)


def _checks(contents: Contents, checks: pd.DataFrame) -> Block:
    failed = checks[~checks["passes"]]
    text = [
        "Each check sets a feature of the survey against surveys simulated from the "
        f"{contents.lead_name} model. It passes {len(checks) - len(failed)} of {len(checks)}."
    ]
    columns = {
        "Failed check": failed.index.map(cautions.check_name),
        "Observed": failed["observed"].map(number),
        "Expected (99%)": ranges(failed["low"], failed["high"], number),
    }
    table = Table.of(columns) if len(failed) else None
    return Block("Does the model fit the answers?", text, cautions.on_checks(contents), table)

"""The one page for someone who will read nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from budgetcbc.report import cautions
from budgetcbc.report import section_our_price as ours
from budgetcbc.report.contents import Block, Contents, Table
from budgetcbc.report.section_answer import LIMITS, headline, market_block, precision
from budgetcbc.report.section_budgets import better_predictor, disagreement, verdict
from budgetcbc.text import counted, listing


@dataclass(frozen=True)
class Summary:
    """`cautions` are in order of weight."""

    decision: str
    blocks: Sequence[Block]
    cautions: Sequence[str]
    basis: str


def summary_of(contents: Contents) -> Summary:
    advice, lead = contents.lead.advice, contents.lead_name
    if advice is not None:
        blocks = [ours.price_block(contents, advice), ours.earnings_block(contents, advice)]
        decision = headline(contents)
    else:
        market = market_block(contents)
        decision, blocks = market.text[0], [replace(market, text=market.text[1:])]
    warnings = [
        *cautions.unsettled(contents, [lead]),
        *better_predictor(contents),
        *disagreement(contents),
        *cautions.on_checks(contents, brief=True),
        *blocks[0].cautions,
    ]
    blocks = [replace(block, cautions=()) for block in blocks if block.table]
    if blocks:
        blocks.append(Block("How sure is this?", [precision(contents), LIMITS]))
    blocks.append(Block("Do budgets matter here?", [verdict(contents)]))
    respondents = counted(contents.lead.fit.survey.n_respondents, "respondent")
    basis = f"From a conjoint survey of {respondents}, under the {lead} model."
    return Summary(decision, blocks, list(dict.fromkeys(warnings)), basis)


# A Letter page, the shorter, holds about this many lines of this many characters.
_LINES, _WIDTH = 54, 105
_MOST_ROWS, _LONGEST_NAME = 6, 26
_LINE_MM, _PICTURE_MM = 4.5, (34, 50)  # the least height at which it can be read, and the most


def for_one_page(summary: Summary) -> tuple[Summary, int]:
    """Cut to fit, with what is cut counted; and the millimetres for a picture, or 0."""
    blocks = [_shortened(block) for block in summary.blocks]
    used = 6 + 1.6 * _lines(summary.decision) + sum(map(_height, blocks))
    kept: list[str] = []
    for caution in summary.cautions:
        used += _lines(caution) + 0.2
        if used > _LINES - 1:
            left = len(summary.cautions) - len(kept)
            kept.append(f"The report has {counted(left, 'more caution')}.")
            break
        kept.append(caution)
    room, (least, most) = int((_LINES - used - 0.5) * _LINE_MM), _PICTURE_MM
    return replace(summary, blocks=blocks, cautions=kept), min(room, most) if room >= least else 0


def _shortened(block: Block) -> Block:
    table = block.table
    if table is None:
        return block
    rows = [(_name(row[0], table), *row[1:]) for row in table.rows[:_MOST_ROWS]]
    left = len(table.rows) - len(rows)
    text = [*block.text, *[f"The report has {counted(left, 'more row')}."] * (left > 0)]
    return replace(block, text=text, table=replace(table, rows=rows))


def _name(name: str, table: Table) -> str:
    return listing([name]) if table.columns[0] == "Product" else name


def _height(block: Block) -> float:
    rows = block.table.rows if block.table else []
    wrapped = sum(max(_lines(cell, _LONGEST_NAME) for cell in row) + 0.3 for row in rows)
    return 1.8 + _lines(" ".join(block.text)) + wrapped + 2.2 * bool(rows)


def _lines(text: str, width: int = _WIDTH) -> int:
    return -(-len(text) // width)

"""The standard tables of a conjoint study, with a column for each segment. All are averages."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.report import cautions, charts
from budgetcbc.report.contents import EVERYONE, Block, Contents, Table
from budgetcbc.report.formatting import MISSING, fixed, number, percent, ranges
from budgetcbc.results import Fit
from budgetcbc.results.segments import DISPUTED, coded_traits
from budgetcbc.survey.codebook import term_label

_MOST_PRODUCTS, _MOST_TRAITS = 3, 8
_Written = Callable[[float], str]


def table_blocks(contents: Contents) -> Iterator[Block]:
    answers = contents.lead.answers
    if "segments" in contents.lead.diagnostics:
        yield _latent(contents, contents.lead.diagnostics["segments"])
    if "segment_shares" in answers:
        yield _segments(contents, answers["segment_shares"])
    if "average_utilities" in answers:
        yield from _preferences(contents)
    if "sensitivity" in answers:
        products = answers["sensitivity"].index.unique("product")
        for product in products[:_MOST_PRODUCTS]:
            yield _sensitivity(contents, product, is_first=product == products[0])
    if "willingness_to_pay" in answers:
        yield _willingness(contents, answers["willingness_to_pay"])
    if "source_of_volume" in answers:
        table = answers["source_of_volume"]
        unshown = list(map(str, contents.lead.our_products[_MOST_PRODUCTS:]))
        for product in table.index.unique("product").difference(unshown, sort=False):
            yield _source(table, product)


def _latent(contents: Contents, table: pd.DataFrame) -> Block:
    heading, notes, fit = "Segments found in the choices", table.attrs["notes"], contents.lead.fit
    if len(table) == 1:
        return (
            Block(heading, cautions=[DISPUTED]) if DISPUTED in notes else Block(heading, notes[:1])
        )
    rows = [
        ("Size", *table["size"].map(percent)),
        ("90% interval", *ranges(table["low"], table["high"], percent)),
    ]
    if fit.response.has_budget:
        top = fit.survey.price.max()
        highest = contents.money(top)
        budgets = [f"over {highest}" if b > top else contents.money(b) for b in table["budget"]]
        rows.append(("Typical budget", *budgets))
        rows.append((f"Cannot pay {highest}", *table["constrained"].map(percent)))
    text = [
        "These groups of respondents differ in their tastes or budgets, beyond what the model's "
        "covariates explain. They are of all respondents, unweighted. Traits that differ most "
        "between them come first."
    ]
    columns = ["Segment", *(f"Segment {at}" for at in table.index)]
    return Block(heading, text, notes, Table(columns, rows + _telling_traits(fit, table)))


def _telling_traits(fit: Fit, table: pd.DataFrame) -> list[tuple[str, ...]]:
    gaps = {}
    for name, values in coded_traits(fit.survey, fit.response)[0].items():
        means = table.get(name)
        if means is not None and means.notna().any():
            written = percent if np.isin(values[~np.isnan(values)], (0, 1)).all() else number
            row = (name.replace("=", ": ", 1), *means.map(written))
            gaps[row] = (means.max() - means.min()) / np.nanstd(values)
    return sorted(gaps, key=gaps.__getitem__, reverse=True)[:_MOST_TRAITS]


def _segments(contents: Contents, table: pd.DataFrame) -> Block:
    sizes = table.groupby(level="segment", sort=False).first()
    shares = _by_segment(table, "share", percent, "Product", interval=False)
    rows = [
        ("Size", *sizes["size"].map(percent)),
        ("Respondents", *sizes["respondents"].map("{:,}".format)),
        *((f"Share of {name}", *cells) for name, *cells in shares.rows),
    ]
    text = [
        "Shares are at the listed prices. A segment by a trait that the model does not use rests "
        "on its respondents' own preferences, so the segments need not average to the whole."
    ]
    columns = ["Segment", *shares.columns[1:]]
    return Block("The segments", text, cautions.on_table(contents, table), Table(columns, rows))


def _preferences(contents: Contents) -> Iterator[Block]:
    answers = contents.lead.answers
    warnings = cautions.unsettled(contents, [contents.lead_name], parameters=True)
    text = [
        "How much each attribute moves a person's utility from its worst tested level to its best, "
        "as a part of all attributes together. A wider tested range makes one more important."
    ]
    table = _by_segment(answers["average_importances"], "importance", percent, "Attribute")
    yield Block("Importances", text, warnings, table)
    averages = answers["average_utilities"]
    text = [
        "Zero-centred diffs, averaged over respondents. Higher is liked more. Compare levels "
        "within an attribute, not across attributes.",
        *averages.attrs["notes"],
    ]
    named = averages.rename(term_label, level="level")
    table = _by_segment(named, "utility", lambda value: fixed(value, 0), "Level")
    yield Block("Utilities", text, table=table)


def _sensitivity(contents: Contents, product: Any, is_first: bool) -> Block:
    whole = contents.lead.answers["sensitivity"]
    table = whole[whole.index.get_level_values("product") == product].droplevel("product")
    everyone = _of(table, EVERYONE)
    share = everyone.loc[everyone["current"], "share"].iloc[0]
    text = [
        f"It has a share of {percent(share)} at the listed prices. The figures are the change, in "
        "percentage points, with one level changed and all else held. Each bar runs from an "
        "attribute's worst level to its best."
    ]
    return Block(
        f"Sensitivity of {product}",
        text,
        cautions.on_table(contents, whole) if is_first else [],
        _by_segment(table, "change", lambda value: fixed(100 * value, 1, signed=True), "Level"),
        charts.tornado(everyone, product),
    )


def _willingness(contents: Contents, table: pd.DataFrame) -> Block:
    unit = f", in {contents.currency}," if contents.currency else ""
    text = [
        f"How much more{unit} a product can charge with this level than with its attribute's "
        "first, and keep its share against its rivals. It is the average of the market's "
        "products, by share."
    ]
    cells = _by_segment(table, "amount", contents.money.bare, "Level")
    return Block("Willingness to pay", text, cautions.on_table(contents, table), cells)


def _source(whole: pd.DataFrame, product: str) -> Block:
    table = whole[whole.index.get_level_values("product") == product].droplevel("product")
    text = ["What its buyers would choose if it were not on the market, at the listed prices."]
    cells = _by_segment(table, "fraction", percent, "Taken from")
    return Block(f"Source of volume for {product}", text, table=cells)


def _of(table: pd.DataFrame, segment: str) -> pd.DataFrame:
    return table[table.index.get_level_values("segment") == segment].droplevel("segment")


def _by_segment(
    table: pd.DataFrame, measure: str, written: _Written, rows: str, interval: bool = True
) -> Table:
    """Everyone's figure with its interval, and then each segment's, under its name and size."""
    everyone, segments = _of(table, EVERYONE), table.index.unique("segment")[1:]
    first = EVERYONE if len(segments) else measure.capitalize()
    columns = [(rows, [_label(key) for key in everyone.index])]
    columns.append((first, list(everyone[measure].map(written))))
    if interval and "low" in everyone:
        spans = ranges(everyone["low"], everyone["high"], written)
        is_base = (everyone["low"] == 0) & (everyone["high"] == 0)
        spans = [MISSING if base else span for span, base in zip(spans, is_base, strict=True)]
        columns.append(("90% interval", spans))
    for name in segments:
        part = _of(table, name)
        heading = f"{name} ({percent(part['size'].iloc[0], 0)})"
        columns.append((heading, list(part[measure].reindex(everyone.index).map(written))))
    headings, cells = zip(*columns, strict=True)
    return Table(headings, list(zip(*cells, strict=True)), strong=1)


def _label(key: Any) -> str:
    if isinstance(key, tuple):
        return ": ".join(map(str, key))
    return "buying nothing" if key == "none" else str(key)

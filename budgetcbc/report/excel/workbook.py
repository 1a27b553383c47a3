"""Puts the sheets together."""

import datetime
import io

from budgetcbc.market.market import setting_of
from budgetcbc.notes import without
from budgetcbc.report import cautions
from budgetcbc.report.contents import Contents
from budgetcbc.report.excel import layout as names
from budgetcbc.report.excel.coding_sheet import CodingSheet
from budgetcbc.report.excel.consumer_sheet import ConsumerSheet, write_prices
from budgetcbc.report.excel.front_sheet import FrontSheet, first_product_row
from budgetcbc.report.excel.layout import Layout
from budgetcbc.report.excel.matching import Matched, matched_consumers
from budgetcbc.report.excel.model import SheetModel
from budgetcbc.report.excel.notes_sheet import write_notes
from budgetcbc.report.excel.writing import Sheet, printable

_NOTABLE_ERROR = 0.005


def simulator_xlsx(contents: Contents) -> bytes | None:
    """A workbook that simulates the lead model's market; nothing without a market."""
    import xlsxwriter

    if contents.lead.market is None:
        return None
    model = SheetModel(setting_of(contents.lead.market), contents.lead.fit.survey.price)
    matched = matched_consumers(model)
    warnings = _cautions(contents, model, matched)
    remarks = [contents.note] * bool(contents.note) + warnings
    layout = Layout(model, contents.money, first_product_row(remarks))
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        created = datetime.datetime(2000, 1, 1)  # so that the same input gives the same bytes
        book.set_properties({"title": printable(contents.title), "created": created})
        front, notes, start, coded, people = (
            Sheet(book, name)
            for name in (names.SIMULATOR, names.NOTES, names.START, names.CODING, names.CONSUMERS)
        )
        coding = CodingSheet(coded, layout)
        consumers = ConsumerSheet(people, model, matched.panel, coding)
        simulator = FrontSheet(front, layout, coding, consumers)
        simulator.write(contents.title, contents.note, warnings, contents.firm)
        simulator.write_start(start)
        write_notes(notes, model, matched, contents.lead_name)
        if model.price_terms:
            write_prices(Sheet(book, names.PRICES), model.price_terms)
    return content.getvalue()


def _cautions(contents: Contents, model: SheetModel, matched: Matched) -> list[str]:
    notes = without(model.setting.notes, "convergence", "untested_attribute")  # said otherwise
    if matched.error > _NOTABLE_ERROR:
        notes.append(
            "After changes, shares here can differ from the study's full market. In the checks, "
            f"they did so by up to {100 * matched.error:.1f} points."
        )
    return cautions.unsettled(contents, [contents.lead_name]) + notes

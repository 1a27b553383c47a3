"""What the workbook tells a client who has nothing else to read."""

from budgetcbc.report.excel.matching import CHECKED_MARKETS, Matched
from budgetcbc.report.excel.model import SheetModel
from budgetcbc.report.excel.writing import HEADING, TITLE, Sheet

_WIDTH = 84


def write_notes(sheet: Sheet, model: SheetModel, matched: Matched, model_name: str) -> None:
    sheet.raw.set_portrait()
    sheet.raw.set_column(0, 0, _WIDTH)
    sheet.put(0, 0, "How to read the simulator", TITLE)
    sections = {
        "Using it": _using(model),
        "The results": _results(model),
        "Where they come from": _method(model, matched, model_name),
    }
    row = 2
    for heading, paragraphs in sections.items():
        sheet.put(row, 0, heading, HEADING)
        for at, text in enumerate(paragraphs, row + 1):
            sheet.paragraph(at, 0, _WIDTH, text, {"valign": "top"})
        row += len(paragraphs) + 2
    # LibreOffice does not shrink a lone column to fit the page.
    sheet.raw.set_column(1, 1, 1)
    sheet.raw.print_area(0, 0, row, 1)


def _using(model: SheetModel) -> list[str]:
    texts = [
        "To add a product, fill in a spare row and set On sale to Yes. Give it the name of a firm "
        "to count it with that firm's products. Do not insert, delete, sort or cut rows or cells.",
        "A price or number outside the range that the survey tested turns orange: the result is "
        "then extrapolated. A level that the survey did not test, or a missing or impossible "
        "number, turns red, and there are no results until it is corrected.",
    ]
    if model.coding.codebook.specific:
        texts.append(
            "Some attributes do not apply to every product. Leave such a cell empty. If the "
            "product's other levels rule it out, it is struck through and ignored."
        )
    if model.setting.calibration.is_needed:
        texts.append(
            "The market is adjusted to known shares. Each listed row keeps its own adjustment "
            "whatever you type in it, so use a spare row for a new product."
        )
    return [*texts, "The sheets Simulator and Start are protected against slips, with no password."]


def _results(model: SheetModel) -> list[str]:
    texts = ["Share is the part of all consumers, buyers or not, who choose the product."]
    if model.limits_reach:
        texts.append(
            "Availability times awareness is the chance that a consumer has the product to choose "
            "from, independently of the other products."
        )
    if model.setting.forced:
        texts.append(
            "There is no revenue or profit, because the survey does not show how many people stop "
            "buying as prices rise."
        )
    else:
        texts.append(
            "Revenue is market size × share × the price less any taxes. Profit takes off the unit "
            "cost, but no fixed costs. Without a unit cost, a product and its firm show no profit. "
            "A change in profit is measured at the market size now entered."
        )
    if model.price_terms is None:
        texts.append("Priced out is the part of all consumers whose budget is not above the price.")
    return [*texts, "These are best estimates. The study's report gives their uncertainty."]


def _method(model: SheetModel, matched: Matched, model_name: str) -> list[str]:
    return [
        f"The figures are shares of preference under the study's {model_name} model.",
        f"The sheet Consumers holds {len(matched.panel):,} simulated people. None of them is a "
        "respondent. They are weighted to behave like the study's full market, so use them only "
        "together and with their weights.",
        f"They were checked on {CHECKED_MARKETS} markets with other prices, levels and products, "
        "which were not used to set the weights. The largest difference from the full market in "
        f"any share was {100 * matched.error:.2f} points.",
        "The sheet Coding checks the inputs and turns them into terms."
        + (" The sheet Prices gives the terms of price." if model.price_terms else "")
        + " The sheet Consumers multiplies the terms by each person's tastes. There are no macros.",
    ]

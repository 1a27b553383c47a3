"""The market simulator as an Excel workbook."""

from budgetcbc.report.excel.workbook import simulator_xlsx

__all__ = ["simulator_xlsx"]

"""The commands `logit` and `aggregate`: fit, print, and write the tables."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from budgetcbc.aggregate import AggregateFit, fit_aggregate
from budgetcbc.classical import fit_logit
from budgetcbc.cli import terminal
from budgetcbc.errors import InputError, warn
from budgetcbc.files import write_together
from budgetcbc.study.check import screened_survey
from budgetcbc.study.files.key_names import naming_keys
from budgetcbc.study.files.study_file import read_study
from budgetcbc.study.results_folder import ModelFolder

_LOGIT_TABLES = ("logit-summary", "logit-willingness-to-pay")
_AGGREGATE_TABLES = tuple(f"aggregate-{name}" for name in ("summary", "products", "bias", "merger"))


def run_logit(study_file: Path, out: Path | None, *, inclusion: str | None, **options: Any) -> None:
    """Fit a logit to a study's screened survey. `options` are those of `fit_logit`."""
    study = read_study(study_file)
    with naming_keys():
        survey = screened_survey(study).survey
    write = _writer(out, _LOGIT_TABLES, study.inputs)
    fit = fit_logit(survey, seed=study.seed, inclusion=_number_or_name(inclusion), **options)
    summary, worth = fit.summary(), _if_defined("willingness to pay", fit.willingness_to_pay)
    terminal.say(fit.headline)
    _show("Coefficients, with 90% intervals", summary)
    _show("Willingness to pay, with 90% intervals", worth)
    write([summary, worth])


def run_aggregate(
    products: Path,
    incomes: Path | None,
    out: Path | None,
    *,
    merge: Sequence[str],
    market: str | None,
    **options: Any,
) -> None:
    """Fit demand to market shares. `options` are those of `fit_aggregate`."""
    takeovers = _takeovers(merge)
    if bool(takeovers) != (market is not None):
        raise InputError("--merge and --market go together, as in --merge B=A --market 2024.")
    write = _writer(out, _AGGREGATE_TABLES, [products, *filter(None, [incomes])])
    fit = fit_aggregate(products, incomes, **options)
    merger = fit.merger(market, takeovers) if takeovers else None
    by_product = _if_defined("table of elasticities and costs", lambda: _by_product(fit))
    bias = None
    if incomes and by_product is not None:
        bias = _if_defined("comparison with and without the constraint", fit.bias)

    terminal.say(fit.headline)
    _show("Coefficients, with 90% intervals", fit.summary())
    _show("The bias from omitting the constraint", bias)
    if by_product is not None:
        figures = by_product.drop(columns="firm").agg(["min", "median", "mean", "max"])
        _show("Own-price elasticities and implied costs", figures.rename_axis("of products"))
    prices = None
    if merger:
        prices = merger.table.assign(status=merger.status)
        terminal.heading(f"Nash prices in market {market} after the merger")
        terminal.say(str(merger))
    write([fit.summary(), by_product, bias, prices])


def _number_or_name(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _by_product(fit: AggregateFit) -> pd.DataFrame:
    return fit.costs().join(fit.elasticities().add_prefix("elasticity_"))


def _takeovers(pairs: Sequence[str]) -> Mapping[str, str]:
    takeovers: dict[str, str] = {}
    for pair in pairs:
        firm, _, owner = (part.strip() for part in pair.partition("="))
        if not firm or not owner or firm in takeovers:
            raise InputError(
                f"--merge {pair}: name each firm that is bought once, with its new owner, as in "
                "--merge B=A."
            )
        takeovers[firm] = owner
    return takeovers


def _if_defined(what: str, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame | None:
    """A table that was not asked for must not cost the user the estimates."""
    try:
        return compute()
    except InputError as error:
        warn(f"There is no {what}. {error}")
        return None


def _show(heading: str, table: pd.DataFrame | None) -> None:
    if table is not None:
        terminal.heading(heading)
        terminal.show(table)


def _writer(
    out: Path | None, names: Sequence[str], inputs: Sequence[Path]
) -> Callable[[Sequence[pd.DataFrame | None]], None]:
    """Check `out` now. The function writes a table per name, and removes stale ones for None."""
    if out is None:
        return lambda tables: None
    folder = ModelFolder(out)
    folder.prepare(names, inputs)

    def write(tables: Sequence[pd.DataFrame | None]) -> None:
        found = {
            name: table for name, table in zip(names, tables, strict=True) if table is not None
        }
        write_together(folder.files(found))
        for name in set(names) - set(found):
            folder.table(name).unlink(missing_ok=True)

    return write

"""The warnings that stand beside a report's figures. None of them names a respondent."""

from collections.abc import Iterable

import pandas as pd

from budgetcbc.notes import without
from budgetcbc.report.contents import Contents
from budgetcbc.results.fit import contradicted_orders
from budgetcbc.text import counted, listing

_FLAGS = {
    "fixed": "fixed",
    "at_ceiling": "at the ceiling",
    "extrapolated": "outside the tested range",
    "unprofitable": "no profit",
    "implied_cost": "cost is implied",
    "doubtful": "doubtful",
}


def unsettled(contents: Contents, names: Iterable[str], *, parameters: bool = False) -> list[str]:
    """On these models' chains, for figures of demand or else for figures of `parameters`."""
    fits = {name: contents.results[name].fit for name in names}
    badly = [name for name, fit in fits.items() if not fit.demand_converged]
    partly = [name for name, fit in fits.items() if fit.demand_converged and not fit.converged]
    cautions = []
    if badly:
        whose = "these" if len(badly) == len(fits) else "its" if len(badly) == 1 else "their"
        cautions.append(
            f"The estimation has not converged for {models(badly)}. Do not rely on {whose} "
            "figures: a longer run may change them."
        )
    if partly:
        sequel = (
            "so these figures may change in a longer run"
            if parameters
            else "although predicted demand in the survey has"
        )
        cautions.append(f"Some parameters of {models(partly)} have not converged, {sequel}.")
    return cautions


def on_prices(contents: Contents, names: Iterable[str]) -> list[str]:
    """Everything that qualifies these models' Nash prices."""
    names, by_note = list(names), dict[str, list[str]]()
    for name in names:
        results = contents.results[name]
        assert results.equilibrium is not None
        failed = results.equilibrium.status == "no_equilibrium"
        failure = ["No equilibrium was found. These prices came closest; do not use them as one."]
        notes = without(results.equilibrium.notes, "convergence")
        for note in (failure if failed else []) + notes:
            by_note.setdefault(note, []).append(name)
    return unsettled(contents, names) + [
        note if len(under) == len(names) else f"Under {models(under)}: {note}"
        for note, under in by_note.items()
    ]


def on_table(contents: Contents, table: pd.DataFrame) -> list[str]:
    """For a table of the lead model's market."""
    notes = without(table.attrs.get("notes", ()), "convergence")
    return unsettled(contents, [contents.lead_name]) + notes


def on_checks(contents: Contents, *, brief: bool = False) -> list[str]:
    """On the lead model's failed checks: each one's note, or one sentence for them all."""
    checks, orders = contents.lead.diagnostics.get("checks"), contradicted_orders(contents.lead.fit)
    if checks is None or checks["passes"].all():
        return [*orders]
    if not brief:
        return [*orders, *map(str, checks.attrs.get("notes", ()))]
    failure = _failure(contents.lead_name, checks)
    return [*orders, f"{failure}, which can bias prices. See Data quality in the report."]


def failed_checks(contents: Contents, names: Iterable[str]) -> list[str]:
    """A sentence for each of these models that fails any."""
    tables = {name: contents.results[name].diagnostics.get("checks") for name in names}
    return [
        f"{_failure(name, checks)}, so trust its prices less."
        for name, checks in tables.items()
        if checks is not None and not checks["passes"].all()
    ]


def _failure(name: str, checks: pd.DataFrame) -> str:
    failed = list(map(check_name, checks.index[~checks["passes"]]))
    count = counted(len(failed), "check")
    return f"The {name} model fails {count} against the answers ({listing(failed, 4)})"


def check_name(name: str) -> str:
    """As "chosen at 600" for "chosen_at[600]"."""
    return name.replace("_", " ").replace("[", " ").removesuffix("]").replace("rlh", "RLH")


def flags(table: pd.DataFrame) -> list[str]:
    """By row, its raised flags in words."""
    rows = table.filter(list(_FLAGS)).to_numpy(dtype=bool)
    words = [word for flag, word in _FLAGS.items() if flag in table]
    return [", ".join(word for word, up in zip(words, row, strict=True) if up) for row in rows]


def models(names: list[str], *, capital: bool = False) -> str:
    return f"{'The' if capital else 'the'} {listing(names)} model{'s' * (len(names) > 1)}"

"""The plot of a plan."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from budgetcbc.errors import InputError
from budgetcbc.planning.sizing import Plan
from budgetcbc.planning.sizing.tables import MEASURES, described
from budgetcbc.report.plots import style

_GROUP_WIDTH = 0.5


def plan_errors(plan: Plan) -> Figure:
    """Each study's price error and profit lost, with bars of one standard error either way.

    Studies that rest on too many failed or doubtful fits have a cross.
    """
    if not isinstance(plan, Plan):
        raise InputError("This plot needs the Plan that plan_study returns.")
    table = plan.table.reset_index()
    sizes = table.groupby(["respondents", "tasks"])
    table["place"] = sizes.ngroup()
    kinds = table.groupby(["top_price", "budget_question"])
    figure, column = style.panels(2.4, 2.0)
    entries: list[tuple[Any, object]] = []
    for number, ((top, asked), rows) in enumerate(kinds):
        at = rows["place"] + _GROUP_WIDTH * ((number + 0.5) / len(kinds) - 0.5)
        table.loc[rows.index, "at"] = at
        look = style.look(sorted(set(table["top_price"])).index(top), linestyle="none")
        look |= {"markersize": 7, "markerfacecolor": look["color"] if asked else "white"}
        for axes, measure in zip(column, MEASURES, strict=True):
            bars = axes.errorbar(at, rows[measure], rows[f"{measure}_se"], **look)
        name = f"{described('top_price', top)}, {described('budget_question', asked)}"
        entries.append((bars[0], name))
    entries += _marks(dict(zip(MEASURES, column, strict=True)), table, plan)
    for axes, title in zip(column, MEASURES.values(), strict=True):
        style.percents(axes.yaxis, title.capitalize())
        axes.set_ylim(bottom=min(0, axes.dataLim.y0))
    column[-1].set_xticks(range(len(sizes)), [f"{n:,}\n× {tasks}" for n, tasks in sizes.groups])
    column[-1].set_xlim(-0.5, len(sizes) - 0.5)
    label = "Respondents × tasks, in simulated surveys. Bars are ± one standard error."
    column[-1].set_xlabel(label, color=style.INK, size=9.5)
    style.legend(figure, entries, longest=45)
    return figure


def _marks(panels: dict[str, Axes], table: pd.DataFrame, plan: Plan) -> list[tuple[Any, object]]:
    line = panels[plan.measure].axhline(plan.tolerance, color=style.INK, linewidth=1, ls="--")
    doubted = table[~table["reliable"]]
    crosses = [
        axes.plot(doubted["at"], doubted[measure], "x", color=style.INK, ms=11, zorder=3)[0]
        for measure, axes in panels.items()
    ]
    return [(line, "tolerance"), *([(crosses[0], "unreliable study")] if len(doubted) else [])]

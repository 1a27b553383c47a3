"""The one look of all plots, set on each figure rather than in rcParams."""

import io
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from budgetcbc.errors import InputError

INK, MUTED, FAINT = "#1f2933", "#6b7785", "#e4e8ec"
# Okabe and Ito's colours. Markers and dashes differ too, for print without colour.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MARKERS = "osD^v"
_DASHES = ("-", "--", "-.", ":")
_WIDTH = 7.5
_LONGEST_LABEL = 26

T = TypeVar("T")


class _Figure(Figure):
    """Shows itself in Jupyter, which otherwise needs pyplot to have been loaded."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def panels(*heights: float, sharex: bool = True) -> tuple[Figure, list[Axes]]:
    """A figure with panels of these heights in inches, one below the other."""
    figure = _Figure((_WIDTH, sum(heights) + 0.9), layout="constrained", facecolor="white")
    column = figure.subplots(len(heights), sharex=sharex, squeeze=False, height_ratios=heights)
    figure.get_layout_engine().set(h_pad=0.08)  # type: ignore[union-attr, call-arg]
    for axes in column[:, 0]:
        calm(axes)
    return figure, list(column[:, 0])


def calm(axes: Axes) -> None:
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(MUTED)
    axes.tick_params(length=0, pad=5, labelcolor=INK, labelsize=9.5)
    axes.set_axisbelow(True)
    axes.grid(axis="y", color=FAINT)


def look(place: int, **changes: Any) -> dict[str, Any]:
    """The colour, marker and dashes of the model at this place."""
    return {
        "color": _COLOURS[place % len(_COLOURS)],
        "marker": _MARKERS[place % len(_MARKERS)],
        "linestyle": _DASHES[place % len(_DASHES)],
        "markersize": 4.5,
        **changes,
    }


def literal(text: object) -> str:
    """Text that Matplotlib does not take for mathematics."""
    return str(text).replace("$", r"\$")


def label(text: object, longest: int = _LONGEST_LABEL) -> str:
    """A name on at most two short lines, so that it leaves room for the plot."""
    return literal(textwrap.fill(str(text), longest, max_lines=2, placeholder="…"))


def legend(
    figure: Figure, entries: Sequence[tuple[Any, object]], longest: int = _LONGEST_LABEL
) -> None:
    """From pairs of an artist and its name. Names passed outright may start with "_"."""
    figure.legend(
        [artist for artist, _ in entries],
        [label(name, longest) for _, name in entries],
        loc="outside upper center",
        ncols=3 if max(len(str(name)) for _, name in entries) <= 10 and len(entries) != 4 else 2,
        frameon=False,
        fontsize=9.5,
    )


def amounts(axis: Axis, title: str) -> None:
    _scale(axis, title, lambda value, _: f"{round(value, 12):z,.12g}")


def percents(axis: Axis, title: str) -> None:
    _scale(axis, title, lambda value, _: f"{round(100 * value, 9):z,.6g}%")


def rows(axes: Axes, names: Iterable[object]) -> None:
    """Make `axes` a list, from the top down, with values along x."""
    labels = [label(name) for name in names]
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.grid(False, axis="y")
    axes.grid(axis="x", color=FAINT)


def intervals(
    axes: Axes, at: ArrayLike, centre: ArrayLike, low: ArrayLike, high: ArrayLike, place: int = 0
) -> Any:
    """A marker on a horizontal line for each row. Returns the artist for a legend."""
    axes.hlines(at, low, high, color=look(place)["color"], linewidth=1.8)
    return axes.plot(centre, at, **look(place, linestyle="none", markersize=5.5))[0]


def by_name(given: object, kind: type[T]) -> dict[Any, T]:
    """One result or several by name, as a dictionary."""
    named = {"": given} if isinstance(given, kind) else given
    if not (
        isinstance(named, Mapping)
        and named
        and all(isinstance(one, kind) for one in named.values())
    ):
        raise InputError(
            f"This plot needs one {kind.__name__}, or several by name, as in "
            "{'budget': one, 'linear': other}."
        )
    return dict(named)


def _scale(axis: Axis, title: str, formatter: Any) -> None:
    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda *tick: formatter(*tick).replace("-", "−")))
    axis.set_label_text(literal(title), color=INK, fontsize=9.5)

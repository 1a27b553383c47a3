"""Figures as images that a page holds within itself."""

import base64
import io
import warnings
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from budgetcbc.report.contents import Picture

_NARROW_WIDTH = 4.3
# Text stays text, which is smaller, and the same figure gives the same bytes.
_SVG: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "budgetcbc"}


def picture(figure: Figure, description: str) -> Picture:
    wide = _image(figure)
    figure.set_figwidth(_NARROW_WIDTH)
    return Picture(description, wide, _image(figure))


def _image(figure: Figure) -> str:
    svg = io.BytesIO()
    with matplotlib.rc_context(_SVG), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser supplies the font
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"

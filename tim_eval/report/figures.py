"""One look for every figure, and the way a figure gets into a page."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#1f5f99", "#d9822b", "#2e8b6b", "#b8383b", "#7a5aa6", "#7b8591"
SPEED_COLOURS = "RdYlBu"

_STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, GREY]),
    "legend.frameon": False,
    "text.parse_math": False,  # A dollar sign in a label is a dollar sign.
    "svg.fonttype": "none",
    "svg.hashsalt": "tim-eval",
}


@contextmanager
def drawing(width_in: float = 7.5, height_in: float = 3.0) -> Iterator[Figure]:
    """A figure in the house style. Draw on it, and call `image`, inside the block."""
    with mpl.rc_context(_STYLE):
        yield Figure(figsize=(width_in, height_in), layout="constrained")


def image(figure: Figure, description: str) -> Markup:
    """The figure as an <img> that needs no other file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    data = base64.b64encode(buffer.getvalue()).decode()
    return Markup('<img alt="{}" src="data:image/svg+xml;base64,{}">').format(description, data)

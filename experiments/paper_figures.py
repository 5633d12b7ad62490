"""Figures 8 to 11 for paper.py, as one picture."""

import io
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from paper_published import BUSIEST_HOUR_SHARE

from tim_eval.analysis.intervals import Interval
from tim_eval.report.figures import BLUE, GREY, ORANGE, drawing

Pair = tuple[pd.DataFrame, pd.DataFrame]  # Logged, then generated.


def draw_figures(incidents: Pair, assisted: Pair, theirs: dict[str, Interval], ours: dict[str, Interval]) -> bytes:
    with drawing(9, 6) as figure:
        (hours, durations), (by_p, by_method) = figure.subplots(2, 2)
        _shares(hours, [part["start"].dt.hour for part in incidents], np.arange(25))
        hours.plot(8.5, BUSIEST_HOUR_SHARE, "D", color="black", markersize=4, label="Paper")
        hours.set(title="Figure 8: incidents by hour", xlabel="Hour of the day")
        _shares(durations, [part["duration_min"].clip(upper=100) for part in assisted], np.arange(0, 111, 10))
        durations.set(title="Figure 9: durations of assisted incidents", xlabel="Minutes (the last bar: 100 or more)")
        _intervals(by_p, [name for name in ours if name.startswith("P-BIG")], theirs, ours)
        by_p.set_title("Figure 10: ten sets against the full replay")
        _intervals(by_method, [name for name in ours if "1/12" not in name], theirs, ours)
        by_method.set_title("Figure 11: the same, by method")
        by_method.sharey(by_p)
        by_p.autoscale()
        for axes in (hours, durations, by_p, by_method):
            axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
            axes.legend()
        picture = io.BytesIO()
        figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
        return picture.getvalue()


def _shares(axes: Axes, sides: Sequence[pd.Series], edges: np.ndarray) -> None:
    weights = [np.full(len(side), 1 / len(side)) for side in sides]
    axes.hist(sides, edges, weights=weights, color=[BLUE, ORANGE], label=["Synthetic log", "Generated"])


def _intervals(axes: Axes, names: list[str], theirs: dict[str, Interval], ours: dict[str, Interval]) -> None:
    for label, intervals, shift, colour in (("Paper", theirs, -0.1, "black"), ("Ours", ours, 0.1, BLUE)):
        places, means, highs = np.array(
            [
                (i + shift, intervals[name].mean, intervals[name].high)
                for i, name in enumerate(names)
                if name in intervals
            ]
        ).T
        axes.errorbar(places, means, highs - means, fmt="o", markersize=4, capsize=3, color=colour, label=label)
    axes.axhline(1, color=GREY, linestyle="--", linewidth=1)
    axes.set_xticks(range(len(names)), [name.replace(", ", "\n") for name in names])
    axes.margins(x=0.25)

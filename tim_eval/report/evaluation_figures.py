"""The figures of the main report."""

import calendar

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from tim_eval.analysis.results import Evaluation
from tim_eval.inputs.log import ALL_LANES
from tim_eval.inputs.study import Study
from tim_eval.report.figures import BLUE, GREY, ORANGE, drawing, image

_MOST_SETS_DRAWN = 40


def lanes_label(lanes_blocked: pd.Series) -> pd.Series:
    names = {0: "shoulder", 1: "1 lane", 2: "2 lanes", ALL_LANES: "all lanes"}
    return lanes_blocked.map(names).fillna("3 or more").where(lanes_blocked.notna(), "not logged")


def sources_figure(table: pd.DataFrame, study: Study, months: list[int]) -> Markup:
    """The daily saving by hour, place and month."""
    daily, starts = table["saving_veh_h"] * table["per_day"], table["start"].dt
    start, end = study.corridor.start, study.corridor.end
    with drawing(height_in=2.3) as figure:
        figure.set_layout_engine("none")
        panels = figure.subplots(1, 2 + (start is not None), gridspec_kw=_margins(0.08))
        panels[0].bar(np.arange(24) + 0.5, np.bincount(starts.hour, daily, 24), 0.9)
        panels[0].set(title="By hour of the start", xticks=[0, 6, 12, 18, 24], xlim=(0, 24), ylabel="Veh-h saved a day")
        by_month = daily.groupby(starts.month).sum().reindex(months, fill_value=0)
        names = [calendar.month_abbr[month][: 3 if len(months) <= 6 else 1] for month in months]
        panels[1].bar(range(len(months)), by_month, tick_label=names)
        panels[1].set(title="By month", xlim=(-0.6, len(months) - 0.4) if len(months) > 2 else (-2, len(months) + 1))
        if start is not None and end is not None:
            edges, below = np.linspace(start, end, 11), np.zeros(10)
            for direction in study.corridor.directions:
                rows = table["direction"] == direction
                saved = np.histogram(table["milepost"][rows], edges, weights=daily[rows])[0]
                panels[2].bar(edges[:-1], saved, 0.9 * (edges[1] - start), below, align="edge", label=direction)
                below += saved
            panels[2].set(title="By kilometre post" if study.units == "metric" else "By milepost")
            panels[2].margins(y=0.25)
            panels[2].legend(ncols=4, loc="upper right", borderaxespad=0, handlelength=1, columnspacing=1)
        for axes in panels:
            axes.yaxis.set_major_locator(MaxNLocator(4))
        return image(figure, "The daily saving by hour, month and place")


def concentration(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """From the largest saving down: the share of incidents so far, and of the saving."""
    ordered = table.sort_values("saving_veh_h", ascending=False, kind="stable")
    weights = ordered["per_day"].to_numpy()
    saved = np.cumsum(weights * ordered["saving_veh_h"].to_numpy())
    return np.cumsum(weights) / weights.sum(), saved / saved[-1]


def certainty_figure(result: Evaluation) -> Markup:
    """How few incidents carry the saving, and the estimates with their intervals."""
    with drawing(height_in=2.5) as figure:
        figure.set_layout_engine("none")
        left, right = figure.subplots(1, 2, gridspec_kw=_margins(0.09))
        incidents, saved = concentration(result._workings.basis.table)
        kept = np.unique(np.geomspace(1, len(saved), 300).round().astype(int)) - 1
        left.plot(np.append(0, incidents[kept]), np.append(0, saved[kept]))
        left.set(
            title="A few incidents carry the saving", xlabel="Incidents, largest first", ylabel="Share of the saving"
        )
        left.xaxis.set_major_formatter(PercentFormatter(1))
        left.yaxis.set_major_formatter(PercentFormatter(1))
        _draw_estimates(right, result)
        return image(figure, "The share of the saving against the share of incidents, and each estimate's interval")


def _draw_estimates(axes: Axes, result: Evaluation) -> None:
    groups = [("Full replay", BLUE, [result.full_replay])] if result.full_replay else []
    if result.method != "all":
        groups.insert(0, ("All sets", ORANGE, [result.saving_veh_h_per_day]))
    if len(result.sets) > 1:
        groups.insert(0, ("Each set", GREY, list(result.sets[:_MOST_SETS_DRAWN])))
    for place, (_, colour, intervals) in enumerate(groups):
        places = place + (np.linspace(-0.5, 0.4, len(intervals)) if len(intervals) > 1 else np.zeros(1))
        ends = np.array([(interval.low, interval.high) for interval in intervals], float)
        axes.vlines(places, ends[:, 0], ends[:, 1], colour, linewidth=1 if len(intervals) > 1 else 2)
        axes.plot(places, [interval.mean for interval in intervals], "o", color=colour, markersize=4)
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.set_xticks(range(len(groups)), [name for name, _, _ in groups])
    axes.set(title="Estimates and their intervals", ylabel="Veh-h saved a day", xlim=(-0.7, len(groups) - 0.5))


def comparison_figure(generated: pd.DataFrame, logged: pd.DataFrame) -> Markup:
    """Incidents a day by hour and by duration."""
    longest_min = max(np.ceil(logged["duration_min"].quantile(0.98) / 20), 1) * 20
    panels = [
        ("Hour of the start", lambda rows: rows["start"].dt.hour, np.arange(25)),
        ("Duration, minutes", lambda rows: rows["duration_min"], np.linspace(0, longest_min, 21)),
    ]
    with drawing(height_in=2.2) as figure:
        figure.set_layout_engine("none")
        for axes, (title, values, edges) in zip(figure.subplots(1, 2, gridspec_kw=_margins(0.08)), panels, strict=True):
            for rows, style in (
                (logged, {"fill": True, "color": "#b9cde0"}),
                (generated, {"color": ORANGE, "lw": 1.5}),
            ):
                axes.stairs(np.histogram(values(rows), edges, weights=rows["per_day"])[0], edges, **style)
            axes.set(xlabel=title, ylabel="Incidents a day", xticks=np.linspace(0, edges[-1], 5))
            axes.yaxis.set_major_locator(MaxNLocator(4))
        axes.legend(["Logged", "Generated"])
        return image(figure, "Generated against logged incidents, by hour and by duration")


def _margins(left: float) -> dict[str, float]:
    """A fixed grid, as a solved layout takes as long again to draw."""
    return {"left": left, "right": 0.98, "bottom": 0.2, "top": 0.88, "wspace": 0.3}

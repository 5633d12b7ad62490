"""Figures of a fleet: what each truck adds, benefit against cost, and one day in time and space."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from tim_eval.analysis.fleet_options import Option
from tim_eval.analysis.fleet_search import Search
from tim_eval.analysis.intervals import Interval
from tim_eval.inputs.schema.base import KM_PER_MILE
from tim_eval.report.figures import BLUE, GREEN, GREY, ORANGE, SPEED_COLOURS, drawing, image
from tim_eval.report.page import dollars
from tim_eval.simulation.fleet.trace import DayTrace
from tim_eval.simulation.whole_days import minutes_on_duty

_BEFORE_MIN, _AFTER_MIN = 30, 90
_MARK: dict[str, Any] = {"linestyle": "", "markeredgecolor": "black", "markersize": 7, "zorder": 4}


def options_figure(options: Sequence[Option]) -> Markup:
    options = sorted(options, key=lambda option: option.total_trucks)
    trucks, savings = [option.total_trucks for option in options], [option.saving_veh_h_per_day for option in options]
    waits_min = np.array([[option.response_min, option.response_p90_min] for option in options], float)
    with drawing(height_in=2.6) as figure:
        left, right = figure.subplots(1, 2)
        left.plot(trucks, waits_min[:, 1], "o--", color=GREY, label="90th percentile")
        left.plot(trucks, waits_min[:, 0], "o-", color=BLUE, label="Mean")
        left.set(title="Minutes until the first responder", ylim=(0, None))
        left.legend()
        right.errorbar(trucks, [saving.mean for saving in savings], _margins(savings), fmt="o-", color=BLUE, capsize=3)
        right.set(title="Vehicle-hours saved a day")
        for axes in (left, right):
            axes.set(xlabel="Trucks in all")
            axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        return image(figure, "Response time and delay saved against the number of trucks")


def frontier_figure(search: Search) -> Markup:
    with drawing(height_in=3.5) as figure:
        axes = figure.subplots()
        screened = np.array([(plan.annual_cost, plan.annual_benefit) for plan in search.screened])
        axes.plot(*screened.T, ".", color=GREY, alpha=0.6, label="Plans tried, in quick runs")
        costs = [0.0, *(option.annual_cost or 0.0 for option in search.frontier)]
        benefits = [0.0, *(option.annual_benefit.total for option in search.frontier)]
        axes.step([*costs, search.budget], [*benefits, benefits[-1]], where="post", color=BLUE)
        axes.plot(costs[1:], benefits[1:], "o", color=BLUE, label="Best plan at each budget")
        if (again := search.confirmed) and again.benefit_cost_ratio:
            benefit = again.benefit_cost_ratio.scaled(costs[-1])
            label = "The winner, on fresh numbers"
            axes.errorbar(costs[-1], benefit.mean, _margins([benefit]), fmt="D", color=ORANGE, capsize=3, label=label)
        axes.plot([0, search.budget], [0, search.budget], ":", color=GREEN, label="Benefit equals cost")
        axes.set(xlabel="Cost a year", ylabel="Benefit a year", xlim=(0, 1.04 * search.budget))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: dollars(value)))
        figure.legend(loc="outside upper center", ncols=2)
        return image(figure, "Benefit against cost for the plans tried, with the best plan at each budget")


def day_figure(day: DayTrace, units: str) -> Markup:
    per_mile, unit = (KM_PER_MILE, "km/h") if units == "metric" else (1.0, "mph")
    on_duty = np.flatnonzero(minutes_on_duty([span for beat in day.plan for span in beat.hours] or None))
    first_h, last_h = max(on_duty[0] - _BEFORE_MIN, 0) / 60, (on_duty[-1] + _AFTER_MIN) / 60
    highest = per_mile * max(side.speeds_mph.max() for side in day.sides.values())
    with drawing(height_in=0.9 + 2.3 * len(day.sides)) as figure:
        panels = figure.subplots(len(day.sides), sharex=True, squeeze=False)[:, 0]
        for axes, (number, side) in zip(panels, day.sides.items(), strict=True):
            edges_h, speeds = day.minutes / 60, per_mile * side.speeds_mph[:-1].T
            # The scale runs past free flow, to keep the open road pale behind the tracks.
            mesh = axes.pcolormesh(
                edges_h, side.edge_mileposts, speeds, cmap=SPEED_COLOURS, vmin=0, vmax=1.5 * highest, rasterized=True
            )
            _draw_day(axes, day, number)
            axes.set(title=f"Direction {side.direction}: traffic runs {'up' if side.rising else 'down'}")
            axes.set(ylabel="Kilometre" if units == "metric" else "Milepost", xlim=(first_h, last_h))
            axes.set(ylim=sorted(side.edge_mileposts[[0, -1]]))
        panels[-1].xaxis.set_major_locator(ticker.MaxNLocator(10, steps=[1, 2, 3, 5, 10]))
        panels[-1].xaxis.set_major_formatter(lambda hour, _: "{:02}:{:02}".format(*divmod(round(hour * 60) % 1440, 60)))
        figure.colorbar(mesh, ax=panels, label=f"Speed, {unit}", aspect=30, pad=0.02).ax.set_ylim(0, highest)
        handles = [
            Line2D([], [], color=BLUE, linewidth=1, label="Truck"),
            Line2D([], [], color="black", linewidth=2.5, label="Incident"),
            *(Line2D([], [], marker=m, color=c, label=text, **_MARK) for m, c, text in _LEGEND),
        ]
        figure.legend(handles=handles, loc="outside lower center", ncols=6, handlelength=1.2, columnspacing=1)
        return image(figure, f"Speeds, incidents and truck tracks by time and place on {day.day:%Y-%m-%d}")


_LEGEND = (("o", "white", "Shoulder"), ("s", "white", "Lanes blocked"), ("o", GREEN, "A truck came first"),
           ("*", ORANGE, "Secondary crash"))  # fmt: skip


def _draw_day(axes: Axes, day: DayTrace, carriageway: int) -> None:
    """A truck is drawn in full on the side where it drives, and faintly on the other."""
    for track in day.tracks:
        here = np.where(track.rising == day.sides[carriageway].rising, track.mileposts, np.nan)
        axes.plot(track.minutes / 60, track.mileposts, color=BLUE, linewidth=0.5, alpha=0.2)
        axes.plot(track.minutes / 60, here, color=BLUE, linewidth=0.8)
    for incident in day.incidents[day.incidents["carriageway"] == carriageway].itertuples():
        hours, post = [incident.start_min / 60, incident.end_min / 60], incident.milepost
        axes.plot(hours, [post, post], color="black", linewidth=2.5, solid_capstyle="butt")
        marker, colour = "s" if incident.lanes_blocked else "o", GREEN if incident.assisted else "white"
        axes.plot(hours[0], post, marker=marker, color=colour, **_MARK)
    for crash in day.secondary:
        if crash.carriageway == carriageway:
            axes.plot(crash.start_min / 60, crash.milepost, marker="*", color=ORANGE, **_MARK)


def _margins(intervals: Sequence[Interval]) -> list[float]:
    return [0.0 if each.high is None else max(each.high - each.mean, 0.0) for each in intervals]

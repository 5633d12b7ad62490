"""The page of `detect`: alarms on time-space plots of speed, and their score against a log."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib import dates, ticker

from tim_eval.operations.detection.carriageways import Carriageway
from tim_eval.operations.detection.scoring import lie_on
from tim_eval.operations.detection.traffic_state import GAP_S
from tim_eval.report.figures import BLUE, RED, SPEED_COLOURS, drawing, image
from tim_eval.report.page import render

MOST_PLOTS, MOST_ALARMS = 6, 100


class _Spell(NamedTuple):
    """Up to a day of unbroken readings on one carriageway."""

    way: Carriageway
    rows: slice
    alarms: pd.DataFrame


def detection_page(
    document: dict[str, Any], alarms: pd.DataFrame, incidents: pd.DataFrame | None, ways: Sequence[Carriageway]
) -> str:
    spells = [spell for way in ways for spell in _spells(way, alarms)]
    shown = sorted(spells, key=lambda spell: -len(spell.alarms))[:MOST_PLOTS]
    shown.sort(key=lambda spell: spell.way.times[spell.rows.start])
    scored = incidents is not None and len(incidents) > 0
    return render(
        "detection.html",
        title=f"Incident alarms in {document['readings']['file']}",
        result=document,
        scored=scored,
        curve=_trade_off(pd.DataFrame(document["trade_off"]), document["threshold"]) if scored else None,
        plots=[_speed_plot(spell, incidents) for spell in shown],
        spells=len(spells),
        most_alarms=MOST_ALARMS,
    )


def _spells(way: Carriageway, alarms: pd.DataFrame) -> Iterator[_Spell]:
    alarms = alarms[(alarms["road"] == way.road) & (alarms["direction"] == way.direction)]
    times, none = alarms["time"].to_numpy(), alarms.iloc[:0]
    starts = np.append(0, np.flatnonzero(np.diff(way.times).astype(int) > GAP_S) + 1)
    day = 86_400 // way.interval_s
    for start, end in zip(starts, [*starts[1:], len(way.times)], strict=True):
        for first in range(start, end, day):
            rows = slice(first, min(first + day, end))
            within = (way.times[first] <= times) & (times <= way.times[rows.stop - 1])
            yield _Spell(way, rows, alarms[within] if within.any() else none)


def _speed_plot(spell: _Spell, incidents: pd.DataFrame | None) -> Markup:
    way, times = spell.way, spell.way.times[spell.rows]
    _, occupancy, speed = way.values[:, spell.rows]
    unit = "mph" if way.miles_per_unit == 1 else "km/h"
    values, label, colours, highest = speed, f"Speed, {unit}", SPEED_COLOURS, 80 / way.miles_per_unit
    if np.isnan(speed).all():
        values, label, colours, highest = occupancy, "Occupancy, %", f"{SPEED_COLOURS}_r", 50
    title = f"{way.road} {way.direction}, from {pd.Timestamp(times[0]):%a %Y-%m-%d %H:%M}"
    with drawing(height_in=3.6 if len(way.mileposts) > 10 else 2.2) as figure:
        axes = figure.subplots()
        time_edges = np.append(times[0] - way.interval_s, times)
        mesh = axes.pcolormesh(
            time_edges, _edges(way.mileposts), values.T, cmap=colours, vmin=0, vmax=highest, rasterized=True
        )
        figure.colorbar(mesh, label=label)
        axes.set(xlim=time_edges[[0, -1]], ylim=_edges(way.mileposts)[[0, -1]], facecolor="#d9dde1")
        marks: dict[str, Any] = {"linestyle": "", "markeredgecolor": "black", "markersize": 8}
        axes.plot(spell.alarms["time"], spell.alarms["milepost"], marker="o", color="white", label="Alarm", **marks)
        if incidents is not None:
            logged = incidents[lie_on(incidents, way)]
            axes.plot(logged["start"], logged["milepost"], marker="x", label="Logged incident", **marks)
        axes.xaxis.set_major_formatter(dates.DateFormatter("%H:%M"))
        axes.set(title=title, ylabel="Milepost (traffic runs up)")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0, handletextpad=0)
        return image(figure, f"{label} by time and milepost, with alarms: {title}")


def _edges(mileposts: np.ndarray) -> np.ndarray:
    if len(mileposts) == 1:
        return mileposts + np.array([-0.25, 0.25])
    middles = (mileposts[1:] + mileposts[:-1]) / 2
    return np.concatenate([[2 * mileposts[0] - middles[0]], middles, [2 * mileposts[-1] - middles[-1]]])


def _trade_off(curve: pd.DataFrame, chosen: float) -> Markup:
    with drawing(height_in=2.6) as figure:
        axes = figure.subplots()
        axes.plot("false_alarms", "detection_rate", "o-", color=BLUE, data=curve, label="Other thresholds")
        here = curve[curve["threshold"] == chosen]
        axes.plot("false_alarms", "detection_rate", "o", color=RED, markersize=9, data=here, label="This run")
        most_false, best_rate = max(1, curve["false_alarms"].max()), max(0.05, curve["detection_rate"].max())
        axes.set(xlim=(-0.02 * most_false, 1.05 * most_false), ylim=(0, 1.1 * best_rate))
        axes.set(xlabel="False alarms", ylabel="Incidents detected")
        axes.yaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        axes.yaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
        axes.legend(loc="lower right")
        return image(figure, "The share of incidents detected against the number of false alarms")

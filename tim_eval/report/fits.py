"""The fitted distributions, as a section of a report and as a report of their own."""

import calendar
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from tim_eval.inputs.log import ALL_LANES
from tim_eval.pbig.durations import DurationFit
from tim_eval.pbig.fit import Fit
from tim_eval.report.figures import BLUE, ORANGE, drawing, image
from tim_eval.report.page import number, percent, render

_CLASSES_DRAWN = 6
_FEWEST_DRAWN = 10
_CLASSES_LISTED = 12
_RESPONDERS_DRAWN = 2
_RESPONDERS = {"patrol": "patrol", "police": "police", "both": "patrol and police", "none": "no responder"}
_LOGGED = "#b9cde0"


def fit_report(fit: Fit, log: Mapping[str, Any], filled: Mapping[str, int], warnings: list[str]) -> str:
    return render(
        "fit.html",
        title=f"Incident distributions: {fit.distributions.name}",
        distributions=fit.distributions,
        busiest_hour=int(fit.hourly_rates.argmax()),
        mean_min=np.concatenate([fitted.durations.sample_min for fitted in fit.classes]).mean(),
        saved=minutes_saved_sentence(fit.minutes_saved.to_dict() if fit.minutes_saved else None),
        section=fit_section(fit, most_classes=None),
        log=log,
        filled=filled,
        warnings=warnings,
    )


def fit_section(fit: Fit, most_classes: int | None = _CLASSES_LISTED) -> Markup:
    """The figure and tables of the fits, to stand under a heading."""
    durations = [
        [
            *_fit_cells(class_name(vars(fitted.definition)), fitted.durations),
            _p_value(fitted.by_month.p_value if fitted.by_month else math.nan),
        ]
        for fitted in fit.classes[:most_classes]
    ]
    if rest := [fitted.durations for fitted in fit.classes[len(durations) :]]:
        sizes, logged_min = [len(fitted.sample_min) for fitted in rest], [fitted.sample_min.mean() for fitted in rest]
        means = np.average([logged_min, [fitted.distribution.mean for fitted in rest]], axis=1, weights=sizes)
        name = f"{len(rest)} smaller class{'es' * (len(rest) > 1)}"
        durations.append([name, "each its own", number(sum(sizes)), *(number(mean, 1) for mean in means), "", ""])
    response = [
        _fit_cells(_RESPONDERS.get(name, "unknown").capitalize(), times) for name, times in fit.response.items()
    ]
    html = render(
        "fit_section.html",
        figure=_figure(fit),
        shares=_share_rows(fit),
        durations=durations,
        response=response,
        saved=fit.minutes_saved,
    )
    return Markup(html)


def class_name(row: Mapping[str, Any]) -> str:
    """A class in words, such as "Crash, 1 lane, police, off hours"."""
    words = [
        row["type"].capitalize(),
        _lanes(row["lanes_blocked"]),
        _RESPONDERS.get(row["responder"]),
        None if row["in_hours"] else "off hours",
    ]
    return ", ".join(filter(None, words))


def minutes_saved_sentence(saved: Mapping[str, Any] | None) -> str:
    if saved is None:
        return "The log does not hold enough patrol and police-only incidents to estimate the minutes saved."
    way = "shorter" if saved["mean"] >= 0 else "longer"
    return (
        f"Incidents with the patrol were {abs(saved['mean']):.1f} minutes {way} "
        f"than like incidents with police only (minutes saved, {percent(saved['confidence'])} interval: "
        f"{saved['low']:.1f} to {saved['high']:.1f})."
    )


def _lanes(blocked: int | None) -> str:
    named = {None: "lanes unknown", 0: "shoulder", 1: "1 lane", ALL_LANES: "all lanes"}
    return named.get(blocked, f"{blocked} lanes")


def _p_value(p: float) -> str:
    return "" if math.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}"


def _fit_cells(name: str, fitted: DurationFit) -> list[str]:
    family, tested = fitted.distribution.family, fitted.tested
    return [
        name,
        family,
        number(len(fitted.sample_min)),
        number(fitted.sample_min.mean(), 1),
        number(fitted.distribution.mean, 1),
        _p_value(tested.p_value if tested else math.nan),
    ]


def _share_rows(fit: Fit) -> list[list[str]]:
    def listed(shares: Mapping[Any, float], name: Any = str) -> str:
        return ", ".join(f"{name(key)} {percent(share, int(share < 0.01))}" for key, share in shares.items())

    shares = fit.shares
    rows = [
        ["Type", listed(shares["type"])],
        ["Month", listed(shares["month"], calendar.month_abbr.__getitem__)],
        ["Direction", listed(shares["direction"])],
    ]
    rows += [[f"Blockage: {kind}", listed(lanes, _lanes)] for kind, lanes in shares["lanes_blocked_by_type"].items()]
    for key, when in [("responder_by_type_in_hours", ""), ("responder_by_type_outside_hours", ", off hours")]:
        known = {kind: who for kind, who in shares[key].items() if set(who) != {"unknown"}}
        rows += [[f"Responder: {kind}{when}", listed(who)] for kind, who in known.items()]
    return rows


def _figure(fit: Fit) -> Markup:
    panels = [(class_name(vars(fitted.definition)), fitted.durations) for fitted in fit.classes[:_CLASSES_DRAWN]]
    panels[1:] = [panel for panel in panels[1:] if len(panel[1].sample_min) >= _FEWEST_DRAWN]
    commonest = sorted(fit.response.items(), key=lambda item: -len(item[1].sample_min))[:_RESPONDERS_DRAWN]
    panels += [(f"Response time: {_RESPONDERS.get(name, 'unknown')}", times) for name, times in commonest]
    rows = math.ceil((len(panels) + 1) / 3)
    with drawing(height_in=1.6 * rows) as figure:
        figure.set_layout_engine("none")  # A fixed grid: a solved layout takes as long again to draw.
        grid = figure.add_gridspec(rows, 3, left=0.06, right=0.98, bottom=0.28 / rows, top=1 - 0.16 / rows, hspace=0.75)
        axes = figure.add_subplot(grid[0])
        axes.stairs(fit.hourly_rates, range(25), fill=True, color=BLUE)
        axes.set(xticks=[0, 6, 12, 18, 24], xlim=(0, 24), xlabel="Hour of the day")
        axes.yaxis.set_major_locator(MaxNLocator(3))
        axes.set_title("Incidents an hour", size=8.5, y=1)
        for position, (title, fitted) in enumerate(panels, 1):
            _draw_fit(figure.add_subplot(grid[position]), title, fitted)
        return image(figure, "Incidents by hour, and logged against fitted minutes for the largest classes")


def _draw_fit(axes: Axes, title: str, fitted: DurationFit) -> None:
    sample = fitted.sample_min
    bins = int(np.clip(np.sqrt(len(sample)) * 1.5, 5, 20))
    edges = np.arange(bins + 1) * max(1, math.ceil((np.quantile(sample, 0.99) + 0.01) / bins))
    draws = fitted.distribution.ppf((np.arange(4000) + 0.5) / 4000)
    axes.stairs(np.histogram(sample, edges)[0] / len(sample), edges, fill=True, color=_LOGGED)
    axes.plot((edges[1:] + edges[:-1]) / 2, np.histogram(draws, edges)[0] / len(draws), color=ORANGE)
    label = f"Minutes: {fitted.distribution.family}, n = {len(sample):,}"
    axes.set(yticks=[], xlim=(0, edges[-1]), ylim=(0, None), xlabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.spines["left"].set_visible(False)
    axes.set_title(title, size=8.5 if len(title) < 38 else 7, y=1)

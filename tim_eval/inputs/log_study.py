"""A first study for a log: what the log shows, and an assumption for the rest."""

import math
import os
from collections import Counter
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tim_eval.inputs import vocabulary
from tim_eval.inputs.log import IncidentLog
from tim_eval.inputs.log_rows import Periods
from tim_eval.inputs.study import Study
from tim_eval.words import listed

_CARRIED = ("max_duration_min", "sheet", "time_zone", "day_order", "duration_unit", "columns", "values")
_OPPOSITES = (
    ("N", "S"),
    ("E", "W"),
    ("NE", "SW"),
    ("NW", "SE"),
    ("outbound", "inbound"),
    ("inner", "outer"),
    ("clockwise", "counterclockwise"),
    ("increasing", "decreasing"),
)
_LONGEST_CORRIDOR = 1000
_ENOUGH_ROWS = 30
_ROWS_MISSED_IN_A_GAP = 12


@dataclass(frozen=True)
class Setting:
    """A dotted key of the study. One that is not `active` is written as a comment, for the user to take up."""

    key: str
    value: Any
    note: str = ""
    assumed: bool = False
    active: bool = True


def draft_study(log: IncidentLog, given: Study, folder: Path, *, estimate: bool) -> list[Setting]:
    """The settings of a study in `folder`. With `estimate`, minutes saved come from any responders."""
    road, rows = _road(log.incidents, given.incidents.road)
    title = f"{'Route ' * road.value.isdigit()}{road.value}" if road.value else log.path.stem
    carried = given.incidents.model_dump(include=set(_CARRIED), exclude_defaults=True)
    return [
        Setting("format", 1),
        Setting("name", f"{title}: a first estimate, on assumed traffic", "The report's title."),
        _units(log, given),
        Setting("incidents.log", _relative(log.path, folder), "Paths are relative to this file."),
        *[road] * bool(road.value),
        *_dates(log, given),
        *(Setting(f"incidents.{key}", value) for key, value in carried.items()),
        *_geometry(rows, road.value),
        _lanes(rows),
        Setting(
            "demand.daily_per_lane",
            18_000,
            "Vehicles a day in each lane of a busy urban freeway. The result is very sensitive to it.\n"
            'Replace it with your own, with aadt = 120000 (both directions together) or with volumes = "counts.csv".',
            assumed=True,
        ),
        *_program(rows, estimate),
    ]


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # On another Windows drive.
        return path.resolve().as_posix()


def _units(log: IncidentLog, given: Study) -> Setting:
    if given.states("units"):
        return Setting("units", given.units)
    if log.milepost_unit:
        units = "metric" if log.milepost_unit == "km" else "us"
        return Setting("units", units, f"The log's places are in {log.milepost_unit}.")
    placed = bool(log.incidents["milepost"].notna().any())
    return Setting("units", "us", 'Miles and mph. Write "metric" for km and km/h.', assumed=placed)


def _road(incidents: pd.DataFrame, wanted: str | None) -> tuple[Setting, pd.DataFrame]:
    """The busiest road, however it is spelled, and its incidents."""
    if wanted:
        return Setting("incidents.road", wanted), incidents
    counts = incidents["road"].value_counts()
    names = [name for name in counts.index if name]
    spellings: dict[tuple[str, str, str], str] = {}
    roads: Counter[str] = Counter()
    for name in names:
        roads[spellings.setdefault(vocabulary.road_parts(name), name)] += counts[name]
    if not roads:
        return Setting("incidents.road", ""), incidents
    busiest = roads.most_common(1)[0][0]
    matches = vocabulary.matching_roads(names, busiest)
    rows = incidents[incidents["road"].isin(matches)]
    others = [f"{name} ({count:,})" for name, count in roads.most_common() if name not in matches]
    unnamed = counts.get("", 0)
    if unnamed and (not others or unnamed > len(incidents) / 2):
        note = f"{unnamed:,} incidents name no road, so all are taken as on one. This line would keep only the named."
        return Setting("incidents.road", busiest, note, active=False), incidents
    note = f"The log's busiest road, with {len(rows):,} of {len(incidents):,} incidents.\nOthers: {listed(others)}."
    return Setting("incidents.road", busiest, note if others else "The log's only road."), rows


def _dates(log: IncidentLog, given: Study) -> list[Setting]:
    asked = given.incidents
    if asked.periods:
        stated = asked.model_dump(include={"periods", "first_day", "last_day"}, exclude_none=True)
        return [Setting(f"incidents.{key}", value) for key, value in stated.items()]
    first, last = asked.first_day or log.first_day, asked.last_day or log.last_day
    runs = [(max(start, first), min(end, last)) for start, end in _unbroken(log) if start <= last and end >= first]
    if len(runs) > 1:
        note = "The log has no rows between these periods, so those days are taken as not recorded and left out."
        return [Setting("incidents.periods", runs, note, assumed=True)]
    return [
        Setting("incidents.first_day", first, "The days that the log covers. Those without an incident count too."),
        Setting("incidents.last_day", last),
    ]


def _unbroken(log: IncidentLog) -> Periods:
    """The log's periods, joined across gaps that a quiet road could have by chance."""
    rows_a_day = log.rows / ((log.last_day - log.first_day).days + 1)
    runs: list[tuple[date, date]] = log.periods[:1]
    for first, last in log.periods[1:]:
        if (first - runs[-1][1]).days * rows_a_day < _ROWS_MISSED_IN_A_GAP:
            first = runs.pop()[0]
        runs.append((first, last))
    return runs


def _geometry(rows: pd.DataFrame, road: str) -> list[Setting]:
    posts = rows["milepost"].dropna()
    near = _without_strays(posts)
    directions = _directions(rows["direction"], road)
    if 2 * len(near) < len(rows) or near.max() - near.min() > _LONGEST_CORRIDOR - 2:
        note = (
            "The log's mileposts do not mark out a corridor, so each incident is replayed on a long uniform road.\n"
            "For a corridor, give these three keys."
        )
        return [
            Setting("corridor.start", 0, note, active=False),
            Setting("corridor.end", 10, active=False),
            Setting("corridor.directions", directions, active=False),
        ]
    start, end = math.floor(near.min()), math.ceil(near.max())
    strays = f" {len(posts) - len(near):,} that lie far from the rest are left out." * (len(near) < len(posts))
    return [
        Setting(
            "corridor.start", start, f"The incidents' mileposts run from {near.min():g} to {near.max():g}.{strays}"
        ),
        Setting("corridor.end", max(end, start + 1)),
        Setting("corridor.directions", directions, "Which way the mileposts run in each direction.", assumed=True),
    ]


def _without_strays(posts: pd.Series) -> pd.Series:
    """Leave out mileposts such as 9999, or one in metres, which would stretch the corridor."""
    low, high = posts.quantile(0.05, "higher"), posts.quantile(0.95, "lower")
    reach = max(abs(high - low), 50)
    return posts[posts.between(min(low, high) - reach, max(low, high) + reach)]


def _directions(column: pd.Series, road: str) -> dict[str, str]:
    """The usual directions and their opposites. One that is rare on this road is most likely a slip or a ramp."""
    shares = column[column != ""].value_counts(normalize=True)
    usual = set(shares.index[shares >= 0.05])
    if not usual:
        is_even = vocabulary.road_parts(road)[1].endswith(tuple("02468"))
        return dict(zip(_OPPOSITES[is_even], ("increasing", "decreasing"), strict=True))
    ways: dict[str, str] = {}
    for pair in _OPPOSITES:
        if usual & set(pair):
            ways |= {name: way for name, way in zip(pair, _OPPOSITES[-1], strict=True) if name in shares}
    own = sorted(usual - set(ways))
    return ways | {name: _OPPOSITES[-1][index % 2] for index, name in enumerate(own)}


def _lanes(rows: pd.DataFrame) -> Setting:
    if len(totals := rows["total_lanes"].dropna()):
        return Setting("corridor.lanes", int(totals.mode().iloc[0]), "In each direction: the log's commonest number.")
    blocked = rows["lanes_blocked"][rows["lanes_blocked"] <= vocabulary.MOST_LANES]
    most = int(blocked.quantile(0.95, "lower")) if len(blocked) >= _ENOUGH_ROWS else 0
    why = f" The log often has {most} blocked, so the road is taken to have more." * (most >= 3)
    return Setting("corridor.lanes", min(max(3, most + 1), 8), f"In each direction.{why}", assumed=True)


def _program(rows: pd.DataFrame, estimate: bool) -> list[Setting]:
    assisted = rows["responder"].isin(["patrol", "both"])
    if not assisted.any():
        design = Setting(
            "program.design",
            "before-after",
            "The log shows no patrol, so the program is taken as a proposal, which would shorten these incidents.\n"
            'If it already ran in these days, write "with-without".',
            assumed=True,
        )
        saved = Setting("program.minutes_saved", 10, "Minutes taken off each incident that it reaches.", assumed=True)
    else:
        note = f"A patrol attended {assisted.sum():,} incidents. They are replayed as logged, and longer without it."
        design = Setting("program.design", "with-without", note)
        note = "FHWA's TIM-BC default for a service patrol. The log's responders give no clear figure."
        saved = Setting("program.minutes_saved", 20, note, assumed=True)
        if estimate and (rows["responder"] == "police").any():
            note = "From the log: police-only incidents against like ones with the patrol. Or write a number."
            saved = Setting("program.minutes_saved", "estimate", note)
    reach = "The share of incidents that it reaches, where the log does not say. Until you set it, all."
    return [
        design,
        saved,
        _hours(rows["start"].dt.hour, assisted),
        _days(rows["start"][assisted] if assisted.any() else rows["start"]),
        Setting("program.holidays", "US", "A country whose public holidays it takes off.", active=False),
        Setting("program.coverage", 0.8, reach, active=False),
        Setting("program.annual_cost", 500_000, "Its cost in a year, for a benefit/cost ratio.", active=False),
    ]


def _hours(hour: pd.Series, assisted: pd.Series) -> Setting:
    """The hours in which the patrol is seen, where the log has other hours with incidents and next to no patrol."""
    counts = np.bincount(hour[assisted], minlength=24)
    running = counts > 0.1 * assisted.mean() * np.bincount(hour, minlength=24)
    if assisted.sum() < _ENOUGH_ROWS or (~running[hour]).sum() * assisted.mean() < _ENOUGH_ROWS:
        note = "When it runs. Until you set this, at all hours."
        return Setting("program.hours", ["06:00-10:00", "15:00-19:00"], note, active=False)
    edges = np.flatnonzero(np.diff(np.r_[0, running, 0])).reshape(-1, 2)
    spans = [f"{first:02}:00-{last:02}:00" for first, last in edges]
    return Setting("program.hours", spans, "When it runs, going by the incidents that it attended.", assumed=True)


def _days(starts: pd.Series) -> Setting:
    spans_weekends = (starts.max() - starts.min()).days >= 14
    if len(starts) >= _ENOUGH_ROWS and spans_weekends and (starts.dt.day_of_week >= 5).mean() < 0.02:
        return Setting("program.days", "weekdays", 'Next to none of its incidents is on a weekend. Or "all".', True)
    return Setting("program.days", "all", 'Or "weekdays".', assumed=True)

"""Dated counts: cleaned station by station, then averaged by month and weekday."""

import calendar
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from tim_eval.inputs.counts_average import DEFAULT_SHAPE, ENOUGH_DAYS, OWN, Averaged, average
from tim_eval.inputs.profiles import DAY_TYPES, IS_WEEKEND, MINUTES, Profile, default_shares
from tim_eval.inputs.schedule import runs_on
from tim_eval.inputs.schema.corridor import Corridor
from tim_eval.inputs.schema.program import Program
from tim_eval.inputs.study import Study
from tim_eval.inputs.volumes_ledger import PLACE, Ledger, Place, clock, places
from tim_eval.words import counted, listed

LEAST_OBSERVED_PCT = 50
MOST_CONFLICTS = 0.1  # of a station's rows; with more, a column that tells them apart was missed
DEAD_SHARE = 0.1  # of the station's usual day
SPIKE = 2  # times the station's usual peak
DROPOUT, LEAST_DROPOUT_VEHICLES = 0.05, 20  # of the usual count at that time of day, where that is large enough to tell
JUMP = 1.5  # times the station next to it
OUTLIER, OUTLIER_AT_END = 1.5, 2.0  # times the median of the stations around
FINEST_STEP_MIN = 5


@dataclass(frozen=True)
class _Station:
    place: Place
    rows: int
    dates: np.ndarray
    averaged: Averaged

    def profile(self) -> Profile:
        volumes = self.averaged.volumes_vph
        return Profile.of(*self.place, np.arange(0, MINUTES, MINUTES // volumes.shape[1]), volumes)


def average_counts(rows: pd.DataFrame, study: Study, ledger: Ledger) -> list[Profile]:
    """A profile for each station that can be trusted."""
    rows = _observed(_without_holidays(rows, study.program, ledger), ledger)
    found = (_station(place, own, study.corridor, ledger) for place, own in places(rows))
    stations = _without_outliers([station for station in found if station], ledger)
    if stations:
        _check_jumps(stations, ledger)
        _describe(stations, study.program, ledger)
    return [station.profile() for station in stations]


def _without_holidays(rows: pd.DataFrame, program: Program, ledger: Ledger) -> pd.DataFrame:
    ordinary = runs_on(program.model_copy(update={"days": "all"}), pd.DatetimeIndex(rows["date"]))
    return ledger.without(rows, ~ordinary, "on holidays") if ordinary.any() else rows


def _observed(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Imputed rows go, unless nothing else stands for that direction or ramp."""
    imputed = rows["observed_pct"] < LEAST_OBSERVED_PCT
    if not imputed.any():
        return rows
    whole_place = imputed.groupby([rows[name] for name in PLACE], dropna=False).transform("all")
    needed = whole_place.where(rows["kind"] != "main", imputed.groupby(rows["direction"]).transform("all"))
    if needed.any():
        ledger.warn(f"{counted(int(needed.sum()), 'row')} of imputed values were used, for lack of observed ones.")
    if lost := [place for place, _ in places(rows[whole_place & ~needed])]:
        ledger.note(f"Stations left out because every value is imputed: {listed(lost, 12)}.")
    return ledger.without(rows, imputed & ~needed, "imputed")


def _station(place: Place, rows: pd.DataFrame, corridor: Corridor, ledger: Ledger) -> _Station | None:
    rows = _lanes_added(_without_repeats(place, rows, ledger), ledger)
    if rows.empty:
        return None
    rows = _without_faults(rows, corridor.capacity_per_lane * (corridor.lanes if place.kind == "main" else 1), ledger)
    day, dates = pd.factorize(rows["date"])
    day_types = np.asarray((dates.month - 1) * 7 + dates.day_of_week)
    flows = _by_step(rows, day, day_types)
    alive = _alive(flows, day_types) | (place.kind != "main" and not rows["volume_vph"].any())
    ledger.count("on days when the detector was dead", int(rows["rows"][~alive[day]].sum()))
    if not alive.any():
        return None
    totals, days = np.zeros((2, DAY_TYPES, flows.shape[1]))
    np.add.at(totals, day_types[alive], np.nan_to_num(flows[alive]))
    np.add.at(days, day_types[alive], ~np.isnan(flows[alive]))
    return _Station(place, int(rows["rows"][alive[day]].sum()), dates[alive].to_numpy(), average(totals, days))


def _without_faults(rows: pd.DataFrame, capacity_vph: float, ledger: Ledger) -> pd.DataFrame:
    """Spikes past capacity, and the near-zero counts of a detector that is down or a road that is closed."""
    flow = rows["volume_vph"]
    moment = [rows["date"].dt.day_of_week >= 5, rows["start_min"] // FINEST_STEP_MIN]
    usual = flow.groupby(moment).transform("quantile", 0.5, interpolation="lower")
    spike = flow > max(SPIKE * usual.max(), SPIKE * flow.quantile(0.95), capacity_vph)
    dropout = (flow < DROPOUT * usual) & (usual * rows["length_min"] / 60 >= LEAST_DROPOUT_VEHICLES)
    ledger.count("far above the station's usual peak", int(rows["rows"][spike].sum()))
    ledger.count("near zero at a busy time", int(rows["rows"][dropout].sum()))
    return rows[~spike & ~dropout]


def _without_repeats(place: Place, rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """One row for each lane and time. Where repeats differ, as when clocks go back, their mean stands."""
    moment = ["date", "start_min", "lane"]
    if not rows.duplicated(moment).any():
        return rows
    rows = ledger.without(rows, rows.duplicated([*moment, "volume_vph"]), "repeated")
    conflict = rows.duplicated(moment)
    if conflict.sum() > max(MOST_CONFLICTS * len(rows), 1):
        first = rows[conflict].iloc[0]
        raise ledger.problem(
            f"{place} has several different values for the same time, first in row {first['row']} of {first['file']}. "
            "Name the column that tells them apart (direction, milepost, station or lane) in demand.columns, "
            "or add one."
        )
    rows = rows.assign(volume_vph=rows.groupby(moment)["volume_vph"].transform("mean"))
    return ledger.without(rows, conflict, "repeated with another value (averaged)")


def _lanes_added(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """A row for each time, with the number of `rows` behind it."""
    lanes = rows["lane"].nunique()
    if lanes == 1:
        return rows.assign(rows=1)
    ledger.note("Lanes were added together.")
    summed = rows.groupby(["date", "start_min"], as_index=False).agg(
        volume_vph=("volume_vph", "sum"),
        length_min=("length_min", "max"),
        long_total=("long_total", "max"),
        rows=("lane", "size"),
    )
    ledger.count("at times when a lane is missing", int(summed["rows"][summed["rows"] < lanes].sum()))
    return summed[summed["rows"] == lanes]


def _by_step(rows: pd.DataFrame, day: np.ndarray, day_types: np.ndarray) -> np.ndarray:
    """The mean flow on each day (rows) in each step (columns); NaN where nothing was counted."""
    start, length = rows["start_min"].to_numpy(), rows["length_min"].to_numpy()
    step = max(int(np.gcd.reduce(np.r_[60, start, length].round().astype(int))), FINEST_STEP_MIN)
    steps = MINUTES // step
    spans = np.maximum(np.round(length / step), 1).astype(int)
    source = np.repeat(np.arange(len(rows)), spans)
    first = np.where(length < step, start // step, np.round(start / step)).astype(int)
    column = (first[source] + np.arange(len(source)) - (spans.cumsum() - spans)[source]) % steps
    flow = rows["volume_vph"].to_numpy()[source]
    if rows["long_total"].any():  # totals over several hours take the default shape
        shape = default_shares()[day_types[day[source]], column * step // 60]
        flow = flow * (shape / (np.bincount(source, shape) / spans)[source])
    cell, size = day[source] * steps + column, len(day_types) * steps
    with np.errstate(invalid="ignore"):
        return (np.bincount(cell, flow, size) / np.bincount(cell, minlength=size)).reshape(-1, steps)


def _alive(flows: np.ndarray, day_types: np.ndarray) -> np.ndarray:
    """The days on which the station counted a fair part of its usual traffic, for the hours that it has."""
    steps = flows.shape[1]
    expected = default_shares()[day_types][:, np.arange(steps) * 24 // steps]
    level = np.nansum(flows, axis=1) / np.where(np.isnan(flows), 0, expected).sum(axis=1)
    return level > DEAD_SHARE * np.median(level[level > 0]) if level.any() else level > 0


def _lines(stations: list[_Station]) -> list[list[_Station]]:
    """The main road's stations in each direction, by milepost."""
    placed = [station for station in stations if station.place.kind == "main" and station.place.milepost is not None]
    return [list(line) for _, line in groupby(placed, lambda station: station.place.direction)]


def _without_outliers(stations: list[_Station], ledger: Ledger) -> list[_Station]:
    """Drop a station far from the median of those around it. A step that lasts, as at an interchange, stays."""
    odd: dict[Place, str] = {}
    for line in _lines(stations):
        daily = np.array([station.averaged.daily for station in line])
        for index, station in enumerate(line if len(line) > 2 else []):
            reach = min(index, len(line) - 1 - index, 2)
            around = daily[index - reach : index + reach + 1] if reach else daily[-3:] if index else daily[:3]
            ratio = daily[index] / np.median(around)
            if max(ratio, 1 / ratio) > (OUTLIER if reach else OUTLIER_AT_END):
                odd[station.place] = f"{station.place} ({ratio:.0%})"
                ledger.count("at stations that disagree with their neighbours", station.rows)
    if odd:
        ledger.warn(f"stations left out, as their traffic is far from their neighbours': {listed(odd.values(), 12)}.")
    return [station for station in stations if station.place not in odd]


def _check_jumps(stations: list[_Station], ledger: Ledger) -> None:
    jumps = [
        f"{one.place} to {other.place}"
        for line in _lines(stations)
        for one, other in pairwise(line)
        if not 1 / JUMP <= one.averaged.daily / other.averaged.daily <= JUMP
    ]
    if jumps:
        ledger.warn(
            f"one station counts over {JUMP:g} times its neighbour, from {listed(jumps)}. "
            "If no large ramp explains that, remove the station that is wrong."
        )


def _describe(stations: list[_Station], program: Program, ledger: Ledger) -> None:
    dates = pd.DatetimeIndex(np.unique(np.concatenate([station.dates for station in stations])))
    own = np.mean([(station.averaged.source == OWN).mean() for station in stations])
    ledger.note(
        f"Counts from {counted(len(dates), 'day')}, {dates[0].date()} to {dates[-1].date()}, were averaged by month "
        f"and weekday. {own:.0%} of the values rest on {ENOUGH_DAYS} or more days of their own month and weekday; "
        "the rest borrow from the same weekday in other months, then from similar days."
    )
    if thin := np.flatnonzero(~np.any([station.averaged.months_counted for station in stations], axis=0)).tolist():
        months = "every month" if len(thin) == 12 else ", ".join(calendar.month_abbr[month + 1] for month in thin)
        ledger.note(f"With under a week of counts in {months}, no seasonal change is assumed there.")
    for name, days in (("weekdays", ~IS_WEEKEND), ("weekends", IS_WEEKEND)):
        filled = {s.place: _spans((s.averaged.source[days] == DEFAULT_SHAPE).any(axis=0)) for s in stations}
        if spans := [span for span in filled.values() if span]:
            where = "" if len(spans) == len(stations) else f" at {listed(p for p in filled if filled[p])}"
            usual = max(spans, key=spans.count) + ("" if len(set(spans)) == 1 else ", or other hours")
            tell = ledger.note if name == "weekends" and program.days == "weekdays" else ledger.warn
            tell(
                f"On {name}{where}, nothing was counted {usual}; "
                "the default hourly profile, scaled to the counts, fills in."
            )
    if stations[0].place.kind == "main":
        ledger.warn(
            "counts taken in a queue show what got through, not what wanted to, and so understate demand and delay."
        )


def _spans(missing: np.ndarray) -> str:
    """Such as "00:00-10:00 and 21:00-24:00"."""
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)) * MINUTES // len(missing)
    return " and ".join(f"{clock(first)}-{clock(last)}" for first, last in edges.reshape(-1, 2))

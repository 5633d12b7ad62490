"""The traffic on the road, from a daily figure, a standard table or dated counts."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from tim_eval.inputs.counts import average_counts
from tim_eval.inputs.doubts import doubts
from tim_eval.inputs.profiles import Profile, from_daily
from tim_eval.inputs.schema.demand import Demand
from tim_eval.inputs.study import Study
from tim_eval.inputs.text import header_key, map_distinct
from tim_eval.inputs.volumes_columns import BOTH_WAYS
from tim_eval.inputs.volumes_days import repeating_days
from tim_eval.inputs.volumes_ledger import PLACE, Ledger
from tim_eval.inputs.volumes_rows import read_rows
from tim_eval.words import counted, listed

__all__ = ["Flows", "Profile", "read_flows"]

MAX_STATIONS = 2000
_MUCH_LEFT_OUT = 0.2
_NO_LOSS = ("repeated", "with the total of the lanes")
_ALL_LANES = re.compile(r"((grand|sub)?totals?|all|sum|combined)?(lanes)?")


@dataclass(frozen=True)
class Flows:
    """Stations and ramps, each in order of direction and milepost. `demand.scale` is not applied."""

    stations: tuple[Profile, ...]
    ramps: tuple[Profile, ...]
    per_lane: bool  # the volumes are for one lane
    warnings: list[str]  # with those about unusual values in the study file
    notes: list[str]  # assumptions, for the report


def read_flows(study: Study) -> Flows:
    """The study's demand. Each of the corridor's directions has at least one station."""
    demand = study.demand
    if demand is None:
        raise study.problem("demand", "is missing; add a [demand] table with aadt, daily_per_lane or volumes")
    if demand.volumes is None:
        return _from_daily_figure(demand, doubts(study))
    stations, main = _read(study, demand, demand.volumes, ramps=False)
    _check_served(stations, study, main)
    if demand.ramps is None:
        return Flows(stations, (), False, doubts(study) + main.warnings, main.notes)
    ramps, other = _read(study, demand, demand.ramps, ramps=True)
    return Flows(stations, ramps, False, doubts(study) + main.warnings + other.warnings, main.notes + other.notes)


def _from_daily_figure(demand: Demand, warnings: list[str]) -> Flows:
    daily = demand.daily_per_lane or (demand.aadt or 0) / 2
    note = (
        f"Demand is {daily:,.0f} vehicles a day in each {'lane' if demand.daily_per_lane else 'direction'}, spread by "
        "typical hourly shares (CATT Lab) and the HCM's urban ratios for month and weekday, not by local counts."
    )
    return Flows((from_daily(daily),), (), demand.daily_per_lane is not None, warnings, [note])


def _read(study: Study, demand: Demand, path: Path, *, ramps: bool) -> tuple[tuple[Profile, ...], Ledger]:
    ledger = Ledger(path)
    rows = read_rows(study, demand, ledger, ramps=ramps)
    if not ledger.rows:
        ledger.warn("it has no rows, so the road has no ramps.")
        return (), ledger
    rows = ledger.without(rows, ~rows["kind"].isin(["on", "off"] if ramps else ["main"]), "of another kind")
    rows = _renamed(_without_lane_totals(_by_direction(_on_road(rows, study, ledger), study, ledger), ledger))
    if ramps:
        rows = _ramps_inside(rows, study, ledger)
    _check_places(rows, study, ledger, ramps)
    profiles = average_counts(rows, study, ledger) if "date" in rows else repeating_days(rows, study.program, ledger)
    if not profiles and not ramps:
        raise ledger.problem(f"has no usable volumes: {ledger.tally()}. Check the file and the corridor.")
    if sum(count for reason, count in ledger.skipped.items() if reason not in _NO_LOSS) > _MUCH_LEFT_OUT * ledger.rows:
        ledger.warn(f"much was left out. It has {ledger.tally()}.")
    what = f"Ramp volumes are from {path.name}" if ramps else f"Volumes are from {path.name}"
    ledger.notes.insert(0, f"{what}, for {counted(len(profiles), 'ramp' if ramps else 'station')}: {ledger.tally()}.")
    return tuple(profiles), ledger


def _on_road(rows: pd.DataFrame, study: Study, ledger: Ledger) -> pd.DataFrame:
    roads = map_distinct(rows["road"], _road_number)
    if roads.nunique() < 2:
        return rows
    wanted = roads == _road_number(study.incidents.road or "?")
    if not wanted.any():
        raise ledger.problem(f"has several roads ({listed(rows['road'].unique())}). Set incidents.road to one of them.")
    return ledger.without(rows, ~wanted, "on other roads")


def _road_number(name: str) -> str:
    found = re.search(r"[1-9]\d*", name)
    return found[0] if found else header_key(name) or name


def _by_direction(rows: pd.DataFrame, study: Study, ledger: Ledger) -> pd.DataFrame:
    """The rows of the corridor's directions. "both" is a two-way total in dated counts, and else each way."""
    known = list(study.corridor.directions)
    both = rows["direction"] == BOTH_WAYS
    if both.any() and not both.all():
        rows = ledger.without(rows, both, "for both directions together")
    elif both.any() and "date" in rows:
        ledger.warn("its counts are for both directions together, so half was given to each.")
        return rows.assign(direction="", volume_vph=rows["volume_vph"] / 2)
    elif both.any():
        rows = rows.assign(direction="")
    if len(rows) and (rows["direction"] == "").all():
        if len(known) != 1:
            ledger.warn(
                "it names no single direction, so each direction gets these volumes. "
                "If they are both directions together, set demand.scale = 0.5."
            )
        return rows
    rows = ledger.without(rows, rows["direction"] == "", "with no direction")
    if not known:
        return rows
    other = ~rows["direction"].isin(known)
    if other.any():
        found = listed(rows["direction"][other].unique())
        if other.all():
            raise ledger.problem(
                f"is for direction {found}, but corridor.directions has {listed(known)}. Make them agree."
            )
        ledger.warn(f"rows for direction {found} were left out, as corridor.directions has only {listed(known)}.")
    return ledger.without(rows, other, "in other directions")


def _without_lane_totals(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """A row for all lanes, beside the rows of single lanes, would double the traffic."""
    total = map_distinct(rows["lane"], lambda lane: bool(_ALL_LANES.fullmatch(header_key(lane))), bool)
    if total.all() or not total.any():
        return rows
    only_totals = total.groupby([rows[name] for name in PLACE], dropna=False).transform("all")
    return ledger.without(rows, total & ~only_totals, "with the total of the lanes")


def _renamed(rows: pd.DataFrame) -> pd.DataFrame:
    """Stations at one milepost that never count at the same time are one station, renamed or misspelt."""
    if "date" not in rows or rows["milepost"].isna().any():
        return rows
    spot = ["direction", "milepost", "kind"]
    if not rows.drop_duplicates(PLACE).duplicated(spot).any():
        return rows
    together = rows.groupby([*spot, "date", "start_min"])["station"].transform("nunique") > 1
    return rows.assign(station=rows["station"].where(together.groupby([rows[n] for n in spot]).transform("any"), ""))


def _ramps_inside(rows: pd.DataFrame, study: Study, ledger: Ledger) -> pd.DataFrame:
    corridor = study.corridor
    if rows["milepost"].isna().any() or ((rows["direction"] == "").any() and len(corridor.directions) > 1):
        raise ledger.problem("each ramp needs a direction and a milepost. Add those columns.")
    if not corridor.has_geometry:
        ledger.warn("ramps need corridor.start and corridor.end; the uniform road has none.")
        return rows
    return ledger.without(rows, ~rows["milepost"].between(corridor.start, corridor.end), "outside the corridor")


def _check_places(rows: pd.DataFrame, study: Study, ledger: Ledger, ramps: bool) -> None:
    """Stations that the road could not tell apart are refused. Two ramps may share a milepost."""
    spots = rows[["direction", "milepost", "kind", "station"]].drop_duplicates()
    if len(spots) > MAX_STATIONS:
        raise ledger.problem(f"has {len(spots):,} stations, past the limit of {MAX_STATIONS:,}. Export one corridor.")
    shared = spots[spots.duplicated(["direction", "milepost"], keep=False)]
    if len(shared) and study.corridor.has_geometry and not ramps:
        raise ledger.problem(
            f"stations {listed(shared['station'])} have no milepost of their own. Give each one, or keep one station. "
            'If they are lanes to be added up, name their column: demand.columns = { lane = "Its header" }.'
        )


def _check_served(stations: tuple[Profile, ...], study: Study, ledger: Ledger) -> None:
    start, end = study.corridor.start, study.corridor.end
    for direction in study.corridor.directions:
        posts = [station.milepost for station in stations if station.direction in ("", direction)]
        if not posts:
            raise ledger.problem(
                f"has no usable volumes for direction {direction}. "
                f"Add them, or take {direction} out of corridor.directions."
            )
        if start is not None and end is not None and not any(p is None or start - 1 <= p <= end + 1 for p in posts):
            ledger.warn(
                f"no station of direction {direction} lies in the corridor, {start:g} to {end:g}. Check the mileposts."
            )

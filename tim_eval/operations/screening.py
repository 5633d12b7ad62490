"""Screening of detector readings, and lanes added up to stations. Every rule looks only backward in time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tim_eval.inputs.readings import MEASURES, STATION, Readings

MAX_LANE_VPH = 4_000  # A 30 s platoon can pass far above the hourly capacity of a lane.
MAX_STATION_VPH = 20_000
MAX_SPEED_MPH = 120
LOWEST_CODE = -9_999  # Feeds write -1, -99 and the like for "no value".
SUSPECT_S = 300
STUCK_S, STUCK_READINGS = 300, 5
SILENT_S = 1_800
# A vehicle covers a detector for 3 s at 5 mph, and for 0.5 s at 30 mph.
HELD_PCT, HELD_S = 25, 3.0
LIGHT_PCT, PASSING_S = 12, 0.5


@dataclass(frozen=True)
class Screened:
    """One row a station and interval, in order of station and time. A value that failed is NaN."""

    table: pd.DataFrame
    interval_s: int
    removed: dict[str, int]
    """Values lacking or taken out, by reason. A row has up to three: count, occupancy and speed."""
    warnings: list[str]


def screen(readings: Readings) -> Screened:
    """Blank what cannot be true, then give each station one row an interval. Speeds keep the file's unit."""
    by_lane = "lane" in readings.table
    detector = [*STATION, "lane"] if by_lane else STATION
    table = readings.table.sort_values([*detector, "time"], ignore_index=True)
    table[MEASURES] = table[MEASURES].mask((table[MEASURES] < 0) & (table[MEASURES] >= LOWEST_CODE))
    given = [name for name in MEASURES if table[name].notna().any()]
    empty = table[given].isna()
    if "speed" in given:
        empty["speed"] &= table["count"] != 0
    removed = {"missing": int(empty.to_numpy().sum())}

    first = _changes(table[detector])
    stuck = _repeats(table, first, max(STUCK_READINGS, STUCK_S // readings.interval_s), readings.interval_s)
    stuck &= table["count"] > 0
    max_count = (MAX_LANE_VPH if by_lane else MAX_STATION_VPH) * readings.interval_s / 3600
    bad_count = _outside(table["count"], max_count)
    bad_occupancy = _outside(table["occupancy_pct"], 100)
    bad_speed = _outside(table["speed"], MAX_SPEED_MPH / readings.miles_per_unit) | (table["speed"] == 0)
    # A feed that sends an impossible count sends wrong but possible ones around it.
    last_fault = table["time"].where(bad_count | bad_occupancy).groupby(first.cumsum()).ffill()
    suspect = (table["time"] - last_fault).dt.total_seconds() <= SUSPECT_S

    table.loc[table["count"] == 0, "speed"] = np.nan  # No vehicle, no speed: feeds put 0 or a default here.
    removed["impossible"] = (
        _blank(table, bad_count, ["count"])
        + _blank(table, bad_occupancy, ["occupancy_pct"])
        + _blank(table, bad_speed, ["speed"])
    )
    removed["just after an impossible value"] = _blank(table, suspect, ["count", "occupancy_pct"])
    removed["stuck"] = _blank(table, stuck, MEASURES)

    if by_lane:
        removed["one lane held while the others flow"] = _blank(table, _held(table, readings.interval_s), MEASURES)
        table = _stations(table)
    silent = _repeats(table, _changes(table[STATION]), SILENT_S // readings.interval_s, readings.interval_s)
    removed["no vehicle for 30 minutes"] = _blank(table, silent & (table["count"] == 0), MEASURES)

    removed = {reason: values for reason, values in removed.items() if values}
    warnings = _warnings(readings, removed, len(readings.table) * len(given))
    return Screened(table, readings.interval_s, removed, warnings)


def _outside(values: pd.Series, most: float) -> pd.Series:
    return (values < 0) | (values > most)


def _blank(table: pd.DataFrame, rows: pd.Series, columns: list[str]) -> int:
    """Set cells to NaN, and say how many held a value."""
    held = int(table.loc[rows, columns].notna().to_numpy().sum())
    table.loc[rows, columns] = np.nan
    return held


def _changes(columns: pd.DataFrame) -> pd.Series:
    return (columns != columns.shift()).any(axis=1)


def _repeats(table: pd.DataFrame, first: pd.Series, allowed: int, interval_s: int) -> pd.Series:
    """Rows of one detector that repeat all three values, once `allowed` such rows have come without a gap."""
    gap = table["time"].diff().dt.total_seconds() > 2 * interval_s
    run = (first | gap | _changes(table[MEASURES].fillna(-1))).cumsum()
    return run.groupby(run).cumcount() >= allowed


def _held(lanes: pd.DataFrame, interval_s: int) -> pd.Series:
    """Lanes that are covered with next to nothing passing, while at least as many beside them flow freely."""
    covered_s = lanes["occupancy_pct"] / 100 * interval_s
    held = (lanes["occupancy_pct"] >= HELD_PCT) & (covered_s >= HELD_S * lanes["count"])
    other = ~held & covered_s.notna() & lanes["count"].notna()
    parts = {"held": held, "others": other, "covered_s": covered_s.where(other), "count": lanes["count"].where(other)}
    sums = pd.DataFrame(parts).groupby([lanes[name] for name in (*STATION, "time")]).transform("sum")
    free = sums["covered_s"] <= np.maximum(LIGHT_PCT / 100 * interval_s * sums["others"], PASSING_S * sums["count"])
    return held & free & (sums["others"] >= sums["held"])


def _stations(lanes: pd.DataFrame) -> pd.DataFrame:
    """Add up counts, average occupancy, and weight speed by count. A lane with no count is taken to be average."""
    weight = lanes["count"].fillna(1).where(lanes["speed"].notna())
    work = lanes.assign(speed=lanes["speed"] * weight, _weight=weight, _new=_changes(lanes[[*STATION, "lane"]]))
    groups = work.groupby([*STATION, "time"])
    covariates = [name for name in lanes if name not in (*STATION, "time", "lane", *MEASURES)]
    table = groups[["count", "occupancy_pct"]].mean()
    sums = groups[["speed", "_weight", "_new"]].sum()
    table["count"] *= sums["_new"].groupby(STATION).cumsum()  # The lanes that the station has shown so far.
    table["speed"] = sums["speed"] / sums["_weight"]
    if covariates:
        table[covariates] = groups[covariates].first()
    return table.reset_index()


def _warnings(readings: Readings, removed: dict[str, int], values: int) -> list[str]:
    warnings = []
    if sum(removed.values()) > 0.05 * values:
        parts = ", ".join(f"{n / values:.1%} {reason}" for reason, n in removed.items() if n >= 0.001 * values)
        warnings.append(f"{readings.path.name}: some values could not be used ({parts}).")
    if removed.get("impossible", 0) > 0.25 * values:
        warnings.append(
            f"{readings.path.name}: check that count is vehicles in each {readings.interval_s} s, not an hourly rate."
        )
    return warnings

"""Screened readings as one row a station and minute. A row rests only on readings stamped at or before its time."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from tim_eval.inputs.readings import MEASURES, STATION, Readings
from tim_eval.operations.risk.model import TRAFFIC, standing_speed
from tim_eval.operations.screening import Screened, screen

LATE_SHARE = 0.25  # Of an interval.


def station_minutes(screened: Screened, window_min: int) -> pd.DataFrame:
    """The station, time, volume (veh/h), occupancy, speed, hour and covariates, in order of station and time.

    Every station has a row for each minute in which its road and direction has readings, with NaN if it had none.
    """
    table, interval_s = screened.table, screened.interval_s
    seconds = table["time"].to_numpy("datetime64[s]").astype(np.int64)
    values = table[MEASURES].to_numpy(float)
    ways = table.groupby(["road", "direction"]).indices
    stamps = {way: np.unique(seconds[rows]) for way, rows in ways.items()}
    window_s = max(60 * window_min, interval_s)
    windows = {way: _windows_s(stamps_s, interval_s, window_s) for way, stamps_s in stamps.items()}
    pieces = []
    for (road, direction, _), rows in sorted(table.groupby(STATION).indices.items()):
        after_s, clock_s = windows[road, direction]
        first, end = (np.searchsorted(seconds[rows], edge_s, "right") for edge_s in (after_s, clock_s))
        latest = np.where(end > first, rows[end - 1], -1)
        pieces.append((np.full(len(clock_s), rows[0]), clock_s, _means(values[rows], first, end), latest))
    station, time_s, means, latest = map(np.concatenate, zip(*pieces, strict=True))

    minutes = table[STATION].iloc[station].reset_index(drop=True)
    minutes["time"] = time_s.astype("datetime64[s]")
    minutes[list(TRAFFIC)] = means * [3600 / interval_s, 1, 1]
    measures_speed = minutes["speed"].notna().groupby(station).cummax()
    minutes["speed"] = np.where(measures_speed, standing_speed(*means.T), np.nan)
    minutes["hour"] = time_s // 3600 % 24
    for header in table.columns.difference([*STATION, "time", *MEASURES], sort=False):
        if (name := column_name(header)) not in minutes:
            minutes[name] = table[header].iloc[latest].reset_index(drop=True).where(latest >= 0)
    return minutes


def lane_minutes(readings: Readings, window_min: int) -> pd.DataFrame:
    """The same for each lane, with the volume of a station whose lanes were all like this one."""
    lanes = readings.table.groupby(["road", "lane"])
    names = lanes.size().index.to_frame(index=False)
    # Each lane passes through screening as a road of its own, so that it is not added to its neighbours.
    minutes = station_minutes(screen(replace(readings, table=readings.table.assign(road=lanes.ngroup()))), window_min)
    minutes[["road", "lane"]] = names.iloc[minutes["road"]].reset_index(drop=True)
    reporting = minutes["volume"].notna().groupby([minutes[name] for name in (*STATION, "lane")]).cummax()
    minutes["volume"] *= reporting.groupby([minutes[name] for name in (*STATION, "time")]).transform("sum")
    return minutes


def column_name(header: str) -> str:
    """A header as a formula spells it: "Road Surface" is road_surface."""
    name = re.sub(r"\W+", "_", header.lower()).strip("_")
    return name if name[:1].isalpha() else f"_{name}"


def _windows_s(stamps_s: np.ndarray, interval_s: int, window_s: int) -> tuple[np.ndarray, np.ndarray]:
    """The start and end of the window of each minute that readings cover: a five-minute reading stands for five."""
    clock_s = np.unique((stamps_s[:, None] + np.arange(0, interval_s, 60)) // 60) * 60
    latest_s = stamps_s[np.maximum(np.searchsorted(stamps_s, clock_s, "right") - 1, 0)]
    # While the next readings are only a little late, the last ones still stand.
    current = clock_s - latest_s <= (1 + LATE_SHARE) * interval_s
    return np.where(current, np.minimum(clock_s - window_s, latest_s - 1), clock_s - window_s), clock_s


def _means(values: np.ndarray, first: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Mean count, occupancy and speed of the readings from each `first` up to its `end`."""
    weights = np.isfinite(values).astype(float)
    counted = np.isfinite(values[:, 0]) & (values[:, 0] > 0)
    weights[counted, 2] *= values[counted, 0]

    def sums(terms: np.ndarray) -> np.ndarray:
        running = np.vstack([np.zeros(3), terms.cumsum(axis=0)])
        return running[end] - running[first]

    total, weight = sums(np.nan_to_num(values) * weights), sums(weights)
    # Rounded, so that the error of a running sum cannot move 15% into the class below.
    return (total / np.where(weight > 0, weight, np.nan)).round(6)

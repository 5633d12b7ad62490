"""Alarms set against known incidents: PRIME's detection rate, false alarm rates and time to detect."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tim_eval.inputs.readings import direction_name
from tim_eval.inputs.text import header_key, map_distinct
from tim_eval.operations.detection.carriageways import Carriageway
from tim_eval.operations.detection.events import REACH_MI

REPORT_LAG = pd.Timedelta(minutes=15)  # A log's start is the first report, which an alarm may come before.
UNKNOWN_DURATION_MIN = 30


@dataclass(frozen=True)
class Performance:
    """Rates are shares, and NaN where there is nothing to divide by."""

    incidents: int
    detected: int
    detection_rate: float
    alarms: int
    false_alarms: int
    false_alarms_per_record: float
    false_alarms_per_incident: float
    false_alarms_per_10_miles_per_day: float
    median_time_to_detect_s: float
    mean_time_to_detect_s: float


def performance(delays_s: np.ndarray, alarms: int, false_alarms: int, records: int, mile_days: float) -> Performance:
    """`delays_s` has each incident's time to detect, NaN for one that was missed."""
    found_s = delays_s[np.isfinite(delays_s)]
    return Performance(
        incidents=len(delays_s),
        detected=len(found_s),
        detection_rate=_ratio(len(found_s), len(delays_s)),
        alarms=alarms,
        false_alarms=false_alarms,
        false_alarms_per_record=_ratio(false_alarms, records),
        false_alarms_per_incident=_ratio(false_alarms, len(delays_s)),
        false_alarms_per_10_miles_per_day=_ratio(10 * false_alarms, mile_days),
        median_time_to_detect_s=float(np.median(found_s)) if len(found_s) else math.nan,
        mean_time_to_detect_s=_ratio(found_s.sum(), len(found_s)),
    )


def _ratio(top: float, bottom: float) -> float:
    return float(top / bottom) if bottom else math.nan


class Answers:
    """The logged incidents that the readings could have shown, and the alarms that would count for each.

    A road, direction or milepost that the log lacks matches any.
    """

    def __init__(self, log: pd.DataFrame, ways: Iterable[Carriageway]) -> None:
        self._ways = list(ways)
        self._records = sum(int(way.known.sum()) for way in self._ways)
        self._mile_days = sum(way.mile_days for way in self._ways)
        duration = pd.to_timedelta(log["duration_min"].fillna(UNKNOWN_DURATION_MIN), "min").clip(lower=REPORT_LAG)
        log = log.assign(opens=log["start"] - REPORT_LAG, closes=log["start"] + duration).reset_index(drop=True)
        on_road, watched = np.zeros((2, len(log)), bool)
        self._on_way = {}
        for way in self._ways:
            self._on_way[way.road, way.direction] = rows = log[lie_on(log, way)]
            on_road[rows.index] = True
            watched[rows.index] |= _watched(rows, way)
        reasons = np.where(on_road[~watched], "no readings at that time and place", "another road or direction")
        self.left_out = {str(reason): rows for reason, rows in Counter(reasons).items()}
        self.incidents = log.loc[watched, ["road", "direction", "milepost", "start"]]

    def judge(self, alarms: pd.DataFrame) -> tuple[Performance, pd.DataFrame]:
        """The measures, and the incidents with the time of each one's first alarm."""
        first: dict[int, pd.Timestamp] = {}
        true_alarms = 0
        for key, raised in alarms.groupby(["road", "direction"]):
            rows, times = self._on_way[key], raised["time"].to_numpy()
            near = _near(rows, raised["milepost"].to_numpy(), self._ways[0].miles_per_unit)
            match = near & (rows[["opens"]].to_numpy() <= times) & (times <= rows[["closes"]].to_numpy())
            true_alarms += int(match.any(axis=0).sum())
            for row, hits in zip(rows.index[match.any(axis=1)], match[match.any(axis=1)], strict=True):
                first[row] = min(times[hits].min(), first.get(row, times.max()))
        found = self.incidents.assign(alarm=pd.Series(first, dtype="datetime64[s]"))
        found["time_to_detect_s"] = delays_s = (found["alarm"] - found["start"]).dt.total_seconds().to_numpy()
        measures = performance(delays_s, len(alarms), len(alarms) - true_alarms, self._records, self._mile_days)
        return measures, found.reset_index(drop=True)


def lie_on(incidents: pd.DataFrame, way: Carriageway) -> pd.Series:
    """Which incidents are, or may be, on this road and direction."""
    on_road = map_distinct(incidents["road"], header_key).isin(["", header_key(way.road)])
    return on_road & map_distinct(incidents["direction"], direction_name).isin(["", way.direction])


def _near(incidents: pd.DataFrame, mileposts: np.ndarray, miles_per_unit: float) -> np.ndarray:
    """For each incident and place, whether they are within a mile; true for an incident with no milepost."""
    return ~(np.abs(incidents[["milepost"]].to_numpy(float) - mileposts) * miles_per_unit > REACH_MI)


def _watched(incidents: pd.DataFrame, way: Carriageway) -> np.ndarray:
    """Whether a station within a mile gave a reading in the 15 minutes from each incident's start."""
    so_far = np.vstack([np.zeros(len(way.mileposts), int), way.known.cumsum(axis=0)])
    first, last = (np.searchsorted(way.times, incidents["start"] + lag) for lag in (0 * REPORT_LAG, REPORT_LAG))
    return ((so_far[last] > so_far[first]) & _near(incidents, way.mileposts, way.miles_per_unit)).any(axis=1)

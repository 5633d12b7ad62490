"""Alarms set against known incidents: PRIME's detection rate, false alarm rates and time to detect."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tim_eval.operations.detection.carriageways import Carriageway
from tim_eval.operations.detection.events import REACH_MI
from tim_eval.operations.detection.roads import Way, ways_named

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
        for way, lying in zip(self._ways, _lying_on(log, self._ways), strict=True):
            rows = log[lying]
            on_road[rows.index] = True
            self._on_way[way.road, way.direction] = rows
            watched[rows.index] |= _watched(rows, way)
        reasons = np.where(on_road[~watched], "no readings at that time and place", "another road or direction")
        self.left_out = {str(reason): rows for reason, rows in Counter(reasons).items()}
        self.incidents = log.loc[watched, ["road", "direction", "milepost", "start"]]

    def judge(self, alarms: pd.DataFrame) -> tuple[Performance, pd.DataFrame]:
        """The measures, and the incidents with the time of each one's alarm.

        An alarm detects one incident: the closest that has no alarm yet. One that only repeats another is not false.
        """
        first: dict[int, np.datetime64] = {}
        true_alarms = 0
        for alarm in alarms.sort_values("time", kind="stable").itertuples():
            rows, time = self._on_way[alarm.road, alarm.direction], alarm.time.to_datetime64()
            rows = rows[(rows["opens"].to_numpy() <= time) & (time <= rows["closes"].to_numpy())]
            if rows.empty:
                continue
            away = ((rows["milepost"] - alarm.milepost).abs() * self._ways[0].miles_per_unit / REACH_MI).fillna(1)
            gaps = (away + (rows["start"] - time).abs() / REPORT_LAG)[away <= 1].sort_values(kind="stable")
            true_alarms += not gaps.empty
            if waiting := [row for row in gaps.index if row not in first]:
                first[waiting[0]] = time
        found = self.incidents.assign(alarm=pd.Series(first, dtype="datetime64[s]"))
        found["time_to_detect_s"] = delays_s = (found["alarm"] - found["start"]).dt.total_seconds().to_numpy()
        measures = performance(delays_s, len(alarms), len(alarms) - true_alarms, self._records, self._mile_days)
        return measures, found.reset_index(drop=True)


def lie_on(incidents: pd.DataFrame, way: Carriageway) -> pd.Series:
    """Which incidents are, or may be, on this road and direction."""
    return pd.Series(_lying_on(incidents, [way])[0], incidents.index)


def _lying_on(incidents: pd.DataFrame, ways: list[Carriageway]) -> np.ndarray:
    """The same for each of several ways, of which an incident takes those with the closest names."""
    rows: dict[Way, int] = {(way.road, way.direction): row for row, way in enumerate(ways)}
    lying = np.zeros((len(ways), len(incidents)), bool)
    for (road, direction), members in incidents.groupby(["road", "direction"]).indices.items():
        for way in ways_named(rows, road, direction):
            lying[rows[way], members] = True
    return lying


def _near(incidents: pd.DataFrame, mileposts: np.ndarray, miles_per_unit: float) -> np.ndarray:
    """For each incident and place, whether they are within a mile; true for an incident with no milepost."""
    return ~(np.abs(incidents[["milepost"]].to_numpy(float) - mileposts) * miles_per_unit > REACH_MI)


def _watched(incidents: pd.DataFrame, way: Carriageway) -> np.ndarray:
    """Whether a station within a mile gave a reading in the 15 minutes from each incident's start."""
    so_far = np.vstack([np.zeros(len(way.mileposts), int), way.known.cumsum(axis=0)])
    first, last = (np.searchsorted(way.times, incidents["start"] + lag) for lag in (0 * REPORT_LAG, REPORT_LAG))
    return ((so_far[last] > so_far[first]) & _near(incidents, way.mileposts, way.miles_per_unit)).any(axis=1)

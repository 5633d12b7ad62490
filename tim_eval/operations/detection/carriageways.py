"""Tables of readings as arrays, one direction of one road at a time, and a detector run along each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tim_eval.inputs.readings import MEASURES, Readings
from tim_eval.operations.detection.detector import Detector
from tim_eval.operations.detection.events import Events
from tim_eval.operations.screening import Screened

MONDAY = np.datetime64("1970-01-05", "s")
ALARM_COLUMNS = ["road", "direction", "milepost", "time"]


@dataclass(frozen=True)
class Carriageway:
    """Arrays are of time by station, with stations in the order of travel, in the file's units."""

    road: str
    direction: str
    sign: int
    miles_per_unit: float
    interval_s: int
    mileposts: np.ndarray
    times: np.ndarray
    values: np.ndarray  # Count, occupancy and speed.

    @property
    def known(self) -> np.ndarray:
        return np.isfinite(self.values).any(axis=0)

    @property
    def mile_days(self) -> float:
        """The length between the first and last stations with a reading, added up over time."""
        places = pd.DataFrame(np.where(self.known, self.mileposts, np.nan))
        length = (places.max(axis=1) - places.min(axis=1)).sum()
        return float(length * self.miles_per_unit * self.interval_s / 86_400)

    def arrays(self, mileposts: np.ndarray) -> tuple[np.ndarray, ...]:
        """What a detector takes, for stations that include this carriageway's."""
        values = np.full((3, len(self.times), len(mileposts)), np.nan)
        values[:, :, np.isin(mileposts, self.mileposts)] = self.values
        values[2] *= self.miles_per_unit
        return (self.times - MONDAY).astype(float), *values


def carriageways(readings: Readings, screened: Screened) -> dict[tuple[str, str], Carriageway]:
    found = {}
    for (road, direction), rows in screened.table.groupby(["road", "direction"]):
        sign = readings.signs[direction]
        places, column = np.unique(sign * rows["milepost"].to_numpy(), return_inverse=True)
        times, row = np.unique(rows["time"].to_numpy("datetime64[s]"), return_inverse=True)
        values = np.full((3, len(times), len(places)), np.nan)
        values[:, row, column] = rows[MEASURES].to_numpy().T
        found[road, direction] = Carriageway(
            road, direction, sign, readings.miles_per_unit, readings.interval_s, sign * places, times, values
        )
    return found


def find_alarms(way: Carriageway, past: Carriageway | None, method: str, thresholds: Sequence[float]) -> list[tuple]:
    """Rows of threshold, road, direction, milepost and time."""
    mileposts = np.union1d(way.mileposts, past.mileposts if past else [])[:: way.sign]
    miles = way.sign * way.miles_per_unit
    detector = Detector(mileposts * miles, way.interval_s, method)
    if past:
        detector.scores(*past.arrays(mileposts))
        detector = detector.fresh()
    state, score = detector.scores(*way.arrays(mileposts))
    return [
        (threshold, way.road, way.direction, round(alarm.position_mi / miles, 3) + 0.0, MONDAY + int(alarm.time_s))
        for threshold in thresholds
        for alarm in Events(detector.position_mi, threshold).alarms(state, score)
    ]

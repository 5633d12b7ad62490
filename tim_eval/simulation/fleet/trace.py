"""One day in detail, for a picture: speeds, incidents and the track of each truck."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from tim_eval.simulation.fleet.beats import Beat, Truck
from tim_eval.simulation.fleet.month import MonthRun, Secondary
from tim_eval.simulation.fleet.plans import Plan
from tim_eval.simulation.fleet.simulator import Simulator
from tim_eval.simulation.scene import Process
from tim_eval.traffic.baseline import DAY_MIN

_SAMPLE_MIN, _TRACK_MIN, _BEYOND_MIN = 2, 0.25, 120


class Side(NamedTuple):
    """One direction. `speeds_mph` is by sample and cell."""

    direction: str
    rising: bool
    edge_mileposts: np.ndarray
    speeds_mph: np.ndarray


class Track(NamedTuple):
    """A truck's milepost is NaN while it is off duty."""

    minutes: np.ndarray
    mileposts: np.ndarray
    rising: np.ndarray


@dataclass(frozen=True, eq=False)
class DayTrace:
    """Times are minutes since the day's start. `sides` are by carriageway."""

    day: pd.Timestamp
    plan: Plan
    minutes: np.ndarray
    sides: dict[int, Side]
    incidents: pd.DataFrame
    secondary: list[Secondary]
    tracks: list[Track]


def trace_day(simulator: Simulator, plan: Plan, hazard: float, day: pd.Timestamp) -> DayTrace:
    """A program day as it went in the first round."""
    batch = next(batch for batch in reversed(simulator.batches) if batch.month.first <= day)
    run = MonthRun(batch.workloads()[0], plan, batch.settings, hazard, tracked=True)
    midnight_min, minutes = (day - batch.month.first).days * DAY_MIN, np.arange(0, DAY_MIN + _BEYOND_MIN, _SAMPLE_MIN)
    speeds: dict[int, list[np.ndarray]] = {number: [] for number in run.roadways}

    def watch() -> Process:
        for minute in minutes.tolist():
            yield run.env.timeout(midnight_min + minute - run.env.now)
            for number, roadway in run.roadways.items():
                speeds[number].append(roadway.speeds_mph())

    run.env.process(watch())
    run.env.run()
    for beat in run.beats:
        beat.review()
    ways = {number: roadway.way for number, roadway in run.roadways.items()}
    incidents = pd.DataFrame(
        [
            (call.start_min - midnight_min, call.cleared_min - midnight_min, call.assisted, call.job.carriageway,
             call.job.milepost, call.job.lanes_blocked)
            for call in run.calls
        ],
        columns=["start_min", "end_min", "assisted", "carriageway", "milepost", "lanes_blocked"],
    )  # fmt: skip
    return DayTrace(
        day,
        plan,
        minutes,
        {
            n: Side(way.direction, way.miles_per_milepost > 0, way.milepost(way.road.edges_mi), np.array(speeds[n]))
            for n, way in ways.items()
        },
        incidents[(incidents["end_min"] > 0) & (incidents["start_min"] < minutes[-1])],
        [crash._replace(start_min=crash.start_min - midnight_min) for crash in run.secondary],
        [_track(beat, truck, midnight_min) for beat in run.beats for truck in beat.trucks],
    )


def _track(beat: Beat, truck: Truck, midnight_min: int) -> Track:
    loop, times = beat.loop, midnight_min + np.arange(0, DAY_MIN + _BEYOND_MIN, _TRACK_MIN)
    moves = np.array([move for move in truck.moves if move.to_min > move.from_min], float)
    from_min, to_min, from_mi, to_mi, answering = moves[np.searchsorted(moves[:, 0], times, side="right") - 1].T
    share = np.clip((times - from_min) / (to_min - from_min), 0, 1)
    places = from_mi + share * (to_mi - from_mi)
    # A move toward an incident is short and may hold a turn, so it is drawn straight.
    straight = loop.milepost(from_mi) + share * (loop.milepost(to_mi) - loop.milepost(from_mi))
    mileposts = np.where(answering, straight, loop.milepost(places))
    places = np.where(answering, np.where(share < 0.5, from_mi, to_mi), places)
    on_duty = np.searchsorted(beat.shifts.marks_min, times, side="right") % 2 == 1
    working = on_duty | (answering.astype(bool) & (times <= to_min))
    return Track(times - midnight_min, np.where(working, mileposts, np.nan), places % loop.length_mi < loop.half_mi)

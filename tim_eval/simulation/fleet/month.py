"""One month with one plan: incidents, trucks and secondary crashes on one clock."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import simpy

from tim_eval.simulation.fleet.beats import Beat, Shifts
from tim_eval.simulation.fleet.calls import Call
from tim_eval.simulation.fleet.jobs import Job
from tim_eval.simulation.fleet.plans import Plan, Settings
from tim_eval.simulation.scene import Process
from tim_eval.simulation.whole_days import PERIOD_MIN, Roads, Roadway
from tim_eval.traffic.baseline import DAY_MIN
from tim_eval.traffic.flow import Site, sites_at

_GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Workload:
    """One round's jobs in one month, which every plan meets. `key` seeds its secondary crashes."""

    roads: Roads
    table: pd.DataFrame
    key: tuple[int, ...]

    @cached_property
    def jobs(self) -> list[Job]:
        columns = [self.roads.month.minutes(self.table["start"]), *(self.table[name] for name in Job._fields[1:])]
        return list(map(Job._make, zip(*(column.tolist() for column in columns), strict=True)))

    @cached_property
    def sites(self) -> list[Site]:
        return self.roads.sites(self.table["carriageway"].to_numpy(), self.table["distance_mi"].to_numpy())

    @cached_property
    def chances(self) -> np.ndarray:
        """Two uniform numbers for each carriageway and period, up to a day beyond the month."""
        month = self.roads.month
        shape = max(self.roads.baselines) + 1, (month.days[-1] + 2) * DAY_MIN // PERIOD_MIN, 2
        return np.random.default_rng([*self.key, month.first.toordinal()]).random(shape)


class Secondary(NamedTuple):
    start_min: float
    carriageway: int
    milepost: float


class Tally(NamedTuple):
    """What a run measured. `wait_min`, `on_road_min` and `assisted` have an item for each job."""

    delay_veh_h: np.ndarray
    wait_min: np.ndarray
    on_road_min: np.ndarray
    assisted: np.ndarray
    travel: np.ndarray
    busy_min: float
    overtime_min: float
    secondary_crashes: int


class MonthRun:
    """Make it, run `env`, then take the `tally`. `hazard` is in secondary crashes a vehicle-hour of delay."""

    def __init__(self, load: Workload, plan: Plan, settings: Settings, hazard: float, tracked: bool = False) -> None:
        self.load, self.hazard, self.env = load, hazard, simpy.Environment()
        self.study, self.roadways = load.roads.network.study, load.roads.open(self.env)
        shifts = {hours: Shifts(hours, load.roads.month) for hours in {beat.hours for beat in plan if beat.trucks}}
        self.beats = [
            Beat(self.env, self.study, beat, settings, shifts[beat.hours], self.roadways.values(), tracked)
            for beat in plan
            if beat.trucks
        ]
        self.calls: list[Call] = []
        self.secondary: list[Secondary] = []
        for roadway in self.roadways.values():
            roadway.on_delay = self._risk if hazard else None
        self.env.process(self._arrivals())

    def tally(self) -> Tally:
        delay_veh_h, travel = self.load.roads.tally(self.roadways)
        busy_min = stopped_min = 0.0
        for beat in self.beats:
            stops = np.array([stop for truck in beat.trucks for stop in truck.stops]).reshape(-1, 2)
            busy_min += np.diff(beat.shifts.duty_min(stops)).sum()
            stopped_min += np.diff(stops).sum()
        return Tally(
            delay_veh_h,
            np.array([call.wait_min for call in self.calls]),
            np.array([call.cleared_min - call.start_min for call in self.calls]),
            np.array([call.assisted for call in self.calls], bool),
            travel,
            float(busy_min),
            float(round(stopped_min - busy_min, 6) + 0.0),
            len(self.secondary),
        )

    def _arrivals(self) -> Process:
        for job, site in zip(self.load.jobs, self.load.sites, strict=True):
            yield self.env.timeout(max(job.start_min - self.env.now, 0))
            self.calls.append(self._begin(job, site))

    def _begin(self, job: Job, site: Site) -> Call:
        call, phase = Call(self.env, job, self.roadways[job.carriageway], site), job.phase
        for beat in self.beats:
            if beat.plan.start <= job.milepost <= beat.plan.end:
                beat.offer(call, phase)
                phase = (phase + _GOLDEN_RATIO) % 1  # Beats that overlap do not move in step.
        return call

    def _risk(self, roadway: Roadway, period: int, delay_veh_h: float) -> None:
        """Secondary crashes arise at the back of a queue, in proportion to the delay that it has just caused."""
        chances = self.load.chances[roadway.number]
        count = int(self.hazard * delay_veh_h + chances[period, 0]) if period < len(chances) else 0
        if count <= 0:
            return
        road, extra_veh = roadway.way.road, roadway.traffic.extra_vehicles
        distance_mi = road.edges_mi[[max(int(np.argmax(extra_veh >= extra_veh.max() / 2)) - 1, 0)]]
        milepost = float(roadway.way.milepost(distance_mi)[0])
        self.secondary += [Secondary(self.env.now, roadway.number, milepost)] * count
        if self.study.patrol.add_secondary_crashes:
            like = [job for job in self.load.jobs if job.crash] or self.load.jobs
            job = like[int(chances[period, 1] * len(like))]
            job = job._replace(carriageway=roadway.number, distance_mi=distance_mi[0], milepost=milepost, crash=True)
            self._begin(job, sites_at(road, distance_mi)[0])

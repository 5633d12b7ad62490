"""What an engine is, and the cell-transmission one."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
import pandas as pd
import simpy

from tim_eval.simulation.drivers import Drivers
from tim_eval.simulation.scene import Process, Scene, capacity_left_vph, timeline
from tim_eval.traffic import cells
from tim_eval.traffic.baseline import DAY_MIN, Baseline, NeverClearsError
from tim_eval.traffic.flow import WEEK_MIN, Site, Traffic, sites_at
from tim_eval.traffic.network import Carriageway, Network
from tim_eval.traffic.road import Road

# One replay: an incident with one timeline. `start_min` counts from Monday 00:00.
RUN = np.dtype(
    [
        ("carriageway", "i4"),
        ("month", "i1"),
        ("crash", "?"),
        ("lanes_blocked", "i2"),
        ("start_min", "f8"),
        ("distance_mi", "f8"),
        ("blocked_min", "f8"),
        ("duration_min", "f8"),
        ("sign_share", "f8"),
    ]
)
Case = tuple[Site, int, bool]  # With the lanes blocked, and whether it is a crash.
_TICK_MIN = 2.0**-24  # Multiples of this add up exactly, so a replay does not depend on those before it.


def runs_of(network: Network, incidents: pd.DataFrame) -> np.ndarray:
    """Incidents with known lanes, as they were logged."""
    runs, starts = np.zeros(len(incidents), RUN), incidents["start"].dt
    runs["carriageway"], runs["distance_mi"] = network.locate(incidents)
    runs["month"] = starts.month
    since_midnight = incidents["start"] - starts.normalize()
    runs["start_min"] = starts.day_of_week * DAY_MIN + since_midnight / pd.Timedelta(minutes=1)
    runs["crash"], runs["lanes_blocked"] = incidents["type"] == "crash", incidents["lanes_blocked"]
    runs["duration_min"] = incidents["duration_min"]
    runs["blocked_min"] = np.fmin(incidents["lanes_open_min"].to_numpy(float), runs["duration_min"])
    return runs


def distinct_cases(road: Road, runs: np.ndarray) -> tuple[list[Case], np.ndarray]:
    """The few ways in which these runs differ in site and blockage, and the place of each run's in that list."""
    sites = road.cell_at(runs["distance_mi"]) + road.nearest_boundary(runs["distance_mi"])
    keys = (sites * 2**15 + runs["lanes_blocked"]) * 2 + runs["crash"]
    _, first, case_of = np.unique(keys, return_index=True, return_inverse=True)
    own = runs[first]
    columns = sites_at(road, own["distance_mi"]), own["lanes_blocked"].tolist(), own["crash"].tolist()
    return list(zip(*columns, strict=True)), case_of


class Engine(Protocol):
    """Engines are sent to workers, so they can be pickled and need no file of the study."""

    name: ClassVar[str]
    batch_runs: ClassVar[int]  # The most runs to hand to a worker at once.

    @property
    def network(self) -> Network: ...

    def seconds(self, runs: np.ndarray) -> float:
        """A rough guess at the time that these runs take on one core."""

    def replay(self, runs: np.ndarray) -> np.ndarray:
        """For runs of one carriageway and month: a row each, of extra delay in veh-h and vehicles diverted."""


@dataclass(frozen=True)
class CellEngine:
    network: Network
    drivers: Drivers
    coarse_from_min: float = 15.0

    name: ClassVar[str] = "ctm"
    batch_runs: ClassVar[int] = 20_000

    def seconds(self, runs: np.ndarray) -> float:
        sizes = np.array([way.road.cells * way.road.steps_per_min for way in self.network.carriageways])
        blocking = runs[runs["lanes_blocked"] > 0]
        return 1e-6 * len(runs) + float((1e-5 + 2e-9 * sizes[blocking["carriageway"]] * blocking["duration_min"]).sum())

    def replay(self, runs: np.ndarray) -> np.ndarray:
        """Where nobody diverts, a plain road's delay does not depend on its cells, so long runs take coarse ones."""
        blocking = (runs["lanes_blocked"] > 0) & (runs["blocked_min"] > 0)
        fine = (runs["sign_share"] > 0) | (blocking & (self.drivers.most_diverted > 0))
        fine |= np.where(blocking, runs["blocked_min"], runs["duration_min"]) < self.coarse_from_min
        number, month, results = int(runs["carriageway"][0]), int(runs["month"][0]), np.zeros((len(runs), 2))
        for coarse, rows in ((True, ~fine), (False, fine)):
            if rows.any():
                way = self.network.carriageways[number]
                try:
                    baseline = self.network.baseline(number, month, coarse)
                    results[rows] = self._replay_on(way.coarse if coarse else way, baseline, runs[rows])
                except NeverClearsError:
                    raise self.network.never_clears(number, month) from None
        return results

    def _replay_on(self, way: Carriageway, baseline: Baseline, runs: np.ndarray) -> np.ndarray:
        """The replays follow each other on one SimPy clock, and the road settles between them."""
        drivers, scale = self.drivers, self.network.study.corridor.incident_capacity_scale
        cases, case_of = distinct_cases(way.road, runs)
        start_min = WEEK_MIN + runs["start_min"] + way.clock_offset_min(runs["distance_mi"])
        felt = self._may_be_felt(baseline, cases, case_of, start_min, runs["duration_min"])
        times = np.round(np.array([start_min, runs["blocked_min"], runs["duration_min"]]) / _TICK_MIN) * _TICK_MIN
        rows = zip(case_of[felt].tolist(), *times[:, felt].tolist(), runs["sign_share"][felt].tolist(), strict=True)
        env, traffic, outcomes = simpy.Environment(), Traffic(baseline, "single"), list[float]()

        def replays() -> Process:
            for case, origin_min, blocked_min, duration_min, sign_share in rows:
                site, lanes_blocked, crash = cases[case]
                traffic.origin_min = origin_min - env.now
                scene = Scene(traffic, site, lanes_blocked, crash, drivers, scale)
                yield from timeline(env, scene, blocked_min, duration_min, sign_share)
                outcomes.extend(traffic.settle())

        env.run(env.process(replays()))
        results = np.zeros((len(runs), 2))
        results[felt] = np.reshape(outcomes, (-1, 2))
        return results

    def _may_be_felt(
        self, baseline: Baseline, cases: list[Case], case_of: np.ndarray, start_min: np.ndarray, minutes: np.ndarray
    ) -> np.ndarray:
        """Most incidents leave more capacity than traffic needs. They cause no delay, and need no replay."""
        drivers, scale = self.drivers, self.network.study.corridor.incident_capacity_scale
        least_vph = [
            min(capacity_left_vph(site, blocked, crash, drivers, scale) for blocked in (0, lanes_blocked))
            for site, lanes_blocked, crash in cases
        ]
        limits = np.array(least_vph)[case_of] / (60 * baseline.road.steps_per_min)
        boundaries = np.array([site.boundary for site, _, _ in cases])[case_of]
        reached = cells.may_reach(baseline.work, baseline.states, boundaries, start_min, start_min + minutes, limits)
        return reached & (minutes > 0)

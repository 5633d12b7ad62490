"""What an engine is, and the cell-transmission one."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
import pandas as pd
import simpy

from tim_eval.simulation.drivers import Drivers
from tim_eval.simulation.scene import Scene, capacity_left_vph, timeline
from tim_eval.traffic import cells
from tim_eval.traffic.baseline import DAY_MIN, Baseline, NeverClearsError
from tim_eval.traffic.flow import WEEK_MIN, Site, Traffic, sites_at
from tim_eval.traffic.network import Network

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


def runs_of(network: Network, incidents: pd.DataFrame) -> np.ndarray:
    """Incidents with known lanes, as they were logged."""
    runs, starts = np.zeros(len(incidents), RUN), incidents["start"].dt
    runs["carriageway"], runs["distance_mi"] = network.locate(incidents)
    runs["month"] = starts.month
    runs["start_min"] = starts.day_of_week * DAY_MIN + (incidents["start"] - starts.normalize()) / pd.Timedelta(
        minutes=1
    )
    runs["crash"], runs["lanes_blocked"] = incidents["type"] == "crash", incidents["lanes_blocked"]
    runs["duration_min"] = incidents["duration_min"]
    runs["blocked_min"] = np.fmin(incidents["lanes_open_min"].to_numpy(float), runs["duration_min"])
    return runs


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

    name: ClassVar[str] = "ctm"
    batch_runs: ClassVar[int] = 20_000

    def seconds(self, runs: np.ndarray) -> float:
        sizes = np.array([way.road.cells * way.road.steps_per_min for way in self.network.carriageways])
        blocking = runs[runs["lanes_blocked"] > 0]
        return 3e-6 * len(runs) + float((2e-5 + 2e-9 * sizes[blocking["carriageway"]] * blocking["duration_min"]).sum())

    def replay(self, runs: np.ndarray) -> np.ndarray:
        number, month = int(runs["carriageway"][0]), int(runs["month"][0])
        way, baseline = self.network.carriageways[number], self.network.baseline(number, month)
        drivers, scale = self.drivers, self.network.study.corridor.incident_capacity_scale
        sites = sites_at(way.road, runs["distance_mi"])
        start_min = WEEK_MIN + runs["start_min"] + way.clock_offset_min(runs["distance_mi"])
        felt = np.flatnonzero(self._may_be_felt(baseline, runs, sites, start_min))
        timelines = runs[["crash", "lanes_blocked", "blocked_min", "duration_min", "sign_share"]][felt].tolist()
        traffic, outcomes = Traffic(baseline, "single"), []
        for i, origin_min, (crash, lanes, *times) in zip(
            felt.tolist(), start_min[felt].tolist(), timelines, strict=True
        ):
            traffic.origin_min = origin_min
            env = simpy.Environment()
            env.process(timeline(env, Scene(traffic, sites[i], lanes, crash, drivers, scale), *times))
            env.run()
            try:
                outcomes.append(traffic.settle())
            except NeverClearsError:
                raise self.network.never_clears(number, month) from None
        results = np.zeros((len(runs), 2))
        results[felt] = np.reshape(outcomes, (-1, 2))
        return results

    def _may_be_felt(
        self, baseline: Baseline, runs: np.ndarray, sites: list[Site], start_min: np.ndarray
    ) -> np.ndarray:
        """Most incidents leave more capacity than traffic needs. They cause no delay, and need no replay."""
        scale, kinds = self.network.study.corridor.incident_capacity_scale, runs[["lanes_blocked", "crash"]].tolist()
        cases = list(zip(sites, kinds, strict=True))
        least_vph = {
            (site, (lanes, crash)): min(capacity_left_vph(site, n, crash, self.drivers, scale) for n in (0, lanes))
            for site, (lanes, crash) in set(cases)
        }
        limits = np.array([least_vph[case] for case in cases]) / (60 * baseline.road.steps_per_min)
        boundaries, end_min = np.array([site.boundary for site in sites]), start_min + runs["duration_min"]
        reached = cells.may_reach(baseline.work, baseline.states, boundaries, start_min, end_min, limits)
        return reached & (runs["duration_min"] > 0)

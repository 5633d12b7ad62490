"""A cheap estimate of delay, to guide the choice of a sample: a queue with no length, at the site."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tim_eval.simulation.drivers import Drivers
from tim_eval.simulation.scene import capacity_left_vph
from tim_eval.traffic.baseline import DAY_MIN, Baseline
from tim_eval.traffic.cells import readiness
from tim_eval.traffic.compiled import compiled
from tim_eval.traffic.flow import WEEK_MIN, sites_at
from tim_eval.traffic.network import Carriageway, Network
from tim_eval.traffic.road import Road

_REACH_MI = 10.0
_MARGIN = 1.03
_STEP_MIN = 2.0


def is_plain(way: Carriageway) -> bool:
    """With one cross-section and no ramps, a point queue is all but exact."""
    return len(way.stations) == 1 and not way.ramps and bool(np.ptp(way.road.capacity_vph) == 0)


@dataclass(frozen=True)
class PointQueue:
    """Traffic arrives as in the incident-free run, and the queue drains by the least spare capacity near the site.

    An estimate that is too low harms a sample far more than one that is too high. So on a road that is not plain, a
    little more traffic is taken to arrive.
    """

    network: Network
    drivers: Drivers

    name: ClassVar[str] = "point queue"
    batch_runs: ClassVar[int] = 1_000_000

    def seconds(self, runs: np.ndarray) -> float:
        return 1e-6 * len(runs)

    def replay(self, runs: np.ndarray) -> np.ndarray:
        number = int(runs["carriageway"][0])
        way, baseline = self.network.carriageways[number], self.network.baseline(number, int(runs["month"][0]))
        road, drivers = way.road, self.drivers
        cell = road.cell_at(runs["distance_mi"])
        used, rows = np.unique(cell, return_inverse=True)
        flow_vph, spare_vph = _flow_and_spare(baseline, used, 0.0 if is_plain(way) else _REACH_MI)
        return _queues(
            flow_vph / 60 * (1.0 if is_plain(way) else _MARGIN),
            spare_vph / 60,
            rows,
            runs["start_min"] + way.clock_offset_min(runs["distance_mi"]),
            np.column_stack([runs["blocked_min"] * (runs["lanes_blocked"] > 0), runs["duration_min"]]),
            self._left_vph(road, runs, cell) / 60,
            runs["sign_share"].copy(),
            drivers.diverted_per_queue_mile / (road.lanes[cell - 1] * road.jam_density_per_lane_mile),
            road.capacity_vph[cell - 1] / 60,
            float(drivers.most_diverted),
            float(drivers.light_traffic_power),
        )

    def _left_vph(self, road: Road, runs: np.ndarray, cell: np.ndarray) -> np.ndarray:
        """The capacity while lanes are blocked, and then on the shoulder."""
        scale = self.network.study.corridor.incident_capacity_scale
        kinds = (road.lanes[cell - 1].astype(int) * 1000 + runs["lanes_blocked"]) * 2 + runs["crash"]
        _, first, rows = np.unique(kinds, return_index=True, return_inverse=True)
        cases = zip(
            sites_at(road, runs["distance_mi"][first]), runs[["lanes_blocked", "crash"]][first].tolist(), strict=True
        )
        shares = [
            [
                capacity_left_vph(site, n, crash, self.drivers, scale, np.inf if lanes else 0) / site.capacity_vph
                for n in (lanes, 0)
            ]
            for site, (lanes, crash) in cases
        ]
        return np.array(shares)[rows] * road.capacity_vph[cell - 1, None]


def _flow_and_spare(baseline: Baseline, cells: np.ndarray, reach_mi: float) -> tuple[np.ndarray, np.ndarray]:
    """By cell and minute. A queue grows where its own site's flow is above the discharge rate."""
    from scipy.ndimage import minimum_filter1d

    road = baseline.road
    flow_vph = np.array([baseline.flow_vph(cell) for cell in range(1, road.cells + 1)])
    spare_vph = road.capacity_vph[:, None] * (1 - road.capacity_drop) - flow_vph
    reach = round(reach_mi / road.length_mi.mean())
    tightest_vph = minimum_filter1d(spare_vph, 2 * reach + 1, axis=0, mode="nearest")[cells - 1]
    return flow_vph[cells - 1], np.minimum(spare_vph[cells - 1], np.maximum(tightest_vph, 0))


@compiled
def _queues(
    flow: np.ndarray,
    spare: np.ndarray,
    rows: np.ndarray,
    start_min: np.ndarray,
    ends_min: np.ndarray,
    left: np.ndarray,
    sign_share: np.ndarray,
    avoid_per_veh: np.ndarray,
    capacity: np.ndarray,
    most_avoid: float,
    light_power: float,
) -> np.ndarray:
    """Delay in veh-h and vehicles diverted. Rates are per minute. The stages are: blocked, on the shoulder, cleared."""
    results = np.zeros((len(rows), 2))
    for run in range(len(rows)):
        now, queue, waited, diverted = 0.0, 0.0, 0.0, 0.0
        blocked, duration = ends_min[run, 0], ends_min[run, 1]
        while now < duration or (queue > 0 and now < duration + DAY_MIN):
            stage = 0 if now < blocked else 1 if now < duration else 2
            step = min(_STEP_MIN, ends_min[run, stage] - now) if stage < 2 else _STEP_MIN
            minute = int(WEEK_MIN + start_min[run] + now + step / 2) % flow.shape[1]
            arriving = flow[rows[run], minute]
            excess = arriving - left[run, stage] if stage < 2 else -np.inf
            if queue > 0 or excess > 0:
                after = max(queue + max(excess, -spare[rows[run], minute]) * step, 0.0)
                per_veh = avoid_per_veh[run] if blocked > 0 else 0.0
                if per_veh:
                    per_veh *= readiness(arriving / capacity[run], light_power)
                avoiding = min(most_avoid, per_veh * after / (1 + per_veh * arriving * step))
                share = 1 - (1 - avoiding) * (1 - sign_share[run] * (stage < 2))
                leaving = min(share * arriving * step, after)
                waited += (queue + after - leaving) / 2 * step
                queue, diverted = after - leaving, diverted + leaving
            now += step
        results[run, 0], results[run, 1] = waited / 60, diverted
    return results

"""The incident-free run, from which every replay starts and against which its delay is counted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tim_eval.traffic import cells
from tim_eval.traffic.demand import Demand
from tim_eval.traffic.road import Road

DAY_MIN = 1440
_QUEUE_VEH = 3


class NeverClearsError(Exception):
    """The road holds a queue for ever."""


@dataclass(frozen=True, eq=False)
class Baseline:
    """A day, or a week from Monday, that repeats."""

    road: Road
    demand: Demand
    work: np.ndarray  # The model's array with this road filled in.
    arrivals: np.ndarray  # The demand as the model reads it.
    states: np.ndarray
    delay_veh_h: np.ndarray  # Recurrent delay in each minute.

    @property
    def minutes(self) -> int:
        return len(self.arrivals)

    @cached_property
    def queued_hours(self) -> float:
        """The most hours in a day with a queue."""
        return _most_hours(self.delay_veh_h > _QUEUE_VEH / 60)

    @cached_property
    def fragile_hours(self) -> float:
        """The most hours in a day that one place flows freely, but faster than a queue there could discharge."""
        vehicles, critical = self.states[cells.BASE_VEHICLES, :, 1:], self.work[cells.CRITICAL + 1 :][: self.road.cells]
        return _most_hours((vehicles > critical * (1.001 - self.road.capacity_drop)) & (vehicles <= critical))

    def flow_vph(self, cell: int) -> np.ndarray:
        """The flow through a cell in each minute."""
        vehicles, _, lost = self.states[:, :, cell]
        moving = np.maximum(vehicles - lost / self.road.steps_per_min, 0)
        return moving * self.road.free_flow_speed_mph[cell - 1] / self.road.length_mi[cell - 1]


def _most_hours(by_minute: np.ndarray) -> float:
    return float(by_minute.reshape(len(by_minute) // DAY_MIN, DAY_MIN, -1).sum(axis=1).max() / 60)


def run_baseline(road: Road, demand: Demand) -> Baseline:
    """Run the demand until its period ends as it began."""
    steps_per_hour = 60 * road.steps_per_min
    template = _work_array(road, demand)
    arrivals = np.ascontiguousarray(np.stack([demand.entering_vph / steps_per_hour, demand.through_share], axis=2))
    states = np.zeros((3, len(arrivals), road.cells + 1))
    lost = np.zeros(len(arrivals))
    work = template.copy()
    cells.record(work, arrivals, states, len(arrivals) - DAY_MIN, lost)
    for _ in range(3):
        cells.record(work, arrivals, states, 0, lost)
        if lost.reshape(-1, DAY_MIN).min(axis=1).max() > 1e-3:
            break
        ending = [work[row : row + road.cells + 1] for row in (cells.VEHICLES, cells.WAITING)]
        if np.abs(ending - states[:2, 0]).max() < cells.SAME_VEH / 100:
            return Baseline(road, demand, template, arrivals, states, lost / steps_per_hour)
    raise NeverClearsError


def _work_array(road: Road, demand: Demand) -> np.ndarray:
    work = np.zeros(cells.SIZE)
    step_h = 1 / (60 * road.steps_per_min)
    capacity = road.capacity_vph * step_h
    free = np.minimum(road.free_flow_speed_mph * step_h / road.length_mi, 1)
    jam = road.jam_density_per_lane_mile * road.lanes * road.length_mi

    def fill(row: int, entry: float, along: np.ndarray | float, beyond: float) -> None:
        work[row : row + cells.ROW] = beyond
        work[row], work[row + 1 : row + 1 + road.cells] = entry, along

    fill(cells.FREE, 1, free, 1)
    fill(cells.CROSSING_STEPS, 1, 1 / free, 1)
    fill(cells.CAPACITY, capacity[0], capacity, cells.UNLIMITED)
    fill(cells.CRITICAL, capacity[0] + 1e-6, capacity / free + 1e-6, cells.UNLIMITED)  # At capacity is not queued.
    fill(cells.WAVE, 1, np.minimum(capacity / (jam - capacity / free), 1), 1)
    fill(cells.JAM, cells.UNLIMITED, jam, cells.UNLIMITED)
    ramp_share = road.merge_priority / (road.lanes + road.merge_priority)
    fill(cells.RAMP_SHARE, ramp_share[0], ramp_share, 0)
    for row, value in (
        (cells.THROUGH, 1),
        (cells.STAY, 1),
        (cells.SIGN_STAY, 1),
        (cells.SEND_LIMIT, cells.UNLIMITED),
        (cells.RECEIVE_LIMIT, cells.UNLIMITED),
    ):
        fill(row, value, value, value)

    ramps, peak_vph = demand.boundaries[1:], demand.entering_vph[:, 1:].max(axis=0)
    work[cells.JUNCTION_AT + 1 : cells.JUNCTION_AT + 1 + len(ramps)] = ramps
    work[cells.RAMP_LIMIT + ramps] = demand.ramp_capacity_vph * step_h
    narrowings = np.flatnonzero(np.diff(road.capacity_vph) < 0) + 1
    work[cells.PLAIN_FROM] = max([0, *narrowings, *ramps[peak_vph > 0]]) + 1
    work[cells.CELLS] = work[cells.LAST] = road.cells
    work[cells.STEPS] = road.steps_per_min
    work[cells.DISCHARGE] = 1 - road.capacity_drop
    work[cells.HAS_RAMPS] = len(ramps) > 0
    return work

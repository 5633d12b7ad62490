"""Traffic under speed limits, rerouting and ramp meters, with the delay that they move off the freeway."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from tim_eval.traffic import cells
from tim_eval.traffic.baseline import Baseline, NeverClearsError
from tim_eval.traffic.flow import WEEK_MIN, Traffic

_SAME_VEH = 1e-3
_SETTLING_STEP_MIN, _LONGEST_MIN = 10, 8 * WEEK_MIN


class Delay(NamedTuple):
    """Vehicle-hours beyond those of the incident-free run. They add up to the whole delay."""

    freeway: float
    ramp: float  # Of those who wait to join, wherever they stand.
    street: float  # Of other traffic, held up by ramp queues that pass their storage.
    detour: float


class Streets(NamedTuple):
    """Each vehicle beyond a ramp's storage holds up `factor` others, but a junction has only so many to hold up."""

    entries: np.ndarray  # The boundaries whose ramps come from a street.
    storage_veh: float
    factor: float
    most_veh: float

    def held_veh(self, waiting_veh: np.ndarray) -> np.ndarray:
        return (self.factor * (waiting_veh - self.storage_veh)).clip(0, self.most_veh)


class Queue(NamedTuple):
    tail: int  # The boundary at its back.
    extra_veh: float  # Beyond what its cells hold with no incident.


class ControlledTraffic(Traffic):
    """A watched run that starts at a whole minute. As with `hold`, a value of None lifts an owner's control."""

    def __init__(self, baseline: Baseline, start_min: int, offset_min: int = 0) -> None:
        super().__init__(baseline, "watched")
        self.set_clock(0, offset_min)
        self._work[cells.HAS_RAMPS] = 1  # Rerouting needs the rule for junctions, also on a road with none.
        demand = baseline.demand
        self.entries = demand.boundaries[1:][demand.entering_vph[:, 1:].any(axis=0)]
        self._waiting_at = cells.WAITING + self.entries
        self._waiting: list[np.ndarray] = []  # At the end of each minute.
        self._start_min = start_min
        self.now_min = float(start_min)
        super().advance(start_min)

    def advance(self, now_min: float) -> None:
        """Times are rounded, so that events meant for one whole minute all fall on the same side of it."""
        work, now_min = self._work, round(float(now_min), 6)
        if now_min <= self.now_min:
            return
        if len(self.entries) or work[cells.MOST_AVOID]:
            for minute in range(math.floor(self.now_min) + 1, math.floor(now_min) + 1):
                super().advance(minute)
                self._waiting.append(work[self._waiting_at])
                if work[cells.MOST_AVOID] and self.is_usual():  # Drivers avoid a site only until its queue is gone.
                    work[cells.AVOID : cells.AVOID + cells.ROW] = work[cells.MOST_AVOID] = 0
        super().advance(now_min)
        self.now_min = now_min

    def hold(self, now_min: float, index: int, owner: Hashable, value: float | None) -> None:
        self.advance(now_min)
        super().hold(self.now_min, index, owner, value)

    def limit_speed(self, now_min: float, zone: range, owner: Hashable, speed_mph: float | None) -> None:
        """The diagram keeps its congested branch, so capacity falls to where the limit meets that branch."""
        usual = self.baseline.work
        for cell in zone:
            share = 1.0 if speed_mph is None else speed_mph / self.road.free_flow_speed_mph[cell - 1]
            free, wave = usual[cells.FREE + cell] * share, usual[cells.WAVE + cell]
            capacity = min(free * wave * usual[cells.JAM + cell] / (free + wave), usual[cells.CAPACITY + cell])
            self.hold(now_min, cells.FREE + cell, owner, free if share < 1 else None)
            self.hold(now_min, cells.CAPACITY + cell, owner, capacity if share < 1 else None)
            # The critical density rises as the limit falls, so it follows the limit in force and not the lowest value.
            critical = self._work[cells.CAPACITY + cell] / self._work[cells.FREE + cell]
            self._work[cells.CRITICAL + cell] = critical + 1e-6

    def reroute(self, now_min: float, boundary: int, owner: Hashable, share: float | None) -> None:
        """Send off the road a share of those who would have driven on."""
        work, index = self._work, cells.STAY + boundary
        before = work[index]
        self.hold(now_min, index, owner, None if share is None else 1 - share)
        # The model counts a whole step at its last share, also the part that has already passed.
        passed_veh = work[cells.PART_OUT + boundary] * work[cells.THROUGH + boundary]
        work[cells.SUM_REROUTED + boundary] += passed_veh * (work[index] - before)

    def meter(self, now_min: float, boundary: int, owner: Hashable, rate_vph: float | None) -> None:
        index = cells.RAMP_LIMIT + boundary
        limit = None if rate_vph is None else min(rate_vph * self._step_h, self.baseline.work[index])
        self.hold(now_min, index, owner, limit)

    def queue_behind(self, boundary: int) -> Queue:
        """The unbroken run of congested cells that ends at a boundary."""
        vehicles = self._work[cells.VEHICLES : cells.VEHICLES + boundary + 1]
        free = np.flatnonzero(vehicles <= self._work[cells.CRITICAL : cells.CRITICAL + boundary + 1])
        first = int(free[-1]) + 1 if len(free) else 0
        usual = self._usual[cells.BASE_VEHICLES, first : boundary + 1]
        return Queue(max(first - 1, 0), float((vehicles[first:] - usual).sum()))

    def usual_flow_vph(self, boundary: int) -> float:
        """What reaches a boundary in this minute with no incident."""
        vehicles, _, lost = self._usual[:, boundary]
        moving = max(vehicles - lost / self.road.steps_per_min, 0.0)
        return float(moving * self.baseline.work[cells.FREE + boundary] / self._step_h)

    def ramp_demand_vph(self, boundaries: np.ndarray) -> np.ndarray:
        return self._work[cells.ARRIVING + boundaries] / self._step_h

    def critical_veh(self, cell_numbers: np.ndarray) -> np.ndarray:
        """The most that cells hold without a queue, under the speed limits in force."""
        return self._work[cells.CRITICAL + cell_numbers]

    @property
    def detoured_veh(self) -> float:
        """Those who were rerouted, and those who left a queue for a sign or of their own accord."""
        return self.diverted_veh + float(self._row(cells.SUM_REROUTED).sum())

    def is_usual(self) -> bool:
        """At a whole minute: whether nothing is held, and traffic is as it would have been anyway."""
        return not self._held and np.abs(self.extra_vehicles).sum() < _SAME_VEH

    def run_out(self) -> None:
        """Run on to a whole minute at which no trace of incidents or controls is left."""
        last_min = self.now_min + _LONGEST_MIN
        self.advance(math.ceil(self.now_min))
        while not self.is_usual():
            if self._held or self.now_min > last_min:
                raise NeverClearsError
            self.advance(self.now_min + _SETTLING_STEP_MIN)

    def delay(self, detour_min: float, streets: Streets) -> Delay:
        """Up to the last whole minute."""
        ramp = street = 0.0
        if len(self.entries) and self._waiting:
            minutes = int(self.origin_min) + self._start_min + 1 + np.arange(len(self._waiting))
            usual = self._states[cells.BASE_WAITING][np.ix_(minutes % self.baseline.minutes, self.entries)]
            waiting = np.array(self._waiting)
            ramp = float((waiting - usual).sum()) / 60
            held_veh = streets.held_veh(waiting) - streets.held_veh(usual)
            street = float(held_veh[:, np.isin(self.entries, streets.entries)].sum()) / 60
        parts = self.delay_veh_h - ramp, ramp, street, self.detoured_veh * detour_min / 60
        return Delay(*(round(part, 5) + 0.0 for part in parts))

    @property
    def _usual(self) -> np.ndarray:
        return self._states[:, int(self._work[cells.MINUTE]) % self.baseline.minutes]

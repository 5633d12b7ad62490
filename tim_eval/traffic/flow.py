"""Traffic on one road as events change it. Between two events, one compiled call advances the cells."""

from collections.abc import Hashable
from typing import Literal, NamedTuple

import numpy as np

from tim_eval.traffic import cells
from tim_eval.traffic.baseline import DAY_MIN, Baseline, NeverClearsError
from tim_eval.traffic.road import Road

WEEK_MIN = 7 * DAY_MIN


class Site(NamedTuple):
    """Where capacity can be taken away: at the nearer end of a cell."""

    cell: int
    boundary: int  # `cell - 1` or `cell`
    lanes: int
    capacity_vph: float


def sites_at(road: Road, distance_mi: np.ndarray) -> list[Site]:
    cell = road.cell_at(distance_mi)
    columns = cell, road.nearest_boundary(distance_mi), road.lanes[cell - 1], road.capacity_vph[cell - 1]
    return list(map(Site._make, zip(*(column.tolist() for column in columns), strict=True)))


class Totals(NamedTuple):
    """Running totals by cell. Item 0 is the wait to enter; ramps count at the boundary where they join."""

    passed_veh: np.ndarray
    time_veh_h: np.ndarray
    merged_veh: np.ndarray
    ramp_wait_veh_h: np.ndarray


class Traffic:
    """A run that departs from a baseline. Times are minutes since `origin_min`, and never go back until it settles.

    A "single" run serves one site, and computes only the cells that it disturbs. A "whole" run serves any number, and
    skips the time in which nothing differs from the baseline. A "watched" run skips nothing, and keeps totals.
    """

    def __init__(self, baseline: Baseline, mode: Literal["single", "whole", "watched"] = "whole") -> None:
        self.baseline = baseline
        self.road = baseline.road
        self.origin_min = float(WEEK_MIN)
        self._work, self._arrivals, self._states = baseline.work.copy(), baseline.arrivals, baseline.states
        self._work[cells.WINDOWED], self._work[cells.WATCHED] = mode == "single", mode == "watched"
        self._step_h = 1 / (60 * self.road.steps_per_min)
        self._held: dict[int, dict[Hashable, float]] = {}

    def set_clock(self, weekday: int, offset_min: float = 0.0) -> None:
        """Let time 0 be the start of a weekday (Monday is 0), with the model's clock that far ahead."""
        self.origin_min = WEEK_MIN + weekday * DAY_MIN + offset_min

    def advance(self, now_min: float) -> None:
        cells.run(self._work, self._arrivals, self._states, self.origin_min + now_min, False)

    def restrict(self, now_min: float, site: Site, owner: Hashable, capacity_vph: float | None) -> None:
        """Limit the flow past a site, or with None lift this owner's limit. The lowest of several limits holds."""
        row = cells.SEND_LIMIT if site.boundary == site.cell else cells.RECEIVE_LIMIT
        self.hold(now_min, row + site.cell, owner, None if capacity_vph is None else capacity_vph * self._step_h)

    def hold(self, now_min: float, index: int, owner: Hashable, value: float | None) -> None:
        """Hold one number of the model (a row of `cells` plus a cell) at the lowest value that any owner asks for."""
        owners = self._held.setdefault(index, {})
        if value is None:
            owners.pop(owner, None)
        else:
            owners[owner] = value
        if owners:
            value = min(owners.values())
        else:
            del self._held[index]
            value = self.baseline.work[index]
        until_min = self.origin_min + now_min
        cells.run_and_set(self._work, self._arrivals, self._states, until_min, index, value, len(self._held))

    def sign(self, now_min: float, site: Site, owner: Hashable, share: float | None) -> None:
        """Turn a share of the drivers who reach the queue behind a site off the road; None takes the sign down."""
        work, index = self._work, cells.SIGN_STAY + site.boundary
        before = work[index]
        self.hold(now_min, index, owner, None if share is None else 1 - share)
        work[cells.SIGN_MEAN + site.boundary] += (before - work[index]) * (1 - (self.origin_min + now_min) % 1)
        work[cells.DIVERTING] = 1

    def let_drivers_avoid(
        self, site: Site, share_per_queue_mile: float, most_share: float, light_traffic_power: float = 0.0
    ) -> None:
        """Until the queue behind a restricted site is gone, drivers divert by its length at jam density."""
        per_mile_veh = site.lanes * self.road.jam_density_per_lane_mile
        self._work[cells.AVOID + site.boundary] = share_per_queue_mile / per_mile_veh
        self._work[cells.MOST_AVOID], self._work[cells.DIVERTING] = most_share, 1
        self._work[cells.LIGHT_POWER] = light_traffic_power

    def settle(self) -> tuple[float, float]:
        """Run on until traffic is as it would have been anyway.

        Returns the extra delay in vehicle-hours and the vehicles that diverted, since the run last settled.
        """
        backlog_veh = np.inf
        while True:
            rejoined, delay_veh_h, diverted_veh = cells.settle(self._work, self._arrivals, self._states, WEEK_MIN)
            if rejoined:
                return delay_veh_h, diverted_veh
            before_veh, backlog_veh = backlog_veh, self.vehicles.sum() + self.waiting_on_ramps.sum()
            if self._held or backlog_veh > before_veh - 1:
                raise NeverClearsError

    # What follows describes the whole road at the last event, so it is not for a "single" run.

    @property
    def vehicles(self) -> np.ndarray:
        """Vehicles in each cell; item 0 holds those who wait to enter."""
        return self._row(cells.VEHICLES)

    @property
    def waiting_on_ramps(self) -> np.ndarray:
        return self._row(cells.WAITING)

    @property
    def extra_vehicles(self) -> np.ndarray:
        """Vehicles in each cell and on its ramp, beyond those of the incident-free run."""
        usual = self._states[:2, int(self._work[cells.MINUTE]) % self.baseline.minutes].sum(axis=0)
        return self.vehicles + self.waiting_on_ramps - usual

    @property
    def delay_veh_h(self) -> float:
        """Extra delay up to the last whole minute."""
        return float(self._work[cells.DELAY]) * self._step_h

    @property
    def diverted_veh(self) -> float:
        return float(self._work[cells.DIVERTED])

    def speeds_mph(self) -> np.ndarray:
        """The speed in each of the road's cells."""
        return cells.speed_shares(self._work) * self.road.free_flow_speed_mph

    def totals(self) -> Totals:
        """Totals of a "watched" run, up to the last whole step."""
        return Totals(
            self._row(cells.SUM_OUT),
            self._row(cells.SUM_VEHICLES) * self._step_h,
            self._row(cells.SUM_MERGING),
            self._row(cells.SUM_WAITING) * self._step_h,
        )

    def _row(self, row: int) -> np.ndarray:
        return self._work[row : row + self.road.cells + 1].copy()

"""A response at one place: the SimPy process that sets signs, speed limits, rerouting and meters each minute."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import simpy

from tim_eval.inputs.schema.control import Control
from tim_eval.inputs.study import Study
from tim_eval.operations.response import METERING, NOTHING, REROUTING, SPEED_LIMITS, meter_rates_vph
from tim_eval.simulation.detectors import VEHICLE_MI
from tim_eval.simulation.drivers import Drivers
from tim_eval.simulation.scene import Process, Scene
from tim_eval.simulation.whole_days import middle_offset_min
from tim_eval.traffic.baseline import Baseline, NeverClearsError
from tim_eval.traffic.control import ControlledTraffic, Delay, Streets
from tim_eval.traffic.demand import RAMP_CAPACITY_VPH
from tim_eval.traffic.flow import Site, sites_at
from tim_eval.traffic.network import Carriageway, Network

LEAST_QUEUE_VEH = 10  # Signs speak of a queue once it holds this many more than usual.


@dataclass(frozen=True, eq=False)
class Place:
    """A site, and the equipment upstream of it."""

    site: Site
    milepost: float
    approach: range  # The cells within reach.
    zone: range  # The cells under the speed limit.
    exits: np.ndarray  # Boundaries, like `meters`.
    meters: np.ndarray


@dataclass(frozen=True, eq=False)
class Freeway:
    """One carriageway in one month, with its equipment. Times count from the start of a Monday."""

    network: Network
    drivers: Drivers
    number: int
    month: int

    @property
    def study(self) -> Study:
        return self.network.study

    @property
    def way(self) -> Carriageway:
        return self.network.carriageways[self.number]

    @property
    def baseline(self) -> Baseline:
        return self.network.baseline(self.number, self.month)

    @cached_property
    def meters(self) -> np.ndarray:
        """The study's own entries, but for those that carry more than a ramp can: links from other freeways."""
        demand = self.baseline.demand
        peak_vph = demand.entering_vph[:, 1:].max(axis=0)
        return demand.boundaries[1:][(peak_vph > 0) & (peak_vph <= RAMP_CAPACITY_VPH) & bool(self.way.ramps)]

    @cached_property
    def exits(self) -> np.ndarray:
        """Where the study lists no ramps, drivers are taken to find an exit anywhere."""
        demand = self.baseline.demand
        if self.way.ramps:
            return demand.boundaries[(demand.through_share < 1).any(axis=0)]
        return np.arange(self.way.road.cells)

    def setting(self, key: str) -> float:
        return self.study.control.in_us_units(key, self.study.miles_per_unit)

    def place(self, distance_mi: float) -> Place:
        road = self.way.road
        site = sites_at(road, np.array([distance_mi]))[0]
        far, near = (
            int(road.nearest_boundary(road.edges_mi[site.boundary] - self.setting(key)))
            for key in ("reach", "speed_limit_length")
        )
        exits, meters = (ramps[(ramps >= far) & (ramps < site.boundary)] for ramps in (self.exits, self.meters))
        approach, zone = (range(first + 1, site.boundary + 1) for first in (far, near))
        return Place(site, float(self.way.milepost(np.array(distance_mi))), approach, zone, exits, meters)

    def traffic(self, start_min: int) -> ControlledTraffic:
        return ControlledTraffic(self.baseline, start_min, round(middle_offset_min(self.way)))

    def scene(self, traffic: ControlledTraffic, place: Place, lanes_blocked: int, crash: bool) -> Scene:
        scale = self.study.corridor.incident_capacity_scale
        return Scene(traffic, place.site, lanes_blocked, crash, self.drivers, scale)

    def finish(self, traffic: ControlledTraffic) -> Delay:
        """The delay of a run whose events are over, once its queues have gone."""
        try:
            traffic.run_out()
        except NeverClearsError:
            raise self.network.never_clears(self.number, self.month) from None
        keys = self.study.control
        streets = Streets(self.meters, keys.ramp_storage_veh, keys.street_delay_factor, keys.street_most_veh)
        return traffic.delay(self.study.drivers.detour_min, streets)


class Response:
    """The controls of one place. Each strategy includes those before it."""

    def __init__(self, freeway: Freeway, traffic: ControlledTraffic, place: Place) -> None:
        self._traffic, self._place = traffic, place
        self._keys: Control = freeway.study.control
        self._limit_mph = freeway.setting("speed_limit")
        self._limiting = self._signing = False
        self._exit: int | None = None
        self._metered: tuple[float, np.ndarray] | None = None  # When the ramps were last counted, and the counts.

    def run(self, env: simpy.Environment, strategy: Callable[[], int], released: simpy.Event) -> Process:
        """Follow `strategy`, which is asked now and at each whole minute, until released."""
        while not released.triggered:
            self._apply(env.now, strategy())
            yield env.timeout(math.floor(round(env.now, 6)) + 1 - env.now) | released
        self._apply(env.now, NOTHING)

    def _apply(self, now_min: float, strategy: int) -> None:
        traffic = self._traffic
        traffic.advance(now_min)
        now_min = traffic.now_min
        self._divert(now_min, strategy)
        if self._limiting != (strategy >= SPEED_LIMITS):
            self._limiting = not self._limiting
            traffic.limit_speed(now_min, self._place.zone, self, self._limit_mph if self._limiting else None)
        if strategy >= METERING and len(self._place.meters):
            self._meter(now_min)
        elif self._metered:
            self._metered = None
            for ramp in self._place.meters:
                traffic.meter(now_min, ramp, self, None)

    def _divert(self, now_min: float, strategy: int) -> None:
        """Only an unusual queue sends drivers away, so the everyday ones are not cured on an incident's account."""
        traffic, keys, place = self._traffic, self._keys, self._place
        sign_share, exit_share, way_out = 0.0, 0.0, None
        if strategy and (queue := traffic.queue_behind(place.site.boundary)).extra_veh >= LEAST_QUEUE_VEH:
            flow_vph = max(traffic.usual_flow_vph(place.site.boundary), 1.0)
            wish = keys.message_share if strategy >= SPEED_LIMITS else keys.warning_share
            sign_share = min(wish, keys.detour_capacity_vph / flow_vph)
            if strategy >= REROUTING and len(place.exits):
                # The last exit before the queue. Once that is out of reach, the furthest one that is not.
                way_out = int(place.exits[max(int(np.searchsorted(place.exits, queue.tail)) - 1, 0)])
                spare_vph = max(keys.detour_capacity_vph - sign_share * flow_vph, 0.0)
                exit_share = min(keys.reroute_share, spare_vph / max(traffic.usual_flow_vph(way_out), 1.0))
        if sign_share or self._signing:
            traffic.sign(now_min, place.site, self, sign_share or None)
        if self._exit not in (None, way_out):
            traffic.reroute(now_min, self._exit or 0, self, None)
        if way_out is not None:
            traffic.reroute(now_min, way_out, self, exit_share)
        self._signing, self._exit = sign_share > 0, way_out

    def _meter(self, now_min: float) -> None:
        traffic, ramps, road = self._traffic, self._place.meters, self._traffic.road
        demand_vph, merged_veh = traffic.ramp_demand_vph(ramps), traffic.totals().merged_veh[ramps]
        flow_vph = demand_vph
        if self._metered and now_min - self._metered[0] >= 1:
            flow_vph = 60 * (merged_veh - self._metered[1]) / (now_min - self._metered[0])
        self._metered = now_min, merged_veh
        excess_veh = traffic.vehicles[ramps + 1] - traffic.critical_veh(ramps + 1)
        excess_pct = 100 * VEHICLE_MI * excess_veh / (road.length_mi[ramps] * road.lanes[ramps])
        rates = meter_rates_vph(flow_vph, excess_pct, demand_vph, traffic.waiting_on_ramps[ramps], self._keys)
        for ramp, rate_vph in zip(ramps.tolist(), rates.tolist(), strict=True):
            traffic.meter(now_min, ramp, self, rate_vph)

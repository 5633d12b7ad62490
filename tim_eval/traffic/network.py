"""A study's roads with their demand, and where on them an incident stands."""

from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tim_eval.errors import InputError
from tim_eval.inputs.profiles import Profile
from tim_eval.inputs.sections import read_sections
from tim_eval.inputs.study import Study
from tim_eval.inputs.volumes import read_flows
from tim_eval.traffic.baseline import DAY_MIN, Baseline, NeverClearsError, run_baseline
from tim_eval.traffic.demand import Demand, Series, demand_from_ramps, demand_from_stations, midpoints_mi
from tim_eval.traffic.road import Road, Stretch, build_road, halved

# The uniform road, in minutes of free flow. Longer queues wait at its entry, and count in full.
_UNIFORM_LENGTH_MIN, _UNIFORM_SITE_MIN = 10.0, 9.25
_FULL_SHARE = 0.9
ENTRY_REMEDY = "If it stands for several ramps, give each in demand.ramps, or add stations between"
_CACHE_BYTES = 180_000_000


class FullEntry(NamedTuple):
    hours: float
    text: str


class Placed(NamedTuple):
    distance_mi: float
    profile: Profile


@dataclass(frozen=True, eq=False)
class Carriageway:
    """One direction of the corridor, or a uniform road. A station at distance NaN holds everywhere."""

    direction: str
    road: Road
    stations: tuple[Placed, ...]
    ramps: tuple[Placed, ...]
    volume_scale: float
    first_milepost: float | None  # None on the uniform road.
    miles_per_milepost: float  # Negative where mileposts fall.

    @cached_property
    def coarse(self) -> "Carriageway":
        """With cells twice as long, if it has one cross-section and no ramps. Any other is its own coarse form."""
        road = self.road
        sections = set(zip(road.lanes, road.capacity_vph, road.free_flow_speed_mph, strict=True))
        return replace(self, road=halved(road)) if len(sections) == len(self.stations) == 1 and not self.ramps else self

    def distance_mi(self, mileposts: np.ndarray) -> np.ndarray:
        if self.first_milepost is None:
            return np.full(np.shape(mileposts), self.road.edges_mi[-1] * _UNIFORM_SITE_MIN / _UNIFORM_LENGTH_MIN)
        return (mileposts - self.first_milepost) * self.miles_per_milepost

    def milepost(self, distance_mi: np.ndarray) -> np.ndarray:
        return (self.first_milepost or 0.0) + distance_mi / self.miles_per_milepost

    def clock_offset_min(self, distance_mi: np.ndarray) -> np.ndarray:
        """How far the model's clock is ahead of the real one, for an event at each place.

        A volume enters the model at the time when it really passes its station. The rest makes up for moving the
        event to the nearest boundary between cells.
        """
        road, stations_mi = self.road, np.array([station.distance_mi for station in self.stations])
        to_boundary_min = road.edges_min[road.nearest_boundary(distance_mi)]
        if np.isnan(stations_mi[0]):
            return to_boundary_min
        nearest = np.searchsorted(midpoints_mi(list(stations_mi)), distance_mi)
        return to_boundary_min + road.travel_min(stations_mi[nearest]) - road.travel_min(distance_mi)

    def demand(self, month: int) -> Demand:
        """The month's week from Monday, or one day if all are alike."""
        days = [self._day_types(month, weekday) for weekday in range(7)]
        weekdays = range(1 if len(set(days)) == 1 else 7)

        def series(placed: Placed) -> Series:
            volume_vph = np.concatenate([placed.profile.day(month, weekday) for weekday in weekdays])
            return Series(np.nan_to_num(placed.distance_mi), placed.profile.kind, volume_vph * self.volume_scale)

        stations = list(map(series, self.stations))
        if self.ramps:
            return demand_from_ramps(self.road, stations[0], list(map(series, self.ramps)))
        return demand_from_stations(self.road, stations)

    def fullest_entry(self, demand: Demand) -> FullEntry | None:
        """The entry that spends the most hours of a day close to its capacity, if any does."""
        full = demand.entering_vph[:, 1:] >= _FULL_SHARE * demand.ramp_capacity_vph
        if not full.any():
            return None
        hours = full.reshape(-1, DAY_MIN, full.shape[1]).sum(axis=1).max(axis=0) / 60
        ramp = int(hours.argmax())
        milepost = float(self.milepost(self.road.edges_mi[demand.boundaries[[ramp + 1]]])[0])
        return FullEntry(
            float(hours[ramp]),
            f"the entry near milepost {milepost:.1f}, direction {self.direction}, runs near its capacity of "
            f"{demand.ramp_capacity_vph[ramp]:,.0f} veh/h",
        )

    def signature(self, month: int) -> tuple[Any, ...]:
        """Equal for carriageways and months that share their incident-free run."""
        places = [(str(distance_mi), id(profile)) for distance_mi, profile in self.stations + self.ramps]
        return id(self.road), self.volume_scale, *places, *(self._day_types(month, weekday) for weekday in range(7))

    def _day_types(self, month: int, weekday: int) -> tuple[int, ...]:
        return tuple(int(placed.profile.rows[(month - 1) * 7 + weekday]) for placed in self.stations + self.ramps)


class Network:
    """Carriageways are built, and their incident-free runs made, when first needed."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.flows = read_flows(study)
        self.carriageways: list[Carriageway] = []
        self._sections = read_sections(study)
        self._numbers: dict[tuple[str, int], int] = {}
        self._roads: dict[tuple[Any, ...], Road] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_baselines"}

    @cached_property
    def _baselines(self) -> OrderedDict[tuple[Any, ...], Baseline]:
        return OrderedDict()

    def number(self, direction: str, lanes: int | None = None) -> int:
        """The place in `carriageways` of a direction, or of the uniform road with that many lanes."""
        corridor = self.study.corridor
        if corridor.has_geometry:
            key = direction, corridor.lanes
        else:
            counted = any(station.direction == direction for station in self.flows.stations)
            key = direction if counted else "", lanes or corridor.lanes
        if key not in self._numbers:
            self.carriageways.append(self._corridor(key[0]) if corridor.has_geometry else self._uniform(*key))
            self._numbers[key] = len(self.carriageways) - 1
        return self._numbers[key]

    def locate(self, incidents: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Each incident's carriageway, by number, and its distance along it."""
        numbers, distance_mi = np.zeros(len(incidents), int), np.zeros(len(incidents))
        mileposts = incidents["milepost"].to_numpy(float)
        groups = incidents.groupby([incidents["direction"], incidents["total_lanes"].fillna(0)]).indices
        for (direction, lanes), rows in groups.items():
            numbers[rows] = number = self.number(direction, int(lanes))
            distance_mi[rows] = self.carriageways[number].distance_mi(mileposts[rows])
        return numbers, distance_mi

    def lanes_at(self, incidents: pd.DataFrame) -> np.ndarray:
        (numbers, distance_mi), lanes = self.locate(incidents), np.zeros(len(incidents))
        for number in np.unique(numbers):
            road = self.carriageways[number].road
            lanes[numbers == number] = road.lanes[road.cell_at(distance_mi[numbers == number]) - 1]
        return lanes

    def baseline(self, number: int, month: int, coarse: bool = False) -> Baseline:
        way, cache = self.carriageways[number], self._baselines
        key = coarse and way.coarse is not way, way.signature(month)
        way = way.coarse if coarse else way
        if key not in cache:
            try:
                cache[key] = run_baseline(way.road, way.demand(month))
            except NeverClearsError:
                raise self.never_clears(number, month) from None
            while len(cache) > 1 and sum(kept.states.nbytes for kept in cache.values()) > _CACHE_BYTES:
                cache.popitem(last=False)
        cache.move_to_end(key)
        return cache[key]

    def never_clears(self, number: int, month: int) -> InputError:
        way = self.carriageways[number]
        if (entry := way.fullest_entry(way.demand(month))) and entry.hours > 20:
            return self.study.problem("demand", f"the queue never clears: {entry.text} all day. {ENTRY_REMEDY}")
        daily_veh = way.demand(month).entering_vph.sum(axis=1).mean() * DAY_MIN / 60
        most_veh = way.road.capacity_vph.min() * (1 - way.road.capacity_drop) * 24
        where = f"direction {way.direction}" if way.direction else f"a road of {way.road.lanes[0]} lanes"
        own_lanes = way.first_milepost is None and way.road.lanes[0] != self.study.corridor.lanes
        return self.study.problem(
            "demand",
            f"the queue never clears on {where}: {daily_veh:,.0f} vehicles a day enter, and a queue at the narrowest "
            f"place discharges {most_veh:,.0f}. Lower the demand, or raise corridor.lanes or capacity_per_lane"
            + ". Where the log gives total_lanes, use demand.daily_per_lane"
            * bool(own_lanes),
        )

    def _uniform(self, direction: str, lanes: int) -> Carriageway:
        """Where there are several stations, the one with the median volume serves."""
        study = self.study
        stations = [station for station in self.flows.stations if direction in ("", station.direction)]
        stations.sort(key=lambda station: station.day(1, 1).sum())
        speed_mph = study.free_flow_speed_mph
        stretch = Stretch(0.0, speed_mph * _UNIFORM_LENGTH_MIN / 60, lanes, study.corridor.capacity_per_lane, speed_mph)
        placed = (Placed(np.nan, stations[len(stations) // 2]),)
        return Carriageway(
            direction, self._road([stretch], []), placed, (), self._scale(lanes), None, study.miles_per_unit
        )

    def _corridor(self, direction: str) -> Carriageway:
        study, corridor = self.study, self.study.corridor
        assert corridor.start is not None and corridor.end is not None
        rising = corridor.directions[direction] == "increasing"
        first, per_post = (corridor.start, study.miles_per_unit) if rising else (corridor.end, -study.miles_per_unit)
        length_mi = (corridor.end - corridor.start) * study.miles_per_unit

        def placed(profiles: Sequence[Profile]) -> list[Placed]:
            own = [profile for profile in profiles if profile.direction in ("", direction)]
            return sorted(
                (Placed(np.nan if p.milepost is None else (p.milepost - first) * per_post, p) for p in own),
                key=lambda item: item.distance_mi,
            )

        ramps, stations = placed(self.flows.ramps), _serving(placed(self.flows.stations), length_mi)
        if ramps:
            stations = ([station for station in stations if station.distance_mi >= 0] or stations)[:1]
        cuts_mi = [ramp.distance_mi for ramp in ramps] + midpoints_mi([station.distance_mi for station in stations])
        usual = corridor.lanes, corridor.capacity_per_lane, study.free_flow_speed_mph
        sections = self._sections[self._sections["direction"] == direction]
        ends_mi = np.sort((sections[["start", "end"]].to_numpy(float) - first) * per_post, axis=1)
        values = sections[["lanes", "capacity_per_lane", "free_flow_speed_mph"]].itertuples(index=False)
        differing = sorted(Stretch(*ends, *own) for ends, own in zip(ends_mi.tolist(), values, strict=True))
        road = self._road(_whole_length(differing, length_mi, usual), cuts_mi)
        return Carriageway(direction, road, tuple(stations), tuple(ramps), self._scale(corridor.lanes), first, per_post)

    def _scale(self, lanes: int) -> float:
        assert self.study.demand is not None
        return self.study.demand.scale * (lanes if self.flows.per_lane else 1)

    def _road(self, stretches: list[Stretch], cuts_mi: list[float]) -> Road:
        study, key = self.study, (*stretches, *cuts_mi)
        if key not in self._roads:
            corridor = study.corridor
            try:
                self._roads[key] = build_road(
                    stretches, cuts_mi, study.jam_density_per_lane_mile, corridor.capacity_drop, corridor.merge_priority
                )
            except ValueError as error:
                raise study.problem("corridor", str(error)) from None
        return self._roads[key]


def _serving(stations: list[Placed], length_mi: float) -> list[Placed]:
    """The stations that are nearest to some part of the road."""
    if len(stations) == 1:
        return stations
    reach_mi = [-np.inf, *midpoints_mi([station.distance_mi for station in stations]), np.inf]
    return [station for i, station in enumerate(stations) if reach_mi[i] < length_mi and reach_mi[i + 1] > 0]


def _whole_length(differing: list[Stretch], length_mi: float, usual: tuple[int, float, float]) -> list[Stretch]:
    stretches, reached_mi = [], 0.0
    for stretch in [*differing, Stretch(length_mi, length_mi, *usual)]:
        if stretch.start_mi > reached_mi + 1e-9:
            stretches.append(Stretch(reached_mi, stretch.start_mi, *usual))
            reached_mi = stretch.start_mi
        if stretch.end_mi > reached_mi + 1e-9:
            stretches.append(stretch._replace(start_mi=reached_mi))
            reached_mi = stretch.end_mi
    return stretches

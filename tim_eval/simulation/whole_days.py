"""A month of days on one SimPy clock, on which incidents overlap and their queues meet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import simpy

from tim_eval.inputs.schedule import in_hours
from tim_eval.inputs.study import Study
from tim_eval.simulation.drivers import Drivers
from tim_eval.simulation.scene import Process, Scene, timeline
from tim_eval.traffic.baseline import DAY_MIN
from tim_eval.traffic.flow import WEEK_MIN, Site, Traffic, sites_at
from tim_eval.traffic.network import Carriageway, Network

PERIOD_MIN = 5
_INDEX_STEP, _INDEX_BINS = 0.0005, 12_000  # Of the index's logarithm: bins 0.05% wide, up to an index of 400.
_JUST_AFTER_MIN = 1e-7
_SAME_VEH = 1e-4


def require_geometry(study: Study, purpose: str) -> None:
    if not study.corridor.has_geometry:
        raise study.problem(
            "corridor.start",
            f"{purpose} a corridor on which incidents have places. Give start, end and directions, "
            'such as start = 0, end = 10, directions = { E = "increasing", W = "decreasing" }',
        )


def middle_offset_min(way: Carriageway) -> float:
    """All incidents of a carriageway share one clock: that of its middle."""
    return float(way.clock_offset_min(way.road.edges_mi[-1:] / 2)[0])


def minutes_on_duty(hours: Sequence[str] | None) -> np.ndarray:
    """Which minutes of a day lie in the spans."""
    return in_hours(hours, pd.Series(np.arange(DAY_MIN).astype("datetime64[m]")))


class Month(NamedTuple):
    """Program days, counted from 0 at `first`. Times in the month are minutes since the start of that day."""

    first: pd.Timestamp
    days: np.ndarray

    def minutes(self, starts: pd.Series) -> np.ndarray:
        return (starts.to_numpy() - self.first.to_datetime64()) / np.timedelta64(1, "m")

    def holds(self, starts: pd.Series) -> np.ndarray:
        minutes = self.minutes(starts)
        return (minutes >= 0) & (minutes < (self.days[-1] + 1) * DAY_MIN)

    def day_of(self, minutes: np.ndarray) -> np.ndarray:
        """The place in `days` of the last program day to have begun."""
        return np.searchsorted(self.days * DAY_MIN, minutes, side="right") - 1


def months_of(days: pd.DatetimeIndex) -> list[Month]:
    """Demand changes with the month, so each is a run of its own."""
    groups = [days[rows] for rows in pd.Series(days).groupby([days.year, days.month]).indices.values()]
    return [Month(group[0], (group - group[0]).days.to_numpy()) for group in groups]


@dataclass(frozen=True)
class TravelTimeIndex:
    """Travel time over free-flow time, which 80% and 95% of travel stays within."""

    p80: float | None
    p95: float | None

    @classmethod
    def of(cls, travel: np.ndarray) -> "TravelTimeIndex":
        """From the travel in each bin of the index."""
        if not travel.any():
            return cls(None, None)
        bins = np.searchsorted(travel.cumsum(), np.array([0.80, 0.95]) * travel.sum())
        return cls(*np.exp(bins * _INDEX_STEP).round(3).tolist())


class Roadway:
    """One carriageway during a run. It books the extra delay of each period, for as long as there may be any."""

    def __init__(self, env: simpy.Environment, roads: "Roads", number: int) -> None:
        self.env, self.roads, self.number = env, roads, number
        self.way = roads.network.carriageways[number]
        self.traffic = Traffic(roads.baselines[number])
        self.traffic.set_clock(roads.month.first.weekday(), roads.offsets_min[number])
        self.delay_veh_h: dict[int, float] = {}
        self.on_delay: Callable[[Roadway, int, float], None] | None = None
        self._scenes, self._booking, self._booked_veh_h = 0, False, 0.0

    def enter(self, site: Site, lanes_blocked: int, crash: bool) -> Scene:
        """A new scene. Call `leave` once it is cleared."""
        self._scenes += 1
        if not self._booking:
            self._booking = True
            self.env.process(self._book())
        scale = self.roads.network.study.corridor.incident_capacity_scale
        return Scene(self.traffic, site, lanes_blocked, crash, self.roads.drivers, scale)

    def leave(self) -> None:
        self._scenes -= 1

    def speeds_mph(self) -> np.ndarray:
        self.traffic.advance(self.env.now)
        return self.traffic.speeds_mph()

    def _book(self) -> Process:
        env, traffic, roads = self.env, self.traffic, self.roads
        early_min = roads.offsets_min[self.number] % 1 - _JUST_AFTER_MIN  # Periods end on the model's whole minutes.
        detour_h = roads.network.study.drivers.detour_min / 60
        period, unaided_min, backlog_veh = int((env.now + early_min) // PERIOD_MIN), 0, np.inf
        while self._booking:
            yield env.timeout(max((period + 1) * PERIOD_MIN - early_min - env.now, 0))
            traffic.advance(env.now)
            extra_veh_h = traffic.delay_veh_h + traffic.diverted_veh * detour_h - self._booked_veh_h
            if abs(extra_veh_h) > 1e-7:
                self._booked_veh_h += extra_veh_h
                self.delay_veh_h[period] = extra_veh_h
                if self.on_delay:
                    self.on_delay(self, period, extra_veh_h)
            period += 1
            unaided_min = 0 if self._scenes else unaided_min + PERIOD_MIN
            if unaided_min:
                extra_veh = np.abs(traffic.extra_vehicles).sum()
                self._booking = extra_veh > _SAME_VEH
                if unaided_min % WEEK_MIN == 0:
                    if self._booking and extra_veh > backlog_veh - 1:
                        raise roads.network.never_clears(self.number, roads.month.first.month)
                    backlog_veh = extra_veh
            else:
                backlog_veh = np.inf


class Roads:
    """Every carriageway in one month: what all runs of that month share."""

    def __init__(self, network: Network, drivers: Drivers, month: Month, hours: Sequence[str] | None) -> None:
        """The travel-time index covers `hours`."""
        self.network, self.drivers, self.month = network, drivers, month
        numbers = [network.number(direction) for direction in network.study.corridor.directions]
        self.baselines = {number: network.baseline(number, month.first.month) for number in numbers}
        self.offsets_min = {number: middle_offset_min(network.carriageways[number]) for number in numbers}
        daily = np.flatnonzero(minutes_on_duty(hours).reshape(-1, PERIOD_MIN).any(axis=1))
        self._periods = (month.days[:, None] * (DAY_MIN // PERIOD_MIN) + daily).ravel()
        self._usual = {number: self._usual_veh_h(number) for number in numbers}

    def open(self, env: simpy.Environment) -> dict[int, Roadway]:
        return {number: Roadway(env, self, number) for number in self.baselines}

    def sites(self, numbers: np.ndarray, distance_mi: np.ndarray) -> list[Site]:
        found: dict[int, Site] = {}
        for number in self.baselines:
            rows = np.flatnonzero(numbers == number)
            sites = sites_at(self.network.carriageways[number].road, distance_mi[rows])
            found.update(zip(rows.tolist(), sites, strict=True))
        return [found[row] for row in range(len(numbers))]

    def tally(self, roadways: dict[int, Roadway]) -> tuple[np.ndarray, np.ndarray]:
        """After a run: the extra delay of each day, and the travel in each bin of the travel-time index."""
        daily_veh_h, travel = np.zeros(len(self.month.days)), np.zeros(_INDEX_BINS)
        for number, roadway in roadways.items():
            periods, extra_veh_h = np.array(list(roadway.delay_veh_h), int), list(roadway.delay_veh_h.values())
            daily_veh_h += np.bincount(self.month.day_of(periods * PERIOD_MIN), extra_veh_h, len(daily_veh_h))
            free_veh_h, recurrent_veh_h = self._usual[number]
            lost_veh_h = recurrent_veh_h + np.bincount(periods, extra_veh_h, self._periods[-1] + 1)[self._periods]
            bins = np.log1p(lost_veh_h.clip(0) / free_veh_h.clip(1e-9)) / _INDEX_STEP
            travel += np.bincount(bins.round().clip(0, _INDEX_BINS - 1).astype(int), free_veh_h, _INDEX_BINS)
        return daily_veh_h.round(5) + 0.0, travel

    def _usual_veh_h(self, number: int) -> tuple[np.ndarray, np.ndarray]:
        """With no incident, in each period: the hours that its travel takes in free flow, and the recurrent delay."""
        baseline = self.baselines[number]
        vehicles, waiting, lost = baseline.states[:, :, 1:].sum(axis=2)
        present = (vehicles + waiting + np.roll(vehicles + waiting, -1)) / 2
        free_veh_h = np.maximum(present - lost / baseline.road.steps_per_min, 0) / 60
        first_min = self.month.first.weekday() * DAY_MIN + int(self.offsets_min[number] // 1)
        minutes = (first_min + self._periods[:, None] * PERIOD_MIN + np.arange(PERIOD_MIN)) % baseline.minutes
        return free_veh_h[minutes].sum(axis=1), baseline.delay_veh_h[minutes].sum(axis=1)


def replay_month(roads: Roads, runs: np.ndarray, start_min: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Incidents with known timelines, in order of start, all on the road together. Returns the `tally`."""
    env = simpy.Environment()
    roadways = roads.open(env)

    def incident(roadway: Roadway, site: Site, lanes: int, crash: bool, *times: float) -> Process:
        yield from timeline(env, roadway.enter(site, lanes, crash), *times)
        roadway.leave()

    def arrivals() -> Process:
        sites = roads.sites(runs["carriageway"], runs["distance_mi"])
        rows = runs[["carriageway", "lanes_blocked", "crash", "blocked_min", "duration_min", "sign_share"]].tolist()
        for at_min, site, (number, *details) in zip(start_min.tolist(), sites, rows, strict=True):
            yield env.timeout(max(at_min - env.now, 0))
            env.process(incident(roadways[number], site, *details))

    env.process(arrivals())
    env.run()
    return roads.tally(roadways)

"""A beat as a loop: up the mileposts on one side of the road, and down them on the other."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable

import numpy as np

from tim_eval.simulation.fleet.plans import BeatPlan, Settings
from tim_eval.simulation.whole_days import Roadway

Route = list[tuple[float, float]]  # Stretches driven, from and to. A truck turns between them.


class Loop:
    """Places are miles along the loop from the beat's start, less than `length_mi`."""

    def __init__(self, beat: BeatPlan, miles_per_unit: float, turning_points: Iterable[float]) -> None:
        self.start, self.miles_per_unit = beat.start, miles_per_unit
        self.half_mi = (beat.end - beat.start) * miles_per_unit
        self.length_mi = 2 * self.half_mi
        inside = [(post - beat.start) * miles_per_unit for post in turning_points if beat.start < post < beat.end]
        turns = [0.0, *inside, self.half_mi]
        self._turns = sorted({*turns, *(self.length_mi - turn for turn in turns)})

    def place(self, milepost: float, rising: bool) -> float:
        along_mi = (milepost - self.start) * self.miles_per_unit
        return along_mi if rising else (self.length_mi - along_mi) % self.length_mi

    def milepost(self, place_mi: np.ndarray) -> np.ndarray:
        return self.start + (self.half_mi - np.abs(place_mi % self.length_mi - self.half_mi)) / self.miles_per_unit

    def shortest_route(self, here: float, there: float) -> Route:
        """Turning only at turning points."""
        same_side = (here < self.half_mi) == (there < self.half_mi)
        if same_side and here <= there:
            return [(here, there)]
        turn = self._turns[bisect_left(self._turns, here if same_side else max(here, self.length_mi - there))]
        across = self.length_mi - turn
        return [(here, turn), *(self.shortest_route(across, there) if same_side else [(across, max(across, there))])]


class Pace:
    """The minutes that it takes to drive from the loop's start to each place, for as many laps as are asked."""

    __slots__ = ("_miles", "_minutes")

    def __init__(self, miles: list[float], minutes: list[float]) -> None:
        self._miles, self._minutes = miles, minutes

    def minutes(self, route: Route) -> float:
        total = 0.0
        for start, end in route:
            total += _along(end, self._miles, self._minutes) - _along(start, self._miles, self._minutes)
        return total

    def follow(self, route: Route, minutes: float) -> float:
        """The place reached on a route in that time."""
        for start, end in route:
            left_min = _along(start, self._miles, self._minutes)
            takes_min = _along(end, self._miles, self._minutes) - left_min
            if minutes < takes_min:
                return min(max(_along(left_min + minutes, self._minutes, self._miles), start), end)
            minutes -= takes_min
        return route[-1][1]


def _along(value: float, known: list[float], wanted: list[float]) -> float:
    laps, rest = divmod(value, known[-1])
    i = bisect_right(known, rest) - 1
    return laps * wanted[-1] + wanted[i] + (rest - known[i]) * (wanted[i + 1] - wanted[i]) / (known[i + 1] - known[i])


class Speeds:
    """How fast trucks can drive a loop just now. A side that the study leaves out has no queues."""

    def __init__(self, loop: Loop, roadways: Iterable[Roadway], settings: Settings) -> None:
        self._cruising_mph = settings.speed_mph, settings.dispatch_speed_mph
        self._queue_mph = settings.queue_speed_mph
        self._free = [Pace([0.0, loop.length_mi], [0.0, 60 * loop.length_mi / mph]) for mph in self._cruising_mph]
        sides = {roadway.way.miles_per_milepost > 0: roadway for roadway in roadways}
        edges = [np.array([0.0, loop.half_mi, loop.length_mi])]
        for rising, roadway in sides.items():
            along_mi = (roadway.way.milepost(roadway.way.road.edges_mi) - loop.start) * loop.miles_per_unit
            along_mi = along_mi[(along_mi > 1e-6) & (along_mi < loop.half_mi - 1e-6)]
            edges.append(along_mi if rising else loop.length_mi - along_mi)
        miles = np.unique(np.concatenate(edges))
        self._miles, self._piece_mi, middles = miles.tolist(), np.diff(miles), (miles[1:] + miles[:-1]) / 2
        self._sides = []
        for rising, roadway in sides.items():
            pieces, road = np.flatnonzero((middles < loop.half_mi) == rising), roadway.way.road
            cells = road.cell_at(roadway.way.distance_mi(loop.milepost(middles[pieces]))) - 1
            slow_mph = np.minimum(0.99 * road.free_flow_speed_mph[cells], max(self._cruising_mph))
            self._sides.append((roadway, pieces, cells, slow_mph))

    def now(self) -> list[Pace]:
        """The paces of a patrolling truck and of a dispatched one. In a queue, trucks can take the shoulder."""
        limit_mph = None
        for roadway, pieces, cells, slow_mph in self._sides:
            traffic_mph = roadway.speeds_mph()[cells]
            queued = traffic_mph < slow_mph
            if np.count_nonzero(queued):
                limit_mph = np.full(len(self._piece_mi), np.inf) if limit_mph is None else limit_mph
                limit_mph[pieces[queued]] = np.maximum(traffic_mph[queued], self._queue_mph)
        if limit_mph is None:
            return self._free
        paces = {
            mph: Pace(self._miles, [0.0, *(60 * self._piece_mi / np.minimum(limit_mph, mph)).cumsum().tolist()])
            for mph in set(self._cruising_mph)
        }
        return [paces[mph] for mph in self._cruising_mph]

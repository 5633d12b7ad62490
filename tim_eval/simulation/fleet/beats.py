"""The trucks of one beat: they patrol, are dispatched, and serve one incident at a time."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import simpy

from tim_eval.inputs.study import Study
from tim_eval.simulation.fleet.calls import Call
from tim_eval.simulation.fleet.loop import Loop, Pace, Route, Speeds
from tim_eval.simulation.fleet.plans import BeatPlan, Settings
from tim_eval.simulation.scene import Process
from tim_eval.simulation.whole_days import Month, Roadway, minutes_on_duty
from tim_eval.traffic.baseline import DAY_MIN

LOOK_MIN = 2.0  # While an incident waits, drivers take in the queues this often.
_SAME_MIN = 1e-9


class Shifts:
    """When a beat is on duty in a month."""

    def __init__(self, hours: tuple[str, ...], month: Month) -> None:
        on_duty = np.zeros((month.days[-1] + 1, DAY_MIN), np.int8)
        on_duty[month.days] = minutes_on_duty(hours)
        self.marks_min = np.flatnonzero(np.diff(on_duty.ravel(), prepend=0, append=0)).tolist()

    def next_duty_min(self, now_min: float) -> float:
        """Now, if on duty. Starts and ends alternate in `marks_min`."""
        passed = bisect_right(self.marks_min, now_min)
        return now_min if passed % 2 else self.marks_min[passed] if passed < len(self.marks_min) else math.inf

    def duty_min(self, until_min: np.ndarray) -> np.ndarray:
        """Minutes on duty up to each time."""
        worked_min = np.diff(self.marks_min) * (np.arange(len(self.marks_min) - 1) % 2 == 0)
        return np.interp(until_min, self.marks_min, np.append(0, worked_min.cumsum()))


class Leg(NamedTuple):
    """A free truck's way to the incident at which it will stop."""

    call: Call
    route: Route
    pace: Pace
    minutes: float


class Move(NamedTuple):
    """Part of a truck's track. Places run on over laps; `answering` is false while no incident waits."""

    from_min: float
    to_min: float
    from_mi: float
    to_mi: float
    answering: bool


class Truck:
    def __init__(self, beat: "Beat") -> None:
        self.place_mi, self.busy = 0.0, False
        self.leg: Leg | None = None
        self.stops: list[tuple[float, float]] = []
        self.moves: list[Move] = []
        self._stopped = beat.env.event()
        beat.env.process(self._work(beat))

    def stop_for(self, now_min: float, minutes: float) -> None:
        self.busy = True
        self.stops.append((now_min, now_min + minutes))
        self._stopped.succeed()

    def _work(self, beat: "Beat") -> Process:
        env = beat.env
        while True:
            yield self._stopped
            self._stopped = env.event()
            if beat.tracked:
                self.moves.append(Move(*self.stops[-1], self.place_mi, self.place_mi, True))
            yield env.timeout(self.stops[-1][1] - env.now)
            beat.review(freed=self)


class Beat:
    """Trucks are moved only when something happens, so a quiet beat costs no events.

    A beat takes on incidents only during its shifts. Those that it has taken on are served, or withdrawn, even after.
    """

    def __init__(
        self,
        env: simpy.Environment,
        study: Study,
        plan: BeatPlan,
        settings: Settings,
        shifts: Shifts,
        roadways: Iterable[Roadway],
        tracked: bool = False,
    ) -> None:
        self.env, self.plan, self.shifts, self.tracked = env, plan, shifts, tracked
        self.loop = Loop(plan, study.miles_per_unit, settings.turning_points)
        self.trucks = [Truck(self) for _ in range(plan.trucks)]
        self._speeds = Speeds(self.loop, roadways, settings)
        self._miles_per_min, self._report_min = settings.speed_mph / 60, study.patrol.report_min
        self._waiting: dict[Call, float] = {}  # In order of start, with their places.
        self._moved_min = -DAY_MIN - self.loop.length_mi / self._miles_per_min
        self._alarm: simpy.Event | None = None
        self._reviewing = False

    def offer(self, call: Call, phase: float) -> None:
        """Take on an incident now, or when the next shift starts if it still waits then."""
        idle_min = self.shifts.next_duty_min(self.env.now) - self.env.now
        if idle_min == 0:
            self._take_on(call, phase)
        elif idle_min < call.job.police_min:
            self.env.timeout(idle_min).callbacks.append(lambda _: self._take_on(call, phase))

    def review(self, freed: Truck | None = None, anchor: tuple[float, float] | None = None) -> None:
        """Bring the free trucks up to now, let those that have arrived stop, and send the others on."""
        self._reviewing = True
        free = [truck for truck in self.trucks if not truck.busy]
        if free and free[0].leg:
            self._drive(free)
        elif free:
            self._cruise(free, anchor)
        if freed:
            freed.busy, freed.leg = False, None
        self._moved_min, self._reviewing = self.env.now, False
        self._send([truck for truck in self.trucks if not truck.busy])

    def _take_on(self, call: Call, phase: float) -> None:
        if call.waiting:
            self._waiting[call] = place_mi = self.loop.place(call.job.milepost, call.roadway.way.miles_per_milepost > 0)
            call.request(self._drop)
            self.review(anchor=(place_mi, phase))

    def _drop(self, call: Call) -> None:
        del self._waiting[call]
        if not self._reviewing:
            self.review()

    def _drive(self, free: list[Truck]) -> None:
        now_min, length_mi = self.env.now, self.loop.length_mi
        elapsed_min = now_min - self._moved_min
        for truck in free:
            assert truck.leg is not None
            call, route, pace, minutes = truck.leg
            arrived = minutes <= elapsed_min + _SAME_MIN
            reached_mi = route[-1][1] if arrived else pace.follow(route, elapsed_min)
            if self.tracked:
                truck.moves.append(Move(self._moved_min, now_min, truck.place_mi, reached_mi, True))
            truck.place_mi = self._waiting[call] if arrived and call.waiting else reached_mi % length_mi
            if arrived and call.waiting:
                truck.stop_for(now_min, call.attend())

    def _cruise(self, free: list[Truck], anchor: tuple[float, float] | None) -> None:
        """With nothing waiting. In a quiet lap trucks spread out evenly, and where they then are is a matter of chance.

        That chance is the new incident's own draw, so fleets of all sizes share their luck.
        """
        length_mi, now_min = self.loop.length_mi, self.env.now
        driven_mi, spacing_mi = (now_min - self._moved_min) * self._miles_per_min, length_mi / len(free)
        free = sorted(free, key=lambda truck: truck.place_mi)
        places = [truck.place_mi + driven_mi for truck in free]
        if driven_mi >= length_mi:
            first_mi = sum(place - i * spacing_mi for i, place in enumerate(places)) / len(free)
            if anchor:
                first_mi += math.remainder(anchor[0] - anchor[1] * spacing_mi - first_mi, spacing_mi)
            places = [first_mi + i * spacing_mi for i in range(len(free))]
        for truck, place_mi in zip(free, places, strict=True):
            if self.tracked:
                truck.moves.append(Move(self._moved_min, now_min, truck.place_mi, place_mi, False))
            truck.place_mi = place_mi % length_mi

    def _send(self, free: list[Truck]) -> None:
        """Reported incidents get the nearest truck, lane blockages first. Other trucks stop at the next one ahead."""
        self._alarm = None
        if not (free and self._waiting):
            for truck in free:
                truck.leg = None
            return
        now_min, loop, waiting = self.env.now, self.loop, self._waiting
        patrolling, dispatched = self._speeds.now()
        soonest_min, reported = LOOK_MIN, []
        for call in waiting:
            if call.job.reported:
                until_min = call.start_min + self._report_min - now_min
                if until_min > _SAME_MIN:
                    soonest_min = min(soonest_min, until_min)
                else:
                    reported.append(call)
        for call in sorted(reported, key=lambda call: not call.blocks_lanes)[: len(free)]:
            routes = [loop.shortest_route(truck.place_mi, waiting[call]) for truck in free]
            minutes, nearest = min((dispatched.minutes(route), i) for i, route in enumerate(routes))
            free.pop(nearest).leg = Leg(call, routes[nearest], dispatched, minutes)
            soonest_min = min(soonest_min, minutes)
        for truck in free:
            ahead_mi = {call: (place_mi - truck.place_mi) % loop.length_mi for call, place_mi in waiting.items()}
            call = min(ahead_mi, key=ahead_mi.__getitem__)
            route = [(truck.place_mi, truck.place_mi + ahead_mi[call])]
            truck.leg = Leg(call, route, patrolling, patrolling.minutes(route))
            soonest_min = min(soonest_min, truck.leg.minutes)
        self._alarm = self.env.timeout(max(soonest_min, 0))
        self._alarm.callbacks.append(self._ring)

    def _ring(self, alarm: simpy.Event) -> None:
        if alarm is self._alarm:
            self.review()

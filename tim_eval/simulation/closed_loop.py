"""A day of one carriageway on one SimPy clock: detectors, alarm or high risk, verification, table, control, release."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import simpy

from tim_eval.operations.detection.detector import Detector
from tim_eval.operations.detection.events import QUIET_S, REACH_MI
from tim_eval.operations.response import DecisionTable, choose, severity_of
from tim_eval.operations.response_risk import RiskWatch
from tim_eval.operations.risk.model import RiskModel
from tim_eval.simulation.control import Freeway, Response
from tim_eval.simulation.detectors import Block, VirtualDetectors
from tim_eval.simulation.scene import Process, timeline
from tim_eval.traffic.baseline import DAY_MIN
from tim_eval.traffic.control import Delay

MISTAKEN_FOR = "one_lane"  # What a false alarm is taken for, if it passes verification.


class Order(NamedTuple):
    """What verification hands to the controls."""

    at_min: float
    cause: Literal["incident", "false alarm", "risk"]
    distance_mi: float
    incident: int = -1  # Its row in the day's runs.


@dataclass(frozen=True, eq=False)
class Day:
    """`runs` are the day's incidents, as the engine takes them."""

    freeway: Freeway
    weekday: int
    runs: np.ndarray


class Road:
    """A day under way: its incidents, and the responses that have been ordered."""

    def __init__(self, day: Day, table: DecisionTable) -> None:
        self.day, self._table, freeway = day, table, day.freeway
        self.env = env = simpy.Environment(day.weekday * DAY_MIN)
        self.traffic = freeway.traffic(day.weekday * DAY_MIN)
        self._places = [freeway.place(distance_mi) for distance_mi in day.runs["distance_mi"].tolist()]
        kinds = day.runs[["lanes_blocked", "crash"]].tolist()
        self._scenes = [
            freeway.scene(self.traffic, place, *kind) for place, kind in zip(self._places, kinds, strict=True)
        ]
        self._incidents = [env.process(self._incident(row)) for row in range(len(day.runs))]
        self.pending = list(self._incidents)  # The day lasts until these have ended.

    def respond(self, order: Order) -> Process:
        """The table is read each minute, as lanes reopen and time passes, until the scene is seen to be clear."""
        env, freeway = self.env, self.day.freeway
        yield env.timeout(max(order.at_min - env.now, 0))
        real = order.cause == "incident"
        place = self._places[order.incident] if real else freeway.place(order.distance_mi)
        rules = self._table.rules_at(freeway.way.direction, place.milepost)

        def strategy() -> int:
            if order.cause == "risk":
                return freeway.study.control.risk_strategy
            if not real:
                return choose(rules, env.now, MISTAKEN_FOR)
            scene = self._scenes[order.incident]
            return choose(rules, env.now, severity_of(scene.lanes_blocked, scene.crash))

        released = self._incidents[order.incident] if real else env.process(self.wait(freeway.study.control.hold_min))
        yield from Response(freeway, self.traffic, place).run(env, strategy, released)

    def wait(self, minutes: float) -> Process:
        yield self.env.timeout(minutes)

    def finish(self) -> Delay:
        while self.pending:
            if (process := self.pending.pop()).is_alive:
                self.env.run(process)
        return self.day.freeway.finish(self.traffic)

    def _incident(self, row: int) -> Process:
        start_min, blocked_min, duration_min = self.day.runs[["start_min", "blocked_min", "duration_min"]][row].item()
        yield self.env.timeout(start_min - self.env.now)
        yield from timeline(self.env, self._scenes[row], blocked_min, duration_min)


class Operator:
    """Looks at each alarm and each high risk through a camera, which takes `verify_min` and shows a mile each way."""

    def __init__(self, road: Road, rng: np.random.Generator) -> None:
        self.orders: list[Order] = []
        self.counts: Counter[str] = Counter()
        self._road, self._rng, self._keys = road, rng, road.day.freeway.study.control
        runs = road.day.runs
        self._start_min, self._end_min = runs["start_min"], runs["start_min"] + runs["duration_min"]
        self._known = np.zeros(len(runs), bool)

    def notice(self, time_s: float, distance_mi: float, alarm: bool) -> None:
        """Past midnight, only this day's incidents are looked for: other alarms belong to the next day."""
        near = np.abs(self._road.day.runs["distance_mi"] - distance_mi) <= REACH_MI
        today = time_s / 60 <= (self._road.day.weekday + 1) * DAY_MIN
        if today or (near & ~self._known & (self._end_min > time_s / 60)).any():
            self._road.pending.append(self._road.env.process(self._verify(time_s / 60, distance_mi, near, alarm)))

    def _verify(self, raised_min: float, distance_mi: float, near: np.ndarray, alarm: bool) -> Process:
        env = self._road.env
        yield env.timeout(max(raised_min + self._keys.verify_min - env.now, 0))
        there = near & (self._start_min <= env.now)
        for row in np.flatnonzero(there & (self._end_min > env.now) & ~self._known).tolist():
            self._known[row] = True
            self._order(Order(env.now, "incident", distance_mi, row))
        explained = (there & (self._end_min > raised_min - QUIET_S / 60)).any()  # Its queue may outlast an incident.
        self.counts["alarms" if alarm else "high_risks"] += 1
        if alarm and not explained:
            self.counts["false_alarms"] += 1
            if self._rng.random() < self._keys.false_confirmed_share:
                self.counts["false_alarms_confirmed"] += 1
                self._order(Order(env.now, "false alarm", distance_mi))
        elif not explained:
            self._order(Order(env.now, "risk", distance_mi))

    def _order(self, order: Order) -> None:
        self.orders.append(order)
        self._road.pending.append(self._road.env.process(self._road.respond(order)))


def close_loop(
    day: Day, table: DecisionTable, trained: Detector, risk: RiskModel | None, rng: np.random.Generator
) -> tuple[Delay, Operator]:
    """The day's delay under the system, and its operator, who holds the orders and counts."""
    freeway, keys = day.freeway, day.freeway.study.control
    road, detector, (noise, errors) = Road(day, table), trained.fresh(), rng.spawn(2)
    operator, position_mi = Operator(road, errors), detector.position_mi
    lanes = freeway.way.road.lanes[freeway.way.road.cell_at(position_mi) - 1]
    watch = RiskWatch(risk, lanes, keys.detector_interval_s, keys.hold_min) if risk else None

    def listen(block: Block) -> None:
        for alarm in detector.feed(*block):
            operator.notice(alarm.time_s, alarm.position_mi, alarm=True)
        for time_s, station in watch.feed(*block) if watch else ():
            operator.notice(time_s, float(position_mi[station]), alarm=False)

    # Nothing follows an alarm until it is verified, so readings can wait that long and be handed over together.
    every = max(int(60 * keys.verify_min / keys.detector_interval_s), 1)
    spacing_mi, interval_s = freeway.setting("detector_spacing"), keys.detector_interval_s
    VirtualDetectors(
        road.env, road.traffic, noise, spacing_mi=spacing_mi, interval_s=interval_s, listener=listen, every=every
    )
    road.pending.append(road.env.process(road.wait(DAY_MIN + keys.verify_min + 1)))
    return road.finish(), operator


def replay_orders(day: Day, table: DecisionTable, orders: Sequence[Order]) -> Delay:
    """The same day with given orders and no detectors. With no orders, it is the day on which nothing is done."""
    road = Road(day, table)
    road.pending += [road.env.process(road.respond(order)) for order in orders]
    return road.finish()

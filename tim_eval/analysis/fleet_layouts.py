"""Plans worth trying: hours and beats that follow where and when a quick response saves most."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np

from tim_eval.simulation.engine import RUN, CellEngine
from tim_eval.simulation.fleet.plans import BeatPlan, Plan, total_trucks
from tim_eval.simulation.fleet.simulator import Simulator
from tim_eval.simulation.runner import Runner
from tim_eval.simulation.whole_days import minutes_on_duty
from tim_eval.traffic.baseline import DAY_MIN

SHORTEST_SHIFT_H = 2
_QUICK_MIN = 5.0
_EVEN_SHARE = 0.25  # Of the stakes, spread over all incidents, so that a few large ones do not draw every boundary.


def stakes_veh_h(simulator: Simulator) -> np.ndarray:
    """What a truck that came at once would save at each job, if that were alone on the road."""
    jobs, starts = simulator.jobs, simulator.jobs["start"].dt
    slow_min = np.minimum(jobs["police_min"], jobs["unaided_min"])
    runs = np.zeros((2, len(jobs)), RUN)
    for name in ("carriageway", "distance_mi", "crash", "lanes_blocked"):
        runs[name] = jobs[name]
    runs["month"], runs["start_min"] = starts.month, starts.day_of_week * DAY_MIN + starts.hour * 60 + starts.minute
    waits_min = np.array([slow_min, np.minimum(slow_min, _QUICK_MIN + jobs["tow_min"] * ~jobs["alone"])])
    runs["blocked_min"] = np.minimum(waits_min + jobs["blocked_work_min"].to_numpy(), jobs["self_open_min"].to_numpy())
    runs["duration_min"] = waits_min + jobs["work_min"].to_numpy()
    engine = CellEngine(simulator.network, simulator.batches[0].drivers)
    slow, quick = Runner(1).replay(engine, runs.ravel())[:, 0].reshape(2, -1)
    stakes = np.maximum(slow - quick, 0)
    return (1 - _EVEN_SHARE) * stakes + _EVEN_SHARE * max(stakes.sum() / max(len(stakes), 1), 1e-9)


class Layouts:
    def __init__(self, simulator: Simulator) -> None:
        corridor, jobs = simulator.network.study.corridor, simulator.jobs
        assert corridor.start is not None and corridor.end is not None
        self.start, self.end = corridor.start, corridor.end
        self._turns = np.array([post for post in simulator.settings.turning_points if self.start < post < self.end])
        self._jobs = jobs.assign(stake=stakes_veh_h(simulator)).sort_values("milepost", kind="stable")
        self._minute = (self._jobs["start"].dt.hour * 60 + self._jobs["start"].dt.minute).to_numpy()

    def best_hours(self, count: int) -> tuple[str, ...]:
        """The `count` hours with most at stake, as one shift or two."""
        stakes, clock = np.bincount(self._minute // 60, self._jobs["stake"], 24), np.arange(24)
        lengths = [count, *range(SHORTEST_SHIFT_H, count - SHORTEST_SHIFT_H + 1)]
        choices = [
            ((clock - first) % 24 < length) | ((clock - first - length - gap) % 24 < count - length)
            for length in lengths
            for first in range(24)
            for gap in range(1 if length == count else 24 - count)
        ]
        return _spans(max(choices, key=lambda hours: stakes[hours].sum()))

    def even(self, trucks: int, beats: int, hours: tuple[str, ...]) -> Plan:
        return self._plan(np.linspace(self.start, self.end, beats + 1), trucks, hours)

    def variants(self, plan: Plan) -> Iterator[Plan]:
        """The same trucks and hours on fewer beats, on beats of equal stakes, and on the busiest stretch only."""
        trucks, hours = total_trucks(plan), plan[0].hours
        yield self.even(trucks, 1, hours)
        yield self.even(trucks, -(-trucks // 2), hours)
        jobs = self._jobs[minutes_on_duty(hours)[self._minute]]
        if jobs.empty:
            return
        reached = jobs["stake"].cumsum() / jobs["stake"].sum()
        inner = np.interp(np.linspace(0, 1, trucks + 1)[1:-1], reached, jobs["milepost"])
        yield self._plan([self.start, *inner, self.end], trucks, hours)
        yield self._plan(np.interp(np.linspace(0.1, 0.9, trucks + 1), reached, jobs["milepost"]), trucks, hours)

    def neighbours(self, plan: Plan) -> list[list[Plan]]:
        """Small changes at about the same cost, by kind: a shift moved by an hour, a boundary, or a truck."""
        shifts, boundaries, trucks = [], [], []
        if len({beat.hours for beat in plan}) == 1:
            on_duty = minutes_on_duty(plan[0].hours)[::60]
            for span in _spans(on_duty):
                own = minutes_on_duty([span])[::60]
                moved = [_spans((on_duty & ~own) | np.roll(own, step)) for step in (-1, 1)]
                shifts += [tuple(replace(beat, hours=hours) for beat in plan) for hours in moved]
        for cut in sorted({edge for beat in plan for edge in (beat.start, beat.end)}):
            step = min(beat.end - beat.start for beat in plan if cut in (beat.start, beat.end)) / 4
            for to in (self._snap(cut - step), self._snap(cut + step)):
                moves = {cut: to}
                beats = [replace(b, start=moves.get(b.start, b.start), end=moves.get(b.end, b.end)) for b in plan]
                boundaries += [tuple(beats)] if to != cut and all(b.start < b.end for b in beats) else []
        for giver, taker in permutations(range(len(plan)), 2):
            if plan[giver].trucks > 1:
                change = {giver: -1, taker: 1}
                trucks.append(tuple(replace(b, trucks=b.trucks + change.get(i, 0)) for i, b in enumerate(plan)))
        return [shifts, boundaries, trucks]

    def _plan(self, cuts: Sequence[float] | np.ndarray, trucks: int, hours: tuple[str, ...]) -> Plan:
        edges = sorted({self._snap(cut) for cut in cuts})
        spans = list(pairwise(edges)) or [(self.start, self.end)]
        counts = [len(part) for part in np.array_split(np.arange(trucks), len(spans))]
        return tuple(BeatPlan(*span, count, hours) for span, count in zip(spans, counts, strict=True))

    def _snap(self, milepost: float) -> float:
        """A beat ends where trucks can turn: at a turning point if any are known, else anywhere."""
        anywhere = [round(milepost, 1)] if self.start < round(milepost, 1) < self.end else []
        places = [self.start, self.end, *(self._turns if len(self._turns) else anywhere)]
        return float(min(places, key=lambda place: abs(place - milepost)))


def _spans(on_duty: np.ndarray) -> tuple[str, ...]:
    """Whole hours as the study file writes them."""
    if on_duty.all() or not on_duty.any():
        return ("00:00-24:00",)
    starts, ends = np.flatnonzero(on_duty & ~np.roll(on_duty, 1)), np.flatnonzero(on_duty & ~np.roll(on_duty, -1)) + 1
    ends = np.roll(ends, -1) if ends[0] <= starts[0] else ends
    return tuple(f"{start:02}:00-{end:02}:00" for start, end in zip(starts, ends, strict=True))

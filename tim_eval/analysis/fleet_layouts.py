"""Plans worth trying: hours and beats that follow where and when a quick response saves most."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd

from tim_eval.simulation.engine import RUN, CellEngine
from tim_eval.simulation.fleet.plans import BeatPlan, Plan, total_trucks
from tim_eval.simulation.fleet.simulator import Simulator
from tim_eval.simulation.runner import Runner
from tim_eval.simulation.whole_days import minutes_on_duty
from tim_eval.traffic.baseline import DAY_MIN

SHORTEST_SHIFT_H = 2
_SHORTEST_BEAT_MI = 1.0
_QUICK_MIN = 5.0
_REPLAYS, _MOST_DEALS = 20_000, 20
_CAP_QUANTILE = 0.95


def stakes_veh_h(simulator: Simulator) -> np.ndarray:
    """What a quick response saves, typically, at each job's time and place.

    A plan cut to a few long incidents would not last. So each job is dealt the durations of others that block lanes,
    or do not, as it does; the largest results are capped; and half of a stake is the mean of its kind in that hour.
    """
    jobs, starts = simulator.jobs, simulator.jobs["start"].dt
    if jobs.empty:
        return np.zeros(0)
    rng, blocking = np.random.default_rng(simulator.rounds[0].draws.key), (jobs["lanes_blocked"] > 0).to_numpy()
    dealt = np.zeros((min(-(-_REPLAYS // len(jobs)), _MOST_DEALS), len(jobs)), int)
    for rows in (np.flatnonzero(blocking), np.flatnonzero(~blocking)):
        dealt[:, rows] = rng.permuted(np.tile(rows, (len(dealt), 1)), axis=1)
    like = {name: column.to_numpy()[dealt] for name, column in jobs.items()}

    runs = np.zeros((2, *dealt.shape), RUN)
    runs["carriageway"], runs["distance_mi"], runs["month"] = jobs["carriageway"], jobs["distance_mi"], starts.month
    runs["start_min"] = starts.day_of_week * DAY_MIN + starts.hour * 60 + starts.minute
    runs["crash"], runs["lanes_blocked"] = like["crash"], like["lanes_blocked"]
    slow_min = np.minimum(like["police_min"], like["unaided_min"])
    waits_min = np.array([slow_min, np.minimum(slow_min, _QUICK_MIN + like["tow_min"] * ~like["alone"])])
    runs["blocked_min"] = np.minimum(waits_min + like["blocked_work_min"], like["self_open_min"])
    runs["duration_min"] = waits_min + like["work_min"]
    engine = CellEngine(simulator.network, simulator.batches[0].drivers)
    slow, quick = Runner(1).replay(engine, runs.ravel())[:, 0].reshape(runs.shape)
    saved = slow - quick
    if not (saved > 0).any():
        return np.ones(len(jobs))
    own = pd.Series(saved.clip(0, np.quantile(saved[saved > 0], _CAP_QUANTILE)).mean(axis=0))
    return ((own + own.groupby([blocking, starts.hour.to_numpy()]).transform("mean")) / 2).to_numpy() + 1e-9


class Layouts:
    def __init__(self, simulator: Simulator) -> None:
        corridor, jobs = simulator.network.study.corridor, simulator.jobs
        assert corridor.start is not None and corridor.end is not None
        self.start, self.end = corridor.start, corridor.end
        self._turns = np.array([post for post in simulator.settings.turning_points if self.start < post < self.end])
        self._shortest = min(_SHORTEST_BEAT_MI / simulator.network.study.miles_per_unit, self.end - self.start) - 1e-9
        self.stakes_veh_h = stakes_veh_h(simulator)
        self._jobs = jobs.assign(stake=self.stakes_veh_h).sort_values("milepost", kind="stable")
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
        busiest = np.interp(np.linspace(0.1, 0.9, trucks + 1), reached, jobs["milepost"])
        busiest[[0, -1]] += np.array([-1, 1]) * self._shortest / 2
        yield self._plan(busiest, trucks, hours)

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
                if to != cut and all(beat.end - beat.start >= self._shortest for beat in beats):
                    boundaries.append(tuple(beats))
        for giver, taker in permutations(range(len(plan)), 2):
            if plan[giver].trucks > 1:
                change = {giver: -1, taker: 1}
                trucks.append(tuple(replace(b, trucks=b.trucks + change.get(i, 0)) for i, b in enumerate(plan)))
        return [shifts, boundaries, trucks]

    def _plan(self, cuts: Sequence[float] | np.ndarray, trucks: int, hours: tuple[str, ...]) -> Plan:
        """Trucks are shared evenly between the cuts. A beat that would be too short joins the next, with its trucks."""
        edges = [self._snap(cut) for cut in cuts]
        beats, start, waiting = list[BeatPlan](), edges[0], 0
        for end, share in zip(edges[1:], np.array_split(np.arange(trucks), len(edges) - 1), strict=True):
            waiting += len(share)
            if end - start >= self._shortest:
                beats.append(BeatPlan(start, end, waiting, hours))
                start, waiting = end, 0
        if not beats:
            return (BeatPlan(self.start, self.end, trucks, hours),)
        return (*beats[:-1], replace(beats[-1], end=edges[-1], trucks=beats[-1].trucks + waiting))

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

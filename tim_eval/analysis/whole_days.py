"""The program's saving when whole days are replayed, beside that of the same incidents one at a time."""

from dataclasses import dataclass

import numpy as np

from tim_eval.analysis.intervals import Interval, t_interval
from tim_eval.progress import silent
from tim_eval.simulation.drivers import load_drivers
from tim_eval.simulation.engine import CellEngine, runs_of
from tim_eval.simulation.pairs import Replayer
from tim_eval.simulation.program import Outcome
from tim_eval.simulation.rounds import by_day, draw_rounds, rounds_for
from tim_eval.simulation.whole_days import (
    Roads,
    TravelTimeIndex,
    middle_offset_min,
    months_of,
    replay_month,
    require_geometry,
)

_INCIDENTS = 10_000  # Rounds are added up to this many, where lanes are drawn or incidents generated.


@dataclass(frozen=True)
class WholeDays:
    """`relative_difference` is whole days over one at a time, less 1; None where the latter saves nothing."""

    saving_veh_h_per_day: Interval
    one_at_a_time_veh_h_per_day: Interval
    relative_difference: float | None
    travel_time_index_with: TravelTimeIndex
    travel_time_index_without: TravelTimeIndex
    days: int
    rounds: int
    generated: bool


def compare_whole_days(replayer: Replayer, label: str | None = None) -> WholeDays:
    """Always on the cell model. Incidents that the program does not change are on the road too."""
    study, source, network = replayer.study, replayer.source, replayer.engine.network
    require_geometry(study, "whole days need")
    engine = CellEngine(network, load_drivers(study), coarse_from_min=np.inf)  # The same cells on both sides.
    months = months_of(source.days)
    certain = source.incidents is not None and source.incidents["lanes_blocked"].notna().all()
    rounds = draw_rounds(study, source, 1 if certain else rounds_for(source, _INCIDENTS))
    cases = [list(replayer.rules.outcomes(each.incidents, runs_of(network, each.incidents))) for each in rounds]

    together: list[np.ndarray] = []
    travel: list[np.ndarray | float] = [0.0, 0.0]
    show = replayer.runner.progress if label else silent
    for done, month in enumerate(months):
        show(label or "", done, len(months))
        roads = Roads(network, engine.drivers, month, study.program.hours)
        together.append(np.zeros((len(rounds), len(month.days))))
        for savings, each, outcomes in zip(together[-1], rounds, cases, strict=True):
            rows = month.holds(each.incidents["start"])
            start_min, tallies = month.minutes(each.incidents["start"])[rows], {}
            for chance, *sides in outcomes:
                keys = [runs[rows].tobytes() for runs in sides]
                for side, (key, runs) in enumerate(zip(keys, sides, strict=True)):
                    if key not in tallies:
                        tallies[key] = replay_month(roads, runs[rows], start_min)
                    travel[side] += chance * tallies[key][1]
                savings += chance * (tallies[keys[1]][0] - tallies[keys[0]][0])
    show(label or "", len(months), len(months))

    alone = []
    for each, outcomes in zip(rounds, cases, strict=True):
        days = source.days.get_indexer(each.incidents["start"].dt.normalize())
        savings = sum(outcome.chance * _saving_alone(replayer, engine, outcome) for outcome in outcomes)
        alone.append(np.bincount(days, savings, len(source.days)))
    whole, single = (
        t_interval(by_day(source, values), study.sampling.confidence)
        for values in (np.hstack(together), np.array(alone))
    )
    return WholeDays(
        saving_veh_h_per_day=whole,
        one_at_a_time_veh_h_per_day=single,
        relative_difference=whole.mean / single.mean - 1 if single.mean else None,
        travel_time_index_with=TravelTimeIndex.of(np.asarray(travel[0])),
        travel_time_index_without=TravelTimeIndex.of(np.asarray(travel[1])),
        days=len(source.days),
        rounds=len(rounds),
        generated=source.incidents is None,
    )


def _saving_alone(replayer: Replayer, engine: CellEngine, outcome: Outcome) -> np.ndarray:
    """Each incident's saving with the road to itself, on the clock of the whole-day run."""
    changed = outcome.with_program != outcome.without_program
    runs = np.concatenate([outcome.with_program[changed], outcome.without_program[changed]])
    for number, way in enumerate(engine.network.carriageways):
        rows = runs["carriageway"] == number
        runs["start_min"][rows] += middle_offset_min(way) - way.clock_offset_min(runs["distance_mi"][rows])
    delay_veh_h = replayer.runner.replay(engine, runs) @ [1, replayer.study.drivers.detour_min / 60]
    savings = np.zeros(len(changed))
    savings[changed] = np.diff(delay_veh_h.reshape(2, -1), axis=0)[0]
    return savings

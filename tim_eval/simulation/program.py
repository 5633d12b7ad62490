"""What a program does to incidents: which it changes, and their timelines with and without it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from tim_eval.inputs.schedule import in_hours
from tim_eval.inputs.schema.program import Program
from tim_eval.inputs.schema.strategies import AuthorityRemoval, ServicePatrol, Shortening, Signs, Strategy
from tim_eval.inputs.study import Study
from tim_eval.pbig.minutes_saved import MinutesSaved, estimate_minutes_saved
from tim_eval.pbig.source import Source

PATROL = "service_patrol"


class Outcome(NamedTuple):
    """One way in which things can go for every incident, and its chance."""

    chance: float
    with_program: np.ndarray
    without_program: np.ndarray


@dataclass(frozen=True)
class Rules:
    program: Program
    strategies: dict[str, Strategy]
    patrol_min: dict[str, float]  # By type; empty with no patrol.
    estimate: MinutesSaved | None = None

    @property
    def coverage(self) -> float:
        return 1.0 if self.program.coverage is None else self.program.coverage

    def alone(self, name: str) -> "Rules":
        return replace(self, strategies={name: self.strategies[name]})

    def saving_minutes(self, minutes: float) -> "Rules":
        """The patrol saves the same minutes on every type that it serves."""
        return replace(self, patrol_min=dict.fromkeys(self.patrol_min, minutes))

    def changes(self, incidents: pd.DataFrame) -> np.ndarray:
        """The incidents that some strategy may reach."""
        return np.any([seen | presumed for seen, presumed in self._reach(incidents).values()], axis=0)

    def leans_on_coverage(self, incidents: pd.DataFrame) -> bool:
        return any(presumed.any() for _, presumed in self._reach(incidents).values())

    def outcomes(self, incidents: pd.DataFrame, logged: np.ndarray) -> Iterator[Outcome]:
        """Coverage and shares are weights, not draws: every combination of them is an outcome."""
        reach, kinds = self._reach(incidents), incidents["type"]
        patrol_min = kinds.map(self.patrol_min).fillna(0).to_numpy(float)
        chances = [self.coverage, *(strategy.share for strategy in self.strategies.values())]
        options = [[(happens, p) for happens, p in ((True, p), (False, 1 - p)) if p > 0] for p in chances]
        for (covered, first), *others in product(*options):
            active = {
                name: seen | (presumed & covered)
                for (name, (seen, presumed)), (happens, _) in zip(reach.items(), others, strict=True)
                if happens
            }
            yield Outcome(first * float(np.prod([p for _, p in others])), *self._pair(logged, active, patrol_min))

    def _reach(self, incidents: pd.DataFrame) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """For each strategy: the incidents that the log shows it at, and those that it is presumed to reach."""
        on_duty, responder = in_hours(self.program.hours, incidents["start"]), incidents["responder"]
        reach = {}
        for name, strategy in self.strategies.items():
            types = [kind for kind in strategy.types if name != PATROL or kind in self.patrol_min]
            fits = (incidents["type"].isin(types) & ~(incidents["lanes_blocked"] < strategy.least_lanes)).to_numpy()
            if name == PATROL and self.program.design == "with-without":
                seen, unknown = responder.isin(["patrol", "both"]).to_numpy(), (responder == "").to_numpy()
                reach[name] = fits & seen, fits & unknown & on_duty
            else:
                reach[name] = np.zeros_like(fits), fits & on_duty
        return reach

    def _pair(
        self, logged: np.ndarray, active: dict[str, np.ndarray], patrol_min: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        helped, unhelped = logged.copy(), logged.copy()
        stages: dict[str, list[np.ndarray]] = defaultdict(list)
        for name, rows in active.items():
            if isinstance(strategy := self.strategies[name], Shortening):
                minutes = patrol_min if name == PATROL else strategy.minutes_saved
                stages[strategy.stage].append(np.where(rows, minutes, np.nan))
        saved_min = sum(np.nan_to_num(np.fmax.reduce(stage)) for stage in stages.values())
        moved, by_min = (unhelped, saved_min) if self.program.design == "with-without" else (helped, -saved_min)
        for column in ("blocked_min", "duration_min"):
            moved[column] = np.maximum(logged[column] + by_min, 0)
        # A log shows neither removal laws nor signs at work, so in both designs they act on the side with the program.
        for name, rows in active.items():
            if isinstance(strategy := self.strategies[name], AuthorityRemoval):
                helped["blocked_min"][rows] = np.minimum(helped["blocked_min"][rows], strategy.shoulder_after_min)
            elif isinstance(strategy, Signs):
                helped["sign_share"][rows] = strategy.diverted_share
        return helped, unhelped


def program_rules(study: Study, source: Source) -> Rules:
    program, written = study.program, study.program.minutes_saved
    strategies: dict[str, Strategy] = {name: strategy for name, strategy in program.strategies if strategy}
    if written is not None:
        strategies = {PATROL: ServicePatrol(), **strategies}
    if not strategies:
        raise study.problem(
            "program.minutes_saved", 'is missing; write the minutes, or "estimate", or list program.strategies'
        )
    patrol, estimate = strategies.get(PATROL), None
    patrol_min: dict[str, float] = {}
    if isinstance(patrol, ServicePatrol):
        if written == "estimate":
            estimate = estimate_minutes_saved(source, study)
            patrol_min = {kind: estimate.for_type(kind) for kind in patrol.types}
        elif isinstance(written, dict):
            patrol_min = {str(kind): minutes for kind, minutes in written.items()}
        else:
            patrol_min = dict.fromkeys(patrol.types, patrol.minutes_saved if written is None else written)
    return Rules(program, strategies, patrol_min, estimate)

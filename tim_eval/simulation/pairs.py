"""Paired replays: each incident alone on the road, with and without the program."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tim_eval.inputs.study import Study
from tim_eval.pbig.source import Source, expand_lanes
from tim_eval.simulation.drivers import load_drivers
from tim_eval.simulation.engine import CellEngine, Engine, runs_of
from tim_eval.simulation.program import Outcome, Rules, program_rules
from tim_eval.simulation.runner import Runner
from tim_eval.traffic.network import Network

DELAY_COLUMNS = ["delay_with_veh_h", "delay_without_veh_h", "saving_veh_h", "detour_with_veh_h", "detour_without_veh_h"]
_DECIDING = [
    "start",
    "duration_min",
    "lanes_open_min",
    "direction",
    "milepost",
    "type",
    "lanes_blocked",
    "total_lanes",
    "responder",
]
_INCIDENTS_AT_ONCE = 250_000  # Bounds the memory.
TIMELINE = ("blocked_min", "duration_min", "sign_share")


@dataclass(frozen=True)
class Replayer:
    study: Study
    source: Source
    rules: Rules
    engine: Engine
    runner: Runner

    @classmethod
    def of(cls, study: Study, source: Source, runner: Runner | None = None) -> "Replayer":
        """With the cell model as its engine."""
        engine = CellEngine(Network(study), load_drivers(study))
        return cls(study, source, program_rules(study, source), engine, runner or Runner())

    def varied(self, values: Mapping[str, Any]) -> "Replayer":
        """The cell model on the same incidents, with some of the study's dotted keys replaced."""
        study, network = self.study.with_values(values), self.engine.network
        if (study.corridor, study.demand) != (self.study.corridor, self.study.demand):
            network = Network(study)
        rules = self.rules if study.program == self.study.program else program_rules(study, self.source)
        return replace(self, study=study, rules=rules, engine=CellEngine(network, load_drivers(study)))

    def changed(self, incidents: pd.DataFrame) -> pd.DataFrame:
        """The incidents that the program may change."""
        return incidents[self.rules.changes(incidents)]

    def replay(self, incidents: pd.DataFrame, label: str | None = None) -> pd.DataFrame:
        """The incidents with DELAY_COLUMNS and `replays`. Each delay includes its detour.

        Where lanes are unknown or the program reaches only a share, a delay is the weighted mean of several runs.
        """
        if incidents.empty:
            return incidents.assign(**dict.fromkeys(DELAY_COLUMNS, 0.0), replays=0)
        starts, parts = range(0, len(incidents), _INCIDENTS_AT_ONCE), []
        for number, first in enumerate(starts, 1):
            own = incidents[_DECIDING].iloc[first : first + _INCIDENTS_AT_ONCE].reset_index(drop=True)
            parts.append(
                self._delays(own, f"{label}, part {number} of {len(starts)}" if label and starts[1:] else label)
            )
        return incidents.assign(**{name: np.concatenate([part[name] for part in parts]) for name in parts[0]})

    def _delays(self, incidents: pd.DataFrame, label: str | None) -> dict[str, np.ndarray]:
        count, classes = len(incidents), expand_lanes(self.source, incidents)
        chances, runs = _stacked(self.rules.outcomes(classes, runs_of(self.engine.network, classes)))
        first = _first_equal(runs.reshape(-1, len(classes)))
        needed = first == np.arange(first.size).reshape(first.shape)
        shape, runs = runs.shape, runs.ravel()[needed.ravel()]
        results = np.zeros((first.size, 2))
        results[needed.ravel()] = self.runner.replay(self.engine, runs, label)

        owners = classes.index.to_numpy()
        freeway, diverted = np.moveaxis(results[first].reshape(*shape, 2), -1, 0)
        detour = diverted * self.study.drivers.detour_min / 60
        delay = freeway + detour

        def mean(values: np.ndarray) -> np.ndarray:
            return np.bincount(owners, (chances[:, None] * values).sum(axis=0) * classes["weight"], count)

        columns = delay[:, 0], delay[:, 1], delay[:, 1] - delay[:, 0], detour[:, 0], detour[:, 1]
        replays = np.bincount(owners, needed.sum(axis=0), count).astype(int)
        return {**dict(zip(DELAY_COLUMNS, map(mean, columns), strict=True)), "replays": replays}


def _stacked(outcomes: Iterable[Outcome]) -> tuple[np.ndarray, np.ndarray]:
    """The chances, and the runs by outcome, side (with the program first) and incident."""
    chances, *sides = zip(*outcomes, strict=True)
    return np.array(chances), np.array(list(zip(*sides, strict=True)))


def _first_equal(runs: np.ndarray) -> np.ndarray:
    """For each run, the flat index of the first one in its column with the same timeline."""
    first = np.arange(runs.size).reshape(runs.shape)
    for row in range(1, len(runs)):
        same = np.all([runs[name][: row + 1] == runs[name][row] for name in TIMELINE], axis=0)
        first[row] = first[same.argmax(axis=0), np.arange(runs.shape[1])]
    return first

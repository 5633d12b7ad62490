"""The incidents of whole days, several times over, with the random numbers that every alternative shares."""

import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tim_eval.inputs.study import Study
from tim_eval.pbig.generate import generate_set
from tim_eval.pbig.source import Source, expand_lanes

MOST_ROUNDS = 20
_PURPOSE = 2002
_FIRST_SET = 1_000_000  # Beyond the sets of `evaluate`.


@dataclass(frozen=True)
class Draws:
    """Uniform numbers by incident and purpose. Over `count` rounds, each has one in every equal part of 0 to 1."""

    key: tuple[int, ...]
    size: int
    number: int = 0
    count: int = 1

    def uniform(self, purpose: str) -> np.ndarray:
        key = [*self.key, zlib.crc32(purpose.encode())]
        parts = np.random.default_rng([*key, 0]).random((self.size, self.count)).argsort(axis=1)[:, self.number]
        return (parts + np.random.default_rng([*key, 1 + self.number]).random(self.size)) / self.count


@dataclass(frozen=True, eq=False)
class Round:
    """One pass over the study's days. `incidents` are in order of start, and all have their lanes."""

    incidents: pd.DataFrame
    draws: Draws


def rounds_for(source: Source, incidents: int) -> int:
    """Enough rounds to hold about this many incidents."""
    return int(np.clip(round(incidents / source.count), 1, MOST_ROUNDS))


def draw_rounds(study: Study, source: Source, count: int, stream: int = 0) -> list[Round]:
    """The log each time, or else new generated incidents. Another `stream` gives fresh numbers from the same seed."""
    seed, key = study.sampling.seed, (study.sampling.seed, _PURPOSE, stream)
    if source.incidents is not None:
        logged = source.incidents.sort_values("start", kind="stable", ignore_index=True)
        classes = expand_lanes(source, logged)
        every = [Draws(key, len(logged), number, count) for number in range(count)]
        return [Round(_one_class_each(classes, draws.uniform("lanes")), draws) for draws in every]
    assert source.distributions is not None
    first = _FIRST_SET * (stream + 1)
    sets = [generate_set(source.distributions, study, source, 1.0, seed, first + number) for number in range(count)]
    return [Round(table, Draws((*key, number), len(table))) for number, table in enumerate(sets)]


def by_day(source: Source, values: np.ndarray) -> np.ndarray:
    """Independent days, from values by round and day. Rounds of a log repeat its days; generated ones are new."""
    return values.ravel() if source.incidents is None else values.mean(axis=0)


def _one_class_each(classes: pd.DataFrame, uniform: np.ndarray) -> pd.DataFrame:
    owners = classes.index.to_numpy()
    reached = classes["weight"].groupby(level=0).cumsum().to_numpy()
    passed = np.bincount(owners, reached <= uniform[owners]).astype(int)
    counts = np.bincount(owners)
    return classes.iloc[counts.cumsum() - counts + np.minimum(passed, counts - 1)]

"""Which incidents are replayed, and how their savings become a daily figure with an interval."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from tim_eval.analysis.intervals import Interval, t_interval
from tim_eval.simulation.pairs import Replayer


class Design(Protocol):
    """`incidents` has a column `per_day`: the weights under which their savings add up to the daily saving."""

    @property
    def incidents(self) -> pd.DataFrame: ...

    def repeats(self, savings_veh_h: np.ndarray) -> pd.Series:
        """The daily saving of each day, or of each set."""

    def interval(self, savings_veh_h: np.ndarray) -> Interval: ...


@dataclass(frozen=True)
class FullReplay:
    """Every logged incident that the program changes. The interval is over days, those with no incident included."""

    incidents: pd.DataFrame
    days: pd.DatetimeIndex
    confidence: float

    @classmethod
    def of(cls, replayer: Replayer) -> "FullReplay":
        source, study = replayer.source, replayer.study
        if source.incidents is None:
            raise study.problem("sampling.method", '"all" needs a log, and this study has distributions; use "pbig"')
        incidents = replayer.changed(source.incidents).assign(per_day=1 / len(source.days))
        return cls(incidents.reset_index(drop=True), source.days, study.sampling.confidence)

    def repeats(self, savings_veh_h: np.ndarray) -> pd.Series:
        positions = self.days.get_indexer(self.incidents["start"].dt.normalize())
        return pd.Series(np.bincount(positions, savings_veh_h, len(self.days)), self.days, float)

    def interval(self, savings_veh_h: np.ndarray) -> Interval:
        return t_interval(self.repeats(savings_veh_h).to_numpy(), self.confidence)


@dataclass(frozen=True)
class Measured:
    """A design after its replays. `table` holds its incidents with their delays."""

    design: Design
    table: pd.DataFrame

    @property
    def savings_veh_h(self) -> np.ndarray:
        return self.table["saving_veh_h"].to_numpy(float)

    @property
    def saving(self) -> Interval:
        """Vehicle-hours a day."""
        return self.design.interval(self.savings_veh_h)


def measure(replayer: Replayer, design: Design, label: str | None = None) -> Measured:
    """One design under several replayers compares them on the same random numbers."""
    return Measured(design, replayer.replay(design.incidents, label))


def per_day(table: pd.DataFrame, column: str) -> float:
    """The daily total of a column of replayed incidents."""
    return float((table["per_day"] * table[column]).sum())

"""Sets of incidents that stand for the period: generated, or chosen from the log."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tim_eval.analysis.intervals import Interval, around, t_interval
from tim_eval.pbig.distributions import Distributions
from tim_eval.pbig.generate import generate_set
from tim_eval.pbig.samplers import PoissonSample, RandomSample, Sample
from tim_eval.pbig.strata import CLOSE, POOR, ROUGH, Estimates, Strata, Trust
from tim_eval.simulation.drivers import load_drivers
from tim_eval.simulation.engine import CellEngine
from tim_eval.simulation.pairs import Replayer
from tim_eval.simulation.point_queue import PointQueue, is_plain
from tim_eval.simulation.runner import Runner
from tim_eval.traffic.network import Network

MOST_INCIDENTS = 5_000_000
_POPULATION = 100_000  # Generated incidents for a stratified set to choose from.
_CHOOSING = 1979  # Keeps these random numbers apart from the generator's.


@dataclass(frozen=True)
class Sets:
    """`incidents` are in order of `set`, from 1. The interval is over sets; a single set gives its own."""

    incidents: pd.DataFrame
    samples: list[Sample]
    days: int
    confidence: float

    def each(self, savings_veh_h: np.ndarray) -> list[Interval]:
        """Each set's own daily saving."""
        ends = np.cumsum([len(sample.expansion) for sample in self.samples])
        return [
            around((sample.expansion * own).sum(), *sample.variance(own), self.confidence).scaled(1 / self.days)
            for sample, own in zip(self.samples, np.split(savings_veh_h, ends[:-1]), strict=True)
        ]

    def repeats(self, savings_veh_h: np.ndarray) -> pd.Series:
        return pd.Series([interval.mean for interval in self.each(savings_veh_h)])

    def interval(self, savings_veh_h: np.ndarray) -> Interval:
        each = self.each(savings_veh_h)
        return each[0] if len(each) == 1 else t_interval([interval.mean for interval in each], self.confidence)


def needs_distributions(replayer: Replayer) -> bool:
    return replayer.study.sampling.method == "pbig" or replayer.source.incidents is None


def draw_sets(replayer: Replayer, distributions: Distributions | None) -> Sets:
    """The sets of the study's method, P and seed. `distributions` is given where `needs_distributions`."""
    study, source, sampling = replayer.study, replayer.source, replayer.study.sampling
    if source.count * sampling.p * sampling.set_count > MOST_INCIDENTS:
        raise study.problem("sampling.sets", f"the sets would hold over {MOST_INCIDENTS:,} incidents; lower sets or p")
    if sampling.method == "pbig" or source.incidents is None:
        assert distributions is not None
        drawn = _generated_sets(replayer, distributions)
    else:
        drawn = _chosen_sets(replayer, replayer.changed(source.incidents))
    parts, samples = zip(*drawn, strict=True)
    incidents = pd.concat(parts, ignore_index=True).assign(
        set=np.repeat(np.arange(1, len(parts) + 1), [len(part) for part in parts]),
        per_day=np.concatenate([sample.expansion for sample in samples]) / (len(source.days) * len(samples)),
    )
    return Sets(incidents, list(samples), len(source.days), sampling.confidence)


def estimate_savings(replayer: Replayer, incidents: pd.DataFrame) -> Estimates:
    """By the next cheaper model: a point queue for the cell model, and the cell model for any other engine."""
    network, for_cells = replayer.engine.network, isinstance(replayer.engine, CellEngine)
    if for_cells:
        cheap = replace(replayer, engine=PointQueue(network, load_drivers(replayer.study)), runner=Runner(1))
    else:
        cheap = replayer.varied({})
    table = cheap.replay(incidents)
    return Estimates(
        table["saving_veh_h"].to_numpy(float),
        table[["delay_with_veh_h", "delay_without_veh_h"]].to_numpy(float).max(axis=1),
        (table["type"] == "crash").to_numpy(bool),
        _trust_in_point_queue(network, incidents) if for_cells else ROUGH,
    )


def _trust_in_point_queue(network: Network, incidents: pd.DataFrame) -> Trust:
    """Where queues stand with no incident, a small one can tip a bottleneck into hours of delay."""
    if all(map(is_plain, network.carriageways)):
        return CLOSE
    used = sorted(set(zip(incidents["start"].dt.month.tolist(), network.locate(incidents)[0].tolist(), strict=True)))
    return POOR if any(network.baseline(number, month).delay_veh_h.sum() > 1 for month, number in used) else ROUGH


def population_periods(replayer: Replayer) -> float:
    """How many periods are generated for one stratified set."""
    return max(_POPULATION / replayer.source.count, 1.0)


def _chosen_sets(replayer: Replayer, logged: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, Sample]]:
    sampling = replayer.study.sampling
    strata = Strata.plan(estimate_savings(replayer, logged), sampling.p) if sampling.method == "stratified" else None
    for index in range(sampling.set_count):
        rng = np.random.default_rng([sampling.seed, _CHOOSING, index])
        chosen = strata.draw(rng) if strata else RandomSample.draw(rng, len(logged), sampling.p)
        yield logged.iloc[chosen.positions], chosen


def _generated_sets(replayer: Replayer, distributions: Distributions) -> Iterator[tuple[pd.DataFrame, Sample]]:
    """A random share of a generated period is a generated set. Each stratified set has a population of its own."""
    study, sampling = replayer.study, replayer.study.sampling
    periods = population_periods(replayer) if sampling.method == "stratified" else sampling.p
    for index in range(sampling.set_count):
        incidents = replayer.changed(generate_set(distributions, study, replayer.source, periods, sampling.seed, index))
        if sampling.method == "stratified":
            strata = Strata.plan(estimate_savings(replayer, incidents), sampling.p, periods)
            chosen = strata.draw(np.random.default_rng([sampling.seed, _CHOOSING, index]))
            replayer.runner.progress("Choosing incidents", index + 1, sampling.set_count)
            yield incidents.iloc[chosen.positions], chosen
        else:
            yield incidents, PoissonSample(len(incidents), sampling.p)

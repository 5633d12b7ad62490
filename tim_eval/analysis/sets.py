"""Sets of incidents that stand for the period: generated, or chosen from the log."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tim_eval.analysis.intervals import Interval, around, t_interval
from tim_eval.pbig.distributions import Distributions
from tim_eval.pbig.generate import generate_set
from tim_eval.pbig.samplers import PoissonSample, RandomSample, Sample
from tim_eval.simulation.pairs import Replayer

MOST_INCIDENTS = 5_000_000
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
    parts, samples = [], list[Sample]()
    logged = None if source.incidents is None else replayer.changed(source.incidents)
    for index in range(sampling.set_count):
        if sampling.method == "pbig" or logged is None:  # A random share of a generated period is a generated set.
            assert distributions is not None
            parts.append(replayer.changed(generate_set(distributions, study, source, sampling.p, sampling.seed, index)))
            samples.append(PoissonSample(len(parts[-1]), sampling.p))
        else:
            chosen = RandomSample.draw(
                np.random.default_rng([sampling.seed, _CHOOSING, index]), len(logged), sampling.p
            )
            parts.append(logged.iloc[chosen.positions])
            samples.append(chosen)
    incidents = pd.concat(parts, ignore_index=True).assign(
        set=np.repeat(np.arange(1, len(parts) + 1), [len(part) for part in parts]),
        per_day=np.concatenate([sample.expansion for sample in samples]) / (len(source.days) * len(samples)),
    )
    return Sets(incidents, samples, len(source.days), sampling.confidence)

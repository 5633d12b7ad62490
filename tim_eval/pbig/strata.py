"""The stratified sampler: chances in proportion to a cheap estimate of each incident's saving."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

FEWEST_INCIDENTS = 6
_QUEUED, _QUIET_CRASH, _QUIET_OTHER = range(3)
_DELAY_WEIGHT = 0.1  # The same sample has to total the delay too.


class Trust(NamedTuple):
    """How far an estimate is relied on."""

    quiet_share: float  # Of the sample, for the incidents that are estimated to cause no delay.
    floor: float  # Added to each other incident's estimate, as a share of their mean. It bounds the weights.
    least_error: float  # The interval takes an incident's estimate to be off by at least this share.


CLOSE, ROUGH, POOR = Trust(0.1, 0.2, 0.05), Trust(0.15, 0.2, 0.5), Trust(0.15, 0.2, 0.8)


@dataclass(frozen=True)
class Estimates:
    """One item an incident. `delay_veh_h` is that of the side with more delay."""

    saving_veh_h: np.ndarray
    delay_veh_h: np.ndarray
    crash: np.ndarray
    trust: Trust

    def of(self, positions: np.ndarray) -> "Estimates":
        return Estimates(self.saving_veh_h[positions], self.delay_veh_h[positions], self.crash[positions], self.trust)


@dataclass(frozen=True)
class StratifiedSample:
    """Each array has one item a chosen incident. `ranks` give the order in which they were drawn."""

    positions: np.ndarray
    chances: np.ndarray
    strata: np.ndarray
    ranks: np.ndarray
    miss: float  # The share by which this sample misses the total of the estimates, which is known.
    least_error: float
    periods: float | None  # How many periods were generated to choose from; None for a log.

    @property
    def expansion(self) -> np.ndarray:
        return 1 / (self.chances * (self.periods or 1))

    def variance(self, values: np.ndarray) -> tuple[float, float]:
        """From the differences between neighbours in each stratum, and from the generator's noise.

        A small sample often lacks the few incidents whose estimate is far off. Hence the known miss, the least error,
        and degrees of freedom that fall when a few differences make up most of the variance.
        """
        totals, unseen = values * self.expansion, 1 - self.chances
        parts = np.concatenate([self._differences(totals, stratum) for stratum in range(3)])
        queued = self.strata == _QUEUED
        typical = np.abs(totals[queued]).sum() / (1 / self.chances[queued]).sum() if queued.any() else 0.0
        overlooked = typical**2 * unseen[~queued].max(initial=0)
        if not self.periods:  # A log may hold another like the largest seen, among those that were passed over.
            overlooked += np.square(values).max(initial=0) * unseen[queued].max(initial=0)
        least = self.least_error**2 * ((unseen * totals**2).sum() + overlooked)
        generator = (self.chances * totals**2).sum() if self.periods else 0.0
        variance = float(parts.sum() + (self.miss * np.abs(totals).sum()) ** 2 + least + generator)
        if not parts.any():
            return variance, math.inf
        freedom = min(2 * parts.sum() ** 2 / (parts**2).sum(), len(parts))
        return variance, float(freedom * (variance / parts.sum()) ** 2)

    def _differences(self, totals: np.ndarray, stratum: int) -> np.ndarray:
        """The terms of one stratum's variance. A lone draw is compared with zero, which errs on the safe side."""
        rows = np.flatnonzero((self.strata == stratum) & (self.chances < 1))
        rows = rows[self.ranks[rows].argsort()]
        unseen = 1 - self.chances[rows]
        if len(rows) < 2:
            return unseen * totals[rows] ** 2
        return (unseen[1:] + unseen[:-1]) / 4 * np.diff(totals[rows]) ** 2 * len(rows) / (len(rows) - 1)


@dataclass(frozen=True)
class Strata:
    """Every incident's chance of being chosen. `order` puts together those that should add alike to the total."""

    chances: np.ndarray
    strata: np.ndarray
    order: np.ndarray
    estimates: Estimates
    periods: float | None

    @classmethod
    def plan(cls, estimates: Estimates, p: float, periods: float | None = None) -> "Strata":
        """For a sample of the share `p` of one period, from a log or from that many generated periods."""
        trust = estimates.trust
        worth = np.abs(estimates.saving_veh_h) + _DELAY_WEIGHT * np.abs(estimates.delay_veh_h)
        strata = np.where(worth > 0, _QUEUED, np.where(estimates.crash, _QUIET_CRASH, _QUIET_OTHER))
        size = min(max(round(p * len(worth) / (periods or 1)), FEWEST_INCIDENTS), len(worth))
        chances = np.ones(len(worth))
        for stratum, draws in enumerate(_allocate(np.bincount(strata, minlength=3), size, trust.quiet_share)):
            if draws:
                own = worth[strata == stratum]
                chances[strata == stratum] = proportional_chances(own + (trust.floor * own.mean() or 1.0), draws)
        order = np.lexsort([estimates.saving_veh_h / chances, strata])
        return cls(chances, strata, order, estimates, periods)

    def draw(self, rng: np.random.Generator) -> StratifiedSample:
        """Systematic sampling along `order`, shuffled a little so that no pattern in it can recur in every step."""
        chosen = [np.flatnonzero(self.chances >= 1)]
        for stratum in range(3):
            rows = self.order[((self.strata == stratum) & (self.chances < 1))[self.order]]
            if len(rows):
                rows = rows[(self.chances[rows].cumsum() + rng.random(len(rows))).argsort()]
                ends = self.chances[rows].cumsum()
                chosen.append(rows[np.searchsorted(ends[:-1], rng.random() + np.arange(round(ends[-1])), "right")])
        ranks = np.concatenate(chosen).argsort()
        positions = np.concatenate(chosen)[ranks]
        chances, savings = self.chances[positions], self.estimates.saving_veh_h
        miss = ((savings[positions] / chances).sum() - savings.sum()) / (np.abs(savings).sum() or 1.0)
        least_error = self.estimates.trust.least_error
        return StratifiedSample(positions, chances, self.strata[positions], ranks, miss, least_error, self.periods)


def proportional_chances(sizes: np.ndarray, draws: int) -> np.ndarray:
    """Chances in proportion to positive sizes, that add up to `draws`. Those that would pass 1 are certain."""
    chances, open_ = np.ones(len(sizes)), np.full(len(sizes), draws < len(sizes))
    while open_.any():
        chances[open_] = sizes[open_] * (draws - (~open_).sum()) / sizes[open_].sum()
        certain = open_ & (chances > 1 - 1e-9)
        if not certain.any():
            break
        chances[certain], open_[certain] = 1.0, False
    return chances


def _allocate(counts: np.ndarray, size: int, quiet_share: float) -> np.ndarray:
    """Draws for each stratum: at least one where it has incidents, and never more than it has."""
    draws = np.minimum(counts, max(round(size * quiet_share / 2), 1))
    draws[_QUEUED] = 0
    for stratum in range(3):
        draws[stratum] = min(counts[stratum], draws[stratum] + size - draws.sum())
    return draws

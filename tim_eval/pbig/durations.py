"""A distribution of minutes, and how one is chosen for a sample."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from tim_eval.inputs.schema.base import NonNegative, Positive, Section
from tim_eval.pbig.families import FAMILIES, Family

LEVEL = 0.05
SMALLEST_CLASS = 30
MOMENT_TOLERANCE = 0.025  # On the mean and on the root mean square.
MOST_POINTS = 400
_EMPIRICAL_SQUARE_KEPT = 0.98
_ROUNDING_STEPS_MIN = (15, 10, 5, 1, 0.5, 0.1)
_GRID = (np.arange(4000) + 0.5) / 4000


class Duration(Section):
    """A family held between `shortest_min` and `longest_min`, or a continuous empirical distribution."""

    family: Literal["exponential", "weibull", "gamma", "lognormal", "loglogistic", "empirical"]
    shape: Positive | None = None
    scale_min: Positive | None = None
    points_min: Annotated[list[NonNegative], Field(min_length=2)] | None = None
    shortest_min: NonNegative = 0.0
    longest_min: Positive = 720.0

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needed = ("points_min",) if self.family == "empirical" else FAMILIES[self.family].parameters
        if needed != tuple(name for name in ("shape", "scale_min", "points_min") if getattr(self, name)):
            raise ValueError(f"the {self.family} family takes {' and '.join(needed)}, and no other parameter")
        if self.points_min and self.points_min != sorted(self.points_min):
            raise ValueError("points_min must rise from the shortest to the longest")
        if self.shortest_min > self.longest_min:
            raise ValueError("shortest_min is above longest_min; swap them")
        return self

    def ppf(self, u: np.ndarray) -> np.ndarray:
        """The minutes below which a share `u` of draws fall."""
        if self.points_min:
            return interpolate(self.points_min, u)
        family = FAMILIES[self.family]
        minutes = family.ppf(u, *(getattr(self, name) for name in family.parameters))
        return np.clip(minutes, self.shortest_min, self.longest_min)

    @property
    def mean(self) -> float:
        """The mean of the draws, bounds included."""
        return float(self.ppf(_GRID).mean())


@dataclass(frozen=True)
class Candidate:
    """One family fitted to a sample. `p_value` is NaN where the sample fills too few bins for a test."""

    distribution: Duration
    bic: float
    chi_square: float
    degrees_of_freedom: int
    p_value: float
    keeps_moments: bool


@dataclass(frozen=True)
class DurationFit:
    """A sorted sample, the families tried on it (best first), and the distribution chosen."""

    sample_min: np.ndarray
    candidates: list[Candidate]
    distribution: Duration
    reason: str

    @property
    def tested(self) -> Candidate | None:
        """The chosen family or, where the empirical distribution stands in, the best one."""
        chosen = (candidate for candidate in self.candidates if candidate.distribution is self.distribution)
        return next(chosen, self.candidates[0] if self.candidates else None)


def interpolate(points: list[float], u: np.ndarray) -> np.ndarray:
    """Law and Kelton's continuous empirical distribution: each gap between points is equally likely."""
    return np.interp(u, np.linspace(0, 1, len(points)), points)


def empirical_points(values: np.ndarray, gaps: int | None = None) -> list[float]:
    """The two extremes and the midpoints between neighbours, which keep the sample's mean.

    The values themselves would give the extremes half their weight, and cut off the tail that causes most delay.
    To get another number of `gaps` than of values, the sample is first cut into equal blocks, and their means taken.
    """
    cuts = np.linspace(0, len(values), (gaps or min(len(values), MOST_POINTS)) + 1)
    sums = np.interp(cuts, np.arange(len(values) + 1), np.r_[0, np.sort(values).cumsum()])
    means = np.diff(sums) / np.diff(cuts)
    return np.sort(np.r_[means[0], (means[1:] + means[:-1]) / 2, means[-1]]).round(4).tolist()


def _empirical(sample: np.ndarray) -> Duration:
    """Smoothing lowers the mean square, which delay follows, so points are added until it is kept."""
    gaps = min(len(sample), MOST_POINTS)
    while True:
        points = np.array(empirical_points(sample, gaps))
        square = (points[1:] ** 2 + points[1:] * points[:-1] + points[:-1] ** 2).mean() / 3
        if square >= _EMPIRICAL_SQUARE_KEPT * (sample**2).mean() or gaps >= 8 * MOST_POINTS:
            return Duration(family="empirical", points_min=points.tolist())
        gaps *= 2


def fit_durations(minutes: np.ndarray) -> DurationFit:
    """The family with the lowest BIC that passes the test and keeps the sample's moments; else the empirical."""
    sample = np.sort(np.asarray(minutes, float))
    candidates: list[Candidate] = []
    if len(sample) < SMALLEST_CLASS:
        reason = f"fewer than {SMALLEST_CLASS} incidents"
    elif len(np.unique(sample.round(1))) < 4:
        reason = "too few different values"
    else:
        step_min = next((s for s in _ROUNDING_STEPS_MIN if np.allclose(sample / s, np.round(sample / s), 0, 1e-6)), 0)
        candidates = sorted((_try(name, sample, step_min) for name in FAMILIES), key=lambda tried: tried.bic)
        passing = [candidate for candidate in candidates if candidate.p_value >= LEVEL]
        for candidate in passing:
            if candidate.keeps_moments:
                return DurationFit(sample, candidates, candidate.distribution, "passes the test")
        reason = "no family keeps the mean and tail" if passing else "no family passes the test"
    return DurationFit(sample, candidates, _empirical(sample), reason)


def _try(name: str, sample: np.ndarray, step_min: float) -> Candidate:
    family = FAMILIES[name]
    positive = np.where(sample > 0, sample, step_min / 4 or sample[sample > 0][0] / 2)  # A 0 has no logarithm.
    parameters = np.array([float(f"{value:.6g}") for value in family.fit(positive)])
    named = dict(zip(family.parameters, parameters.tolist(), strict=True))
    distribution = Duration.model_validate({"family": name, **named, "longest_min": round(float(sample[-1]), 4)})
    draws = distribution.ppf(_GRID)
    ratios = np.array([draws.mean() / sample.mean(), np.sqrt((draws**2).mean() / (sample**2).mean())])
    statistic, freedom = _chi_square(family, parameters, sample, step_min)
    return Candidate(
        distribution,
        bic=float(len(parameters) * np.log(len(sample)) - 2 * family.log_density(positive, *parameters).sum()),
        chi_square=statistic,
        degrees_of_freedom=freedom,
        p_value=float(special.chdtrc(freedom, statistic)),
        keeps_moments=bool((abs(ratios - 1) <= MOMENT_TOLERANCE).all()),
    )


def _chi_square(family: Family, parameters: np.ndarray, sample: np.ndarray, step_min: float) -> tuple[float, int]:
    """Pearson's statistic, less the part that refitting to the bins would remove (Dzhaparidze and Nikulin).

    Only that form has bins - 1 - parameters degrees of freedom when the fit came from the unbinned values.
    """
    bins = int(min(len(sample) / 5, 2 * len(sample) ** 0.4, 40))
    edges = family.ppf(np.arange(1, bins) / bins, *parameters)
    if step_min:
        edges = (np.unique(np.floor(edges / step_min)) + 0.5) * step_min  # Between two values that a log can hold.
    unseen_min = step_min / 2 if sample[0] > 0 else 0  # Logs drop the rows that round to 0.
    edges = edges[edges > unseen_min]
    freedom = len(edges) - len(parameters)
    if freedom < 1:
        return np.nan, 0

    def expected(values: np.ndarray) -> np.ndarray:
        shares = np.diff(np.r_[family.cdf(unseen_min, *values) if unseen_min else 0, family.cdf(edges, *values), 1])
        return np.maximum(len(sample) * shares / shares.sum(), 1e-9)

    observed = np.diff(np.r_[0, np.searchsorted(sample, edges), len(sample)])
    counts = expected(parameters)
    residuals = (observed - counts) / np.sqrt(counts)
    slopes = np.array(
        [(expected(nudged) - counts) / np.sqrt(counts) for nudged in parameters + np.diag(parameters) / 1e6]
    ).T
    return float(((residuals - slopes @ np.linalg.lstsq(slopes, residuals)[0]) ** 2).sum()), freedom

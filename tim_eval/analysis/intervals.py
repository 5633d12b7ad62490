"""Student t intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Interval:
    """An estimate. `low` and `high` are None where there is too little to compute them from."""

    mean: float
    low: float | None
    high: float | None

    def scaled(self, factor: float) -> "Interval":
        if self.low is None or self.high is None:
            return Interval(self.mean * factor, None, None)
        return Interval(self.mean * factor, *sorted((self.low * factor, self.high * factor)))


def around(mean: float, variance: float, freedom: float, confidence: float) -> Interval:
    """From the variance of the estimate and its degrees of freedom."""
    if freedom <= 0 or not math.isfinite(variance):
        return Interval(float(mean), None, None)
    margin = float(special.stdtrit(freedom, (1 + confidence) / 2)) * math.sqrt(max(variance, 0))
    return Interval(float(mean), float(mean) - margin, float(mean) + margin)


def t_interval(values: Sequence[float] | np.ndarray, confidence: float) -> Interval:
    """For the mean of independent values."""
    sample = np.asarray(values, float)
    variance = sample.var(ddof=1) / len(sample) if len(sample) > 1 else math.nan
    return around(sample.mean(), variance, len(sample) - 1, confidence)

"""Five families of durations, each with its location fixed at 0, and their maximum-likelihood fits.

Shapes are solved by Newton's method, which is far quicker than a general optimiser. Fits need positive values that
are not all equal.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

_MAX_STEPS = 200
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Family:
    """Each function takes an array, then the parameters in the order of their names."""

    parameters: tuple[str, ...]
    fit: Callable[[np.ndarray], tuple[float, ...]]
    cdf: Callable[..., np.ndarray]
    ppf: Callable[..., np.ndarray]
    log_density: Callable[..., np.ndarray]


def _solve_shape(shape: float, newton_step: Callable[[float], float]) -> float:
    for _ in range(_MAX_STEPS):
        step = newton_step(shape)
        shape = max(shape - step, shape / 2)
        if abs(step) < _TOLERANCE * shape:
            break
    return shape


def _fit_weibull(x: np.ndarray) -> tuple[float, float]:
    logs = np.log(x / x.max())  # Never above 0, so no power overflows.

    def newton_step(shape: float) -> float:
        weights = np.exp(shape * logs)
        centre = np.average(logs, weights=weights)
        return (centre - logs.mean() - 1 / shape) / (np.average((logs - centre) ** 2, weights=weights) + shape**-2)

    shape = _solve_shape(1 / logs.std(), newton_step)
    return shape, x.max() * np.exp(shape * logs).mean() ** (1 / shape)


def _fit_gamma(x: np.ndarray) -> tuple[float, float]:
    gap = np.log(x.mean()) - np.log(x).mean()
    shape = _solve_shape(0.5 / gap, lambda k: (np.log(k) - special.digamma(k) - gap) / (1 / k - special.zeta(2, k)))
    return shape, x.mean() / shape


def _fit_lognormal(x: np.ndarray) -> tuple[float, float]:
    return np.log(x).std(), np.exp(np.log(x).mean())


def _fit_loglogistic(x: np.ndarray) -> tuple[float, float]:
    """Fisher scoring on the logistic distribution of the logarithms."""
    logs = np.log(x)
    centre, spread = logs.mean(), logs.std() * np.sqrt(3) / np.pi
    for _ in range(_MAX_STEPS):
        z = (logs - centre) / spread
        score = np.tanh(z / 2)
        shift, stretch = 2 * score.mean(), ((z * score).mean() - 1) * 9 / (3 + np.pi**2)
        centre, spread = centre + shift * spread, spread * np.exp(stretch)
        if max(abs(shift), abs(stretch)) < _TOLERANCE:
            break
    return 1 / spread, np.exp(centre)


FAMILIES = {
    "exponential": Family(
        ("scale_min",),
        fit=lambda x: (x.mean(),),
        cdf=lambda x, s: -np.expm1(-x / s),
        ppf=lambda u, s: -s * np.log1p(-u),
        log_density=lambda x, s: -x / s - np.log(s),
    ),
    "weibull": Family(
        ("shape", "scale_min"),
        fit=_fit_weibull,
        cdf=lambda x, k, s: -np.expm1(-((x / s) ** k)),
        ppf=lambda u, k, s: s * (-np.log1p(-u)) ** (1 / k),
        log_density=lambda x, k, s: np.log(k / x) + k * np.log(x / s) - (x / s) ** k,
    ),
    "gamma": Family(
        ("shape", "scale_min"),
        fit=_fit_gamma,
        cdf=lambda x, k, s: special.gammainc(k, x / s),
        ppf=lambda u, k, s: s * special.gammaincinv(k, u),
        log_density=lambda x, k, s: k * np.log(x / s) - x / s - np.log(x) - special.gammaln(k),
    ),
    "lognormal": Family(
        ("shape", "scale_min"),
        fit=_fit_lognormal,
        cdf=lambda x, k, s: special.ndtr(np.log(x / s) / k),
        ppf=lambda u, k, s: s * np.exp(k * special.ndtri(u)),
        log_density=lambda x, k, s: -((np.log(x / s) / k) ** 2) / 2 - np.log(x * k * np.sqrt(2 * np.pi)),
    ),
    "loglogistic": Family(
        ("shape", "scale_min"),
        fit=_fit_loglogistic,
        cdf=lambda x, k, s: special.expit(k * np.log(x / s)),
        ppf=lambda u, k, s: s * np.exp(special.logit(u) / k),
        log_density=lambda x, k, s: np.log(k / x) + k * np.log(x / s) - 2 * np.logaddexp(0, k * np.log(x / s)),
    ),
}

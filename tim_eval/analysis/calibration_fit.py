"""Fitting a few parameters to measured delays, and scoring the fit."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.interpolate import NdBSpline, make_interp_spline
from scipy.optimize import least_squares
from scipy.stats import spearmanr

BANDS = ("under 30", "30 to 60", "over 60")  # Minutes of lane closure.
_TWOFOLD = np.log(2)  # The scale of Cauchy's loss: errors well beyond it count for little more.
_TOTALS_WEIGHT = 0.5
_PULL = 0.05  # Settles a parameter on which the data is silent. One typical incident weighs ten times as much.

Predict = Callable[[np.ndarray], np.ndarray]
"""Every incident's delay, for parameters that each run from 0 to 1."""


def closure_band(closed_min: np.ndarray) -> np.ndarray:
    return (closed_min >= 30).astype(int) + (closed_min > 60)


@dataclass(frozen=True)
class Scores:
    """Ratios are predicted over measured totals. What cannot be computed is None."""

    total_ratio: float | None
    ratio_by_closure_min: dict[str, float | None]
    within_factor_of_2: float
    rank_correlation: float | None


@dataclass(frozen=True, eq=False)
class Target:
    """Measured delays in veh-h, some above zero, and each one's band of closure."""

    measured: np.ndarray
    band: np.ndarray

    @cached_property
    def _floor(self) -> float:
        """Delays well below this are all alike: too small to measure."""
        return float(np.median(self.measured[self.measured > 0])) / 10

    def residuals(self, predicted: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Their squares sum to the loss: each incident's log error, and the log error of its band's total.

        The first alone would fit the typical incident and miss the total, which a few large ones make.
        """
        errors = np.log((predicted + self._floor) / (self.measured + self._floor))
        own = np.sign(errors) * np.sqrt(weights * _TWOFOLD * np.log1p((errors / _TWOFOLD) ** 2))
        members = np.eye(len(BANDS))[self.band] * weights[:, None]
        totals = np.log((predicted @ members + self._floor) / (self.measured @ members + self._floor))
        return np.concatenate([own, totals * np.sqrt(_TOTALS_WEIGHT * members.sum(axis=0))], axis=-1)

    def fit(self, predict: Predict, weights: np.ndarray, start: np.ndarray, rest: np.ndarray) -> np.ndarray:
        """The best parameters near `start`. Those that make no difference go to `rest`."""

        def residuals(point: np.ndarray) -> np.ndarray:
            return np.append(self.residuals(predict(point), weights), np.sqrt(_PULL) * (point - rest))

        return least_squares(residuals, start.clip(0.01, 0.99), bounds=(0, 1), ftol=1e-6, max_nfev=60).x

    def scores(self, predicted: np.ndarray) -> Scores:
        measured = self.measured

        def ratio(rows: np.ndarray) -> float | None:
            return float(predicted[rows].sum() / measured[rows].sum()) if measured[rows].any() else None

        ranked = np.ptp(predicted) > 0 and np.ptp(measured) > 0
        return Scores(
            ratio(self.band >= 0),
            {name: ratio(self.band == band) for band, name in enumerate(BANDS)},
            float(np.mean((predicted <= 2 * measured) & (measured <= 2 * predicted))),
            float(spearmanr(predicted, measured).statistic) if ranked else None,
        )


def grid(sizes: tuple[int, ...]) -> np.ndarray:
    """Evenly spaced points from 0 to 1 on every axis, a row each."""
    return np.array(list(product(*(np.linspace(0, 1, size) for size in sizes))))


class Surface:
    """Each incident's delay between the points of a grid, so that hundreds of fits need no more replays."""

    def __init__(self, sizes: tuple[int, ...], delays: np.ndarray) -> None:
        self._points, self._delays = grid(sizes), delays
        # Delay is near a square where a queue begins to form, so its root is nearer a line.
        values, knots = np.sqrt(delays).reshape(*sizes, -1), []
        for axis, size in enumerate(sizes):
            spline = make_interp_spline(np.linspace(0, 1, size), values, axis=axis)
            values = np.moveaxis(spline.c, 0, axis)
            knots.append(spline.t)
        self._spline = NdBSpline(tuple(knots), np.ascontiguousarray(values), 3)

    def __call__(self, point: np.ndarray) -> np.ndarray:
        return np.maximum(self._spline(point), 0) ** 2

    def fit(self, target: Target, weights: np.ndarray, rest: np.ndarray) -> np.ndarray:
        """Start from the grid's best point."""
        losses = np.square(target.residuals(self._delays, weights)).sum(axis=1)
        return target.fit(self, weights, self._points[losses.argmin()], rest)

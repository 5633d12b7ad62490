"""Driver behaviour fitted to a log's measured delays, with intervals and a test on days left out."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import tomlkit

from tim_eval.analysis.calibration_fit import Scores, Surface, Target, grid
from tim_eval.analysis.calibration_sample import Sample, load_sample
from tim_eval.analysis.results import document
from tim_eval.inputs.log import standard_table
from tim_eval.inputs.study import Study
from tim_eval.progress import Progress, silent
from tim_eval.simulation.drivers import TEXTBOOK, Drivers, field_drivers

RESAMPLES = 200
_MOST_FOLDS = 120
_LEAST_DAYS = 5  # For an interval.
_FEW_INCIDENTS, _FEW_DAYS = 50, 20
_CHECK = "Check the study's volumes and capacity, and that measured delay is in vehicle-hours."


class Range(NamedTuple):
    """Where a parameter is looked for, and at how many points it is replayed."""

    low: float
    high: float
    points: int
    by_ratio: bool

    def at(self, position: float) -> float:
        if self.by_ratio:
            return float(self.low * (self.high / self.low) ** position)
        return float(self.low + (self.high - self.low) * position)


RANGES = {
    "blocked_capacity_scale": Range(0.1, 1.4, 14, False),
    "diverted_per_queue_mile": Range(0.01, 5.0, 6, True),
    "light_traffic_power": Range(0.0, 8.0, 5, False),
}


@dataclass(frozen=True)
class Parameter:
    value: float
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Calibration:
    """`scores` holds "textbook", "field", "fitted" and, given two days or more, "cross_validated".

    `incidents` has the standard columns, and the freeway delay under each of these as `<name>_veh_h`.
    """

    name: str
    seed: int
    confidence: float
    log: dict[str, Any]
    left_out: dict[str, int]
    fitted_incidents: int
    days: int
    parameters: dict[str, Parameter]
    scores: dict[str, Scores]
    warnings: list[str]
    incidents: pd.DataFrame = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        return document(self, "incidents")

    def to_toml(self) -> str:
        """The drivers file, for a study's `drivers.preset`."""
        file = tomlkit.document()
        file.add(tomlkit.comment(f"Fitted to the measured delay of {self.fitted_incidents:,} incidents."))
        file.add(tomlkit.comment("It absorbs any error in that study's volumes and capacity, so use it with the same."))
        file.update(format=1, name=self.name)
        for name, parameter in self.parameters.items():
            file[name] = item = tomlkit.item(parameter.value)
            if parameter.low is not None:
                item.comment(f"{100 * self.confidence:g}% interval: {parameter.low:g} to {parameter.high:g}")
        file["most_diverted"] = 1.0
        return tomlkit.dumps(file)


def drivers_at(point: np.ndarray) -> Drivers:
    values = {name: round(span.at(position), 4) for (name, span), position in zip(RANGES.items(), point, strict=True)}
    return Drivers.model_validate({"name": "calibrated", "most_diverted": 1.0, **values})


def calibrate_study(study: Study, progress: Progress = silent) -> Calibration:
    sample, sampling = load_sample(study), study.sampling
    sizes = tuple(span.points for span in RANGES.values())
    surface = Surface(sizes, sample.delays([drivers_at(point) for point in grid(sizes)], progress=progress))
    target, days, middle = sample.target, sample.days, np.full(len(RANGES), 0.5)
    point = surface.fit(target, np.ones(len(days)), middle)
    kinds = {"textbook": TEXTBOOK, "field": field_drivers(), "fitted": drivers_at(point)}
    predicted = dict(zip(kinds, sample.delays(list(kinds.values())), strict=True))
    if days.any():
        folds = days % _MOST_FOLDS
        others = [drivers_at(surface.fit(target, 1.0 * (folds != fold), middle)) for fold in range(folds.max() + 1)]
        predicted["cross_validated"] = sample.delays(others, only=folds).sum(axis=0)
    resampled = _resampled(surface, target, days, sampling.seed, progress)
    parameters = {
        name: _parameter(getattr(kinds["fitted"], name), [getattr(own, name) for own in resampled], sampling.confidence)
        for name in RANGES
    }
    scores = {name: target.scores(delays) for name, delays in predicted.items()}
    return Calibration(
        name=study.title,
        seed=sampling.seed,
        confidence=sampling.confidence,
        log=sample.log,
        left_out=sample.left_out,
        fitted_incidents=len(days),
        days=int(days.max()) + 1,
        parameters=parameters,
        scores=scores,
        warnings=[*sample.warnings, *_about_sample(sample), *_about_fit(point, scores)],
        incidents=standard_table(sample.incidents).assign(**{f"{name}_veh_h": own for name, own in predicted.items()}),
    )


def _resampled(surface: Surface, target: Target, days: np.ndarray, seed: int, progress: Progress) -> list[Drivers]:
    """Fits to days drawn with replacement. Each rests elsewhere, so that no evidence gives a wide interval."""
    count, rng, fits = days.max() + 1, np.random.default_rng(seed), []
    for done in range(RESAMPLES if count >= _LEAST_DAYS else 0):
        weights = np.bincount(rng.integers(count, size=count), minlength=count)[days]
        fits.append(drivers_at(surface.fit(target, weights, rng.random(len(RANGES)))))
        progress("Resampling days", done + 1, RESAMPLES)
    return fits


def _parameter(value: float, resampled: list[float], confidence: float) -> Parameter:
    if not resampled:
        return Parameter(value, None, None)
    low, high = np.quantile(resampled, [(1 - confidence) / 2, (1 + confidence) / 2]).round(4).tolist()
    return Parameter(value, min(low, value), max(high, value))


def _about_sample(sample: Sample) -> list[str]:
    count, days, warnings = len(sample.incidents), sample.days.max() + 1, []
    if count < _FEW_INCIDENTS or days < _FEW_DAYS:
        warnings.append(
            f"The fit rests on {count:,} incidents on {days:,} day{'s' * bool(days > 1)}. With fewer than "
            f"{_FEW_INCIDENTS} incidents or {_FEW_DAYS} days, chance moves it far. The field preset may be better."
        )
    if days < _LEAST_DAYS:
        warnings.append(f"Intervals need {_LEAST_DAYS} days" + ", and cross-validation needs 2" * bool(days < 2) + ".")
    if unknown := int(sample.incidents["lanes_blocked"].isna().sum()):
        warnings.append(
            f"Lanes blocked are unknown for {unknown:,} of the fitted incidents, which are predicted by the mean over "
            "the usual lanes. If delay was measured only where there was a queue, that mean is too low and biases "
            "the fit."
        )
    return warnings


def _about_fit(point: np.ndarray, scores: dict[str, Scores]) -> list[str]:
    warnings = [
        f"{name} is at the end of the range that is tried, {span.low:g} to {span.high:g}. {_CHECK}"
        for (name, span), position in zip(RANGES.items(), point, strict=True)
        if position > 0.99 or (position < 0.01 and span.low)
    ]
    ratio = scores.get("cross_validated", scores["fitted"]).total_ratio
    if ratio is not None and not 0.8 <= ratio <= 1.25:
        warnings.append(
            f"The fit predicts {ratio:.2f} times the measured total, so its savings may be as far off. {_CHECK}"
        )
    return warnings

"""How far one set of each method strays from the full replay, and what it costs.

Every incident is replayed once. Sets are then drawn from the known savings, so thousands of them cost little.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from tim_eval.analysis.intervals import Interval, around
from tim_eval.analysis.results import document
from tim_eval.analysis.sets import estimate_savings, population_periods
from tim_eval.inputs.schema.sampling import MAX_SETS
from tim_eval.pbig.distributions import Distributions
from tim_eval.pbig.fit import distributions_for
from tim_eval.pbig.generate import generate_set
from tim_eval.pbig.samplers import PoissonSample, RandomSample, Sample
from tim_eval.pbig.strata import Estimates, Strata
from tim_eval.simulation.pairs import Replayer

METHODS = ("pbig", "random", "stratified")
SHARES = (1, 1 / 2, 1 / 6, 1 / 12, 1 / 20)
_POOL_PARTS, _PART_INCIDENTS = 10, 20_000
_POOL_REPLAYS = 200_000
_TRIALS = 1987  # Keeps these random numbers apart from all others.


@dataclass(frozen=True)
class Trial:
    """Many sets of one method and P. Errors are shares of the reference saving, and None where that is zero.

    `margin` is the median half-width of a set's own interval. `sets_needed` is None where no number of sets is enough.
    """

    method: str
    p: float
    incidents: float
    replays: float
    bias: float | None
    bias_standard_error: float | None
    rms_error: float | None
    margin: float | None
    coverage: float
    sets_needed: int | None


@dataclass(frozen=True)
class Recommendation:
    method: str
    p: float
    sets: int
    replays: int


@dataclass(frozen=True)
class Reference:
    """What the sets are held against: the full replay of a log or, with no log, the mean of many generated periods."""

    saving_veh_h_per_day: float
    generated: bool
    incidents: int
    replays: int


@dataclass(frozen=True)
class SampleSize:
    """`rows` has each method at each P, over `sets` sets. `recommendation` meets `precision` most cheaply."""

    name: str
    sets: int
    seed: int
    confidence: float
    precision: float
    reference: Reference
    rows: list[Trial]
    recommendation: Recommendation | None
    warnings: list[str] = field(default_factory=list)

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows)

    def to_dict(self) -> dict[str, Any]:
        return document(self)


@dataclass(frozen=True)
class _Pool:
    """Replayed incidents that stand for `periods` periods."""

    savings_veh_h: np.ndarray
    replays: np.ndarray
    estimates: Estimates
    periods: float

    @classmethod
    def of(cls, replayer: Replayer, table: pd.DataFrame, periods: float) -> "_Pool":
        estimates = estimate_savings(replayer, table)
        return cls(table["saving_veh_h"].to_numpy(float), table["replays"].to_numpy(), estimates, periods)

    @property
    def total_veh_h(self) -> float:
        return float(self.savings_veh_h.sum() / self.periods)

    def generate(self, rng: np.random.Generator, periods: float) -> np.ndarray:
        """The positions of a Poisson number of incidents, as the generator would give."""
        size = len(self.replays)
        return rng.integers(max(size, 1), size=rng.poisson(size * periods / self.periods))


def share_text(p: float) -> str:
    return str(Fraction(p).limit_denominator(1000))


def compare_samplers(replayer: Replayer, sets: int, precision: float) -> SampleSize:
    study, source, sampling = replayer.study, replayer.source, replayer.study.sampling
    distributions, fit = distributions_for(study, source)
    logged = None
    if source.incidents is not None:
        logged = _Pool.of(replayer, replayer.replay(replayer.changed(source.incidents), "Full replay"), 1.0)
    generated = _generated_pool(replayer, distributions)
    truth = logged or generated
    rows: list[Trial] = []
    for method in METHODS:
        pool = generated if method == "pbig" else truth
        for p in SHARES:
            replayer.runner.progress("Drawing sets", len(rows), len(METHODS) * len(SHARES))
            kind = "pbig" if method == "random" and logged is None else method
            rng = np.random.default_rng([sampling.seed, _TRIALS, METHODS.index(kind), round(1 / p)])
            drawn = _draw(rng, pool, kind, p, sets, None if logged else population_periods(replayer))
            rows.append(_trial(method, p, pool, drawn, truth.total_veh_h, sampling.confidence, precision))
    replayer.runner.progress("Drawing sets", len(rows), len(rows))
    reference = Reference(
        truth.total_veh_h / len(source.days), logged is None, len(truth.replays), int(truth.replays.sum())
    )
    warnings = [
        *source.warnings,
        *(fit.warnings if fit else []),
        *_warnings(replayer, rows, truth, generated, precision),
        *replayer.runner.warnings,
    ]
    best = _recommend(rows, reference)
    return SampleSize(study.title, sets, sampling.seed, sampling.confidence, precision, reference, rows, best, warnings)


def _generated_pool(replayer: Replayer, distributions: Distributions) -> _Pool:
    study, source = replayer.study, replayer.source
    periods, parts = _PART_INCIDENTS / source.count, list[pd.DataFrame]()
    while len(parts) < _POOL_PARTS and sum(part["replays"].sum() for part in parts) < _POOL_REPLAYS:
        replayer.runner.progress("Generated incidents", len(parts), _POOL_PARTS)
        incidents = generate_set(distributions, study, source, periods, study.sampling.seed, len(parts))
        parts.append(replayer.replay(replayer.changed(incidents)))
    replayer.runner.progress("Generated incidents", _POOL_PARTS, _POOL_PARTS)
    return _Pool.of(replayer, pd.concat(parts, ignore_index=True), periods * len(parts))


def _draw(
    rng: np.random.Generator, pool: _Pool, method: str, p: float, sets: int, periods: float | None
) -> Iterator[tuple[np.ndarray, Sample]]:
    """Each set's positions in the pool. With `periods`, a stratified set is chosen from that many generated ones."""
    strata = Strata.plan(pool.estimates, p) if method == "stratified" and not periods else None
    for _ in range(sets):
        if method == "pbig":
            positions = pool.generate(rng, p)
            yield positions, PoissonSample(len(positions), p)
        elif method == "stratified" and periods:
            population = pool.generate(rng, periods)
            own = Strata.plan(pool.estimates.of(population), p, periods).draw(rng)
            yield population[own.positions], own
        else:
            chosen = strata.draw(rng) if strata else RandomSample.draw(rng, len(pool.replays), p)
            yield chosen.positions, chosen


def _trial(
    method: str,
    p: float,
    pool: _Pool,
    drawn: Iterator[tuple[np.ndarray, Sample]],
    truth_veh_h: float,
    confidence: float,
    precision: float,
) -> Trial:
    intervals, efforts = list[Interval](), []
    for positions, sample in drawn:
        savings = pool.savings_veh_h[positions]
        intervals.append(around((sample.expansion * savings).sum(), *sample.variance(savings), confidence))
        efforts.append((len(positions), pool.replays[positions].sum()))
    means, lows, highs = np.array([(own.mean, own.low, own.high) for own in intervals], float).T
    rounding = 1e-9 * abs(truth_veh_h)
    coverage = float(np.mean((lows - rounding <= truth_veh_h) & (truth_veh_h <= highs + rounding)))
    incidents, replays = np.mean(efforts, axis=0).tolist()
    if not truth_veh_h:
        return Trial(method, p, incidents, replays, None, None, None, None, coverage, None)
    errors = ((means - truth_veh_h) / abs(truth_veh_h)).round(12)
    margin = float(np.median(np.nan_to_num((highs - lows) / 2 / abs(truth_veh_h), nan=np.inf)))
    bias = pool.total_veh_h / truth_veh_h - 1
    return Trial(
        method,
        p,
        incidents,
        replays,
        bias=float(errors.mean()),
        bias_standard_error=float(errors.std(ddof=1) / np.sqrt(len(errors))),
        rms_error=float(np.sqrt(np.mean(errors**2))),
        margin=margin if np.isfinite(margin) else None,
        coverage=coverage,
        sets_needed=sets_needed(errors, bias, margin, confidence, precision),
    )


def sets_needed(errors: np.ndarray, bias: float, margin: float, confidence: float, precision: float) -> int | None:
    """One set will do if its errors and its own interval are both small. Several need a narrow t interval."""
    if max(np.quantile(np.abs(errors), confidence), margin) <= precision:
        return 1
    counts = np.arange(2, MAX_SETS + 1)
    margins = special.stdtrit(counts - 1, (1 + confidence) / 2) * errors.std(ddof=1) / np.sqrt(counts)
    enough = abs(bias) + margins <= precision
    return int(counts[enough.argmax()]) if enough.any() and errors.std() > 0 else None


def _recommend(rows: list[Trial], reference: Reference) -> Recommendation | None:
    options = [
        Recommendation(row.method, row.p, row.sets_needed, round(row.sets_needed * row.replays))
        for row in rows
        if row.sets_needed
    ]
    if not reference.generated:
        options.insert(0, Recommendation("all", 1.0, 1, reference.replays))
    return min(options, key=lambda option: option.replays, default=None)


def _warnings(replayer: Replayer, rows: list[Trial], truth: _Pool, generated: _Pool, precision: float) -> list[str]:
    warnings = []
    if replayer.study.sampling.engine != replayer.engine.name:
        warnings.append(
            "These figures are the cell model's. With SUMO the cheap estimate is rougher: expect larger errors."
        )
    if not truth.total_veh_h:
        return [*warnings, "The program saves nothing here, so errors cannot be given as shares of the saving."]
    noise = np.linalg.norm(generated.savings_veh_h) / generated.periods / abs(truth.total_veh_h)
    bias = generated.total_veh_h / truth.total_veh_h - 1
    if abs(bias) > max(2 * noise, precision):
        warnings.append(
            f"Generated incidents save {abs(bias):.0%} {'more' if bias > 0 else 'less'} than the logged ones "
            f"(standard error {noise:.0%}). More pbig sets do not close that gap."
        )
    stratified = [row for row in rows if row.method == "stratified"]
    if narrow := [share_text(row.p) for row in stratified if row.coverage < replayer.study.sampling.confidence - 0.05]:
        warnings.append(f"On this road a stratified set's own interval is too narrow at P = {', '.join(narrow)}.")
    if not any(row.sets_needed for row in rows):
        warnings.append(f"No method reaches the precision with {MAX_SETS:,} sets. Ask for less.")
    return warnings

"""Several corridors together: their total, and their ranking."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

from scipy import special

from tim_eval.analysis.corridors_overlap import CountedTwice, counted_twice
from tim_eval.analysis.designs import Measured
from tim_eval.analysis.intervals import Interval, around
from tim_eval.analysis.results import Evaluation, document


@dataclass(frozen=True)
class Standing:
    """A corridor's headline, or the total's."""

    name: str
    saving_veh_h_per_day: Interval
    annual_benefit: float
    annual_cost: float | None
    net_benefit: float | None
    benefit_cost_ratio: Interval | None


@dataclass(frozen=True)
class Corridors:
    """`ranking` is by ratio; corridors with no cost follow, by benefit. `corridors` are in the order given."""

    total: Standing
    ranking: list[Standing]
    confidence: float
    corridors: list[Evaluation]
    warnings: list[str]
    counted_twice: CountedTwice | None = None

    def to_dict(self) -> dict[str, Any]:
        return {**document(self, "corridors"), "corridors": [corridor.to_dict() for corridor in self.corridors]}


def combine(corridors: list[Evaluation]) -> Corridors:
    standings = list(map(_standing, corridors))
    bases = [corridor._workings.basis for corridor in corridors]
    levels = [corridor.saving_veh_h_per_day.confidence for corridor in corridors]
    dollars = [own.annual_benefit / (own.saving_veh_h_per_day.mean or 1) for own in standings]
    benefit = _weighted_sum(bases, dollars, levels)
    twice, warnings = counted_twice(corridors)
    warnings += [f"{corridor.name}: {warning}" for corridor in corridors for warning in corridor.warnings]
    cost = None
    if unpriced := [own.name for own in standings if own.annual_cost is None]:
        warnings.append(f"The total has no ratio, as these studies give no cost: {'; '.join(unpriced)}.")
    else:
        cost = sum(own.annual_cost or 0 for own in standings)
    total = Standing(
        "Total",
        _weighted_sum(bases, [1.0] * len(bases), levels),
        benefit.mean,
        cost,
        benefit.mean - cost if cost else None,
        benefit.scaled(1 / cost) if cost else None,
    )
    return Corridors(total, sorted(standings, key=_rank, reverse=True), max(levels), corridors, warnings, twice)


def _standing(corridor: Evaluation) -> Standing:
    annual, saving = corridor.annual, corridor._workings.basis.saving
    return Standing(
        corridor.name, saving, annual.benefit.total, annual.cost, annual.net_benefit, corridor.benefit_cost_ratio
    )


def _rank(own: Standing) -> tuple[bool, float]:
    return (True, own.benefit_cost_ratio.mean) if own.benefit_cost_ratio else (False, own.annual_benefit)


def _weighted_sum(bases: list[Measured], weights: list[float], levels: list[float]) -> Interval:
    """Corridors that share days, or the seeds of their sets, vary together; that covariance counts."""
    savings = [basis.saving.scaled(weight) for basis, weight in zip(bases, weights, strict=True)]
    repeats = [basis.design.repeats(basis.savings_veh_h) * weight for basis, weight in zip(bases, weights, strict=True)]
    mean, variance = sum(saving.mean for saving in savings), 0.0
    for saving, own, level in zip(savings, repeats, levels, strict=True):
        if saving.high is None:
            return Interval(mean, None, None)
        variance += (
            own.var() / len(own)
            if len(own) > 1
            else ((saving.high - saving.mean) / special.ndtri((1 + level) / 2)) ** 2
        )
    for one, other in combinations(repeats, 2):
        shared = one.index.intersection(other.index) if one.index.dtype == other.index.dtype else one.index[:0]
        if len(shared) > 1:
            variance += 2 * len(shared) * one[shared].cov(other[shared]) / (len(one) * len(other))
    freedom = min((len(own) - 1 for own in repeats if len(own) > 1), default=float("inf"))
    return around(mean, variance, freedom, max(levels))

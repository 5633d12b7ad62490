"""Which assumptions move the result: one at a time, two at a time, and all at once."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from tim_eval.analysis import cautions
from tim_eval.analysis.designs import measure
from tim_eval.analysis.intervals import Interval
from tim_eval.analysis.money import price_replays
from tim_eval.analysis.outlook import Outlook
from tim_eval.analysis.results import document
from tim_eval.analysis.sensitivity_cases import MOST_INCIDENTS, Case, Cases, Values, headline_design, needs_replay
from tim_eval.analysis.sensitivity_factors import COST, COUNT, DEMAND, MINUTES, Factor, Ranges, list_factors
from tim_eval.errors import InputError
from tim_eval.progress import Progress
from tim_eval.simulation.pairs import Replayer

TRAFFIC_DRAWS, DRAWS = 64, 1024
_CURVE = (0, 0.125, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2)  # Multiples of the study's value.
_JOINT = 1993  # Keeps these random numbers apart from all others.


@dataclass(frozen=True)
class Base:
    """The headline of `evaluate`."""

    saving_veh_h_per_day: Interval
    annual_benefit: float
    annual_cost: float | None
    benefit_cost_ratio: Interval | None


@dataclass(frozen=True)
class Bar(Factor):
    """One factor at each end of its range. `swing` is in the ratio or, with no cost, in dollars a year."""

    at_low: Case = field(kw_only=True)
    at_high: Case = field(kw_only=True)
    swing: float = field(kw_only=True)


@dataclass(frozen=True)
class Curve:
    key: str
    values: list[float]
    cases: list[Case]


@dataclass(frozen=True)
class TwoWay:
    """`cases[i][j]` is at `row_values[i]` and `column_values[j]`."""

    row_key: str
    column_key: str
    row_values: list[float]
    column_values: list[float]
    cases: list[list[Case]]


@dataclass(frozen=True)
class MonteCarlo:
    """Of the draws that could be run: the median, and the range that holds the share `confidence` of them."""

    draws: int
    traffic_draws: int
    failed_draws: int
    confidence: float
    chance_benefits_exceed_cost: float | None
    annual_benefit: dict[str, float] | None
    benefit_cost_ratio: dict[str, float] | None


@dataclass(frozen=True)
class Sensitivity:
    """`factors` are in order of swing. `draws` has a row for each joint draw, with its values and its result."""

    name: str
    seed: int
    base: Base
    break_even_minutes: float | None
    factors: list[Bar]
    curve: Curve
    two_way: TwoWay
    monte_carlo: MonteCarlo
    not_varied: list[str]
    warnings: list[str]
    draws: pd.DataFrame = field(repr=False, compare=False)

    @property
    def tornado(self) -> pd.DataFrame:
        """`factors` as a table."""
        return pd.json_normalize(self.to_dict()["factors"], sep="_").drop(columns="whole")

    def to_dict(self) -> dict[str, Any]:
        return document(self, "draws")


def outcome(case: Case) -> float | None:
    """The ratio or, with no cost, the yearly benefit."""
    return case.annual_benefit if case.benefit_cost_ratio is None else case.benefit_cost_ratio


def vary_study(replayer: Replayer, ranges: Ranges, pair: tuple[str, str] | None) -> Sensitivity:
    study, progress = replayer.study, replayer.runner.progress
    measured = measure(replayer, headline_design(replayer), "The study as it stands")
    annual = price_replays(study, replayer.source, measured.table)
    base = Base(measured.saving, annual.benefit.total, annual.cost, annual.ratio(measured.saving))
    factors = list_factors(replayer, measured.table, annual.cost, {**dict.fromkeys(pair or ()), **ranges})
    by_key, cases = {factor.key: factor for factor in factors}, Cases(replayer, measured, factors)
    for factor in factors:
        if factor.key in ranges:
            _check_ends(cases, factor)
    bars = _bars(cases, factors, progress)
    break_even = Outlook(replayer, measured.table, annual).break_even_minutes()
    curve = _curve(cases, factors[0], break_even, progress)
    two_way = _two_way(cases, *(by_key[key] for key in pair or (factors[0].key, DEMAND)), progress=progress)
    draws = _joint_draws(cases, factors, replayer, base.saving_veh_h_per_day)
    joint = _summarise(draws, study.sampling.confidence)
    warnings = [
        *replayer.source.warnings,
        *cautions.about_incidents(replayer, measured),
        *cautions.about_traffic(replayer, measured.table),
        *_about_study(replayer, cases, base, ranges),
        *_about_failures(bars, draws, joint),
        *replayer.runner.warnings,
    ]
    return Sensitivity(
        study.title,
        study.sampling.seed,
        base,
        break_even,
        bars,
        curve,
        two_way,
        joint,
        _not_varied(replayer, measured.table),
        list(dict.fromkeys(warnings)),
        draws,
    )


def _not_varied(replayer: Replayer, table: pd.DataFrame) -> list[str]:
    """Assumptions that are no single number, and so have no range."""
    demand = replayer.study.demand
    holds = {
        "how drivers behave": True,
        "the filled-in shares of blocked lanes": table["lanes_blocked"].isna().any(),
        "the mix and durations of the generated incidents": replayer.source.log is None,
        "the hourly pattern of traffic": demand is not None and demand.volumes is None,
    }
    return [name for name, applies in holds.items() if applies]


def _check_ends(cases: Cases, factor: Factor) -> None:
    least = {MINUTES: 0.0, COUNT: 0.0, COST: 1.0}.get(factor.key, -np.inf)
    if factor.range_from == "given" and (factor.low < least or (factor.key == MINUTES and factor.high > 720)):
        raise InputError(
            f"--vary {factor.key}: write values from {least:g}{' to 720' if factor.key == MINUTES else ' up'}"
        )
    for value in (factor.low, factor.high):
        try:
            cases.study({factor.key: value})
        except InputError as error:
            raise InputError(f"--vary {factor.key}: cannot be {value:g}; give another range. {error}") from None


def _run_all(cases: Cases, settings: list[Values], label: str, progress: Progress) -> list[Case]:
    results = list[Case]()
    for values in settings:
        progress(label, len(results), len(settings))
        results.append(cases.run(values))
    progress(label, len(settings), len(settings))
    return results


def _bars(cases: Cases, factors: list[Factor], progress: Progress) -> list[Bar]:
    settings: list[Values] = [{factor.key: value} for factor in factors for value in (factor.low, factor.high)]
    ends, bars = _run_all(cases, settings, "One at a time", progress), []
    for factor, low, high in zip(factors, ends[::2], ends[1::2], strict=True):
        known = [value for value in map(outcome, (low, cases.run({}), high)) if value is not None]
        bars.append(Bar(**vars(factor), at_low=low, at_high=high, swing=max(known) - min(known)))
    return sorted(bars, key=lambda bar: -bar.swing)


def _curve(cases: Cases, factor: Factor, break_even: float | None, progress: Progress) -> Curve:
    """From no effect to twice the study's, or further to take in the range and the break-even point."""
    most = 1.0 if factor.key.endswith("share") else 720.0
    middle = max(factor.base, factor.high / 2, 0.6 * (break_even or 0)) or most / 36
    values = sorted({max(factor.base, 0), *(min(middle * multiple, most) for multiple in _CURVE)})
    return Curve(factor.key, values, _run_all(cases, [{factor.key: value} for value in values], "Curve", progress))


def _two_way(cases: Cases, down: Factor, across: Factor, *, progress: Progress) -> TwoWay:
    rows, columns = down.steps(), across.steps()
    settings: list[Values] = [{down.key: row, across.key: column} for column in columns for row in rows]
    results = _run_all(cases, settings, "Two at a time", progress)
    return TwoWay(down.key, across.key, rows, columns, [results[i :: len(rows)] for i in range(len(rows))])


def _joint_draws(cases: Cases, factors: list[Factor], replayer: Replayer, saving: Interval) -> pd.DataFrame:
    """Each draw of the traffic is priced several times, and moved within the headline's own interval.

    Sobol points cover the ranges more evenly than independent ones, so that a few replays do.
    """
    from scipy.stats import qmc

    sampling = replayer.study.sampling
    rng = np.random.default_rng([sampling.seed, _JOINT])
    slow = [factor for factor in factors if needs_replay(factor.key)]
    quick = [factor for factor in factors if factor not in slow]
    traffic = qmc.Sobol(len(slow), seed=rng).random(TRAFFIC_DRAWS).repeat(DRAWS // TRAFFIC_DRAWS, axis=0)
    noise, *shares = np.hstack([qmc.Sobol(len(quick) + 1, seed=rng).random(DRAWS), traffic]).T
    values = pd.DataFrame({factor.key: factor.at(own) for factor, own in zip(quick + slow, shares, strict=True)})
    results = _run_all(cases, values.to_dict("records"), "All at once", replayer.runner.progress)
    spread = 0.0
    if saving.mean and saving.high is not None:
        spread = (saving.high - saving.mean) / abs(saving.mean) / special.ndtri((1 + sampling.confidence) / 2)
    table, figures = pd.DataFrame(results), ["saving_veh_h_per_day", "annual_benefit", "benefit_cost_ratio"]
    values["period_multiple"] = 1 + spread * special.ndtri(noise.clip(1e-6, 1 - 1e-6))
    return values.join(table[figures].astype(float).mul(values["period_multiple"], axis=0)).join(table["problem"])


def _summarise(draws: pd.DataFrame, confidence: float) -> MonteCarlo:
    def spread(values: pd.Series) -> dict[str, float] | None:
        levels = {"median": 0.5, "low": (1 - confidence) / 2, "high": (1 + confidence) / 2}
        return {name: float(values.quantile(level)) for name, level in levels.items()} if len(values) else None

    ratios, benefits = draws["benefit_cost_ratio"].dropna(), draws["annual_benefit"].dropna()
    chance = float((ratios > 1).mean()) if len(ratios) else None
    failed = len(draws) - len(benefits)
    return MonteCarlo(len(draws), TRAFFIC_DRAWS, failed, confidence, chance, spread(benefits), spread(ratios))


def _about_study(replayer: Replayer, cases: Cases, base: Base, ranges: Ranges) -> list[str]:
    study, warnings = replayer.study, []
    if base.annual_cost is None:
        warnings.append("The study gives no cost, so yearly benefits stand in for the ratio. Set program.annual_cost.")
    if study.sampling.engine != replayer.engine.name:
        warnings.append("All of these figures are the cell model's, so the base differs from an evaluation with SUMO.")
    if cases.thinned:
        warnings.append(f"Variations replay one sample of {MOST_INCIDENTS:,} incidents, scaled to match the base.")
    if study.corridor.sections:
        warnings += [
            f"Stretches of the sections table that give their own value do not follow {key}."
            for key in ("corridor.lanes", "corridor.free_flow_speed")
            if key in ranges
        ]
    return warnings


def _about_failures(bars: list[Bar], draws: pd.DataFrame, joint: MonteCarlo) -> list[str]:
    warnings = [
        f"With {bar.key} at {value:,g} there is no result: {case.problem}. Its bar lacks that end."
        for bar in bars
        for value, case in ((bar.low, bar.at_low), (bar.high, bar.at_high))
        if case.problem
    ]
    if joint.failed_draws:
        share, chance = joint.failed_draws / joint.draws, joint.chance_benefits_exceed_cost
        text = f"{share:.0%} of the joint draws have no result ({draws['problem'].mode()[0]}), and are left out."
        if chance is not None:
            least = chance * (1 - share)
            text += f" With them, the chance that benefits exceed cost is from {least:.0%} to {least + share:.0%}."
        warnings.append(text)
    return warnings

"""Fitting the incident-probability model, and scoring readings with it."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tim_eval.errors import InputError
from tim_eval.files import TIME_FORMAT, PathLike, csv_text, write_files
from tim_eval.inputs.log import IncidentLog, read_log
from tim_eval.inputs.readings import STATION, Readings, read_readings
from tim_eval.inputs.schema.incidents import Incidents
from tim_eval.operations.risk.fitting import (
    MIN_INCIDENTS,
    PENALTY,
    Recipe,
    default_formula,
    fit_model,
    incident_classes,
)
from tim_eval.operations.risk.formula import parse_formula
from tim_eval.operations.risk.labels import NO_READINGS, QUIET, label_minutes, sampled_share, within_log
from tim_eval.operations.risk.minutes import lane_minutes, station_minutes
from tim_eval.operations.risk.model import MAX_WINDOW_MIN, TRAFFIC, RiskModel, unread
from tim_eval.operations.risk.model_file import model_text, read_model
from tim_eval.operations.risk.scoring import check_columns, score_minutes
from tim_eval.operations.risk.validation import HeldOut, day_folds, measure
from tim_eval.operations.screening import screen
from tim_eval.progress import Progress, silent
from tim_eval.words import counted

INCIDENTS_PER_COEFFICIENT = 5


@dataclass(frozen=True)
class RiskFit:
    """A fitted model. `held_out` is None where the days were too few to hold any out."""

    model: RiskModel
    formula: str
    penalty: float
    by: str | None
    incidents: int
    days: int
    held_out: HeldOut | None
    readings: dict[str, Any]
    log: dict[str, Any]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        return {"format": 1, **asdict(self), "model": self.model.model_dump(mode="json", exclude_defaults=True)}


@dataclass(frozen=True)
class RiskScores:
    """`scores` has road, direction, milepost, time, probability and level; `levels` counts its rows by level."""

    scores: pd.DataFrame
    levels: dict[str, int]
    readings: dict[str, Any]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        summary = {"rows": len(self.scores), "levels": self.levels, "readings": self.readings}
        return {"format": 1, **summary, "warnings": self.warnings}


def risk_fit(
    readings: PathLike,
    *,
    incidents: PathLike,
    formula: str | None = None,
    by: str | None = None,
    hold_out_from: date | str | None = None,
    false_alarm_rate: float | None = None,
    quiet_share: float | None = None,
    penalty: float = PENALTY,
    window_min: int = 1,
    units: str = "us",
    increasing: Sequence[str] = (),
    decreasing: Sequence[str] = (),
    seed: int = 0,
    out: PathLike | None = None,
    progress: Progress = silent,
) -> RiskFit:
    """Fit the chance that an incident is reported at a station in the next six minutes.

    The model is fitted on all days and measured by leaving out a fifth of them at a time. With `hold_out_from`, it
    is fitted on the days before that date and measured on the rest.
    """
    _check_options(by, false_alarm_rate, quiet_share, penalty, window_min, seed)
    parsed, first_held = None if formula is None else parse_formula(formula), _day(hold_out_from)
    if not Path(incidents).is_file():
        raise InputError(f"{incidents}: is not a file. Check the path given as --incidents.")
    log = read_log(Incidents(log=Path(incidents)), need_duration=False)
    if (units, log.milepost_unit) in (("us", "km"), ("metric", "miles")):
        raise InputError(f"{log.path}: its mileposts are in {log.milepost_unit}. Set --units to match both files.")
    source = read_readings(readings, units=units, increasing=increasing, decreasing=decreasing)
    all_minutes, summary, warnings = _minutes(source, window_min)
    minutes, log = label_minutes(all_minutes, log, source)
    by, classes = _classes(log, by, warnings)
    minutes["_class"] = np.array([*classes, ""], dtype=object)[minutes["_incident"]]

    held = np.zeros(len(minutes), bool) if first_held is None else (minutes["_day"] >= first_held).to_numpy()
    training = minutes[~held]
    fitted = _check_enough(training, minutes[held], first_held, log)
    recipe = Recipe(
        parsed or default_formula(training), units, window_min, penalty, false_alarm_rate, quiet_share or 1.0, seed
    )
    model = fit_model(training, recipe)
    trials = _cross_validate(minutes, recipe, progress) if first_held is None else [(model, minutes[held])]
    held_out = measure(trials, model.average or 0, recipe.quiet_share, seed) if trials else None

    extract = [] if quiet_share else _extract_warnings(all_minutes, log, source.path)
    warnings += log.warnings + _log_warnings(log, all_minutes) + extract + _fit_warnings(model, fitted, held_out)
    model = model.model_copy(update={"relative": bool(extract)})
    days = training["_day"].nunique()
    result = RiskFit(model, recipe.formula.text, penalty, by, fitted, days, held_out, summary, log.summary(), warnings)
    if out is not None:
        write_files({Path(out): model_text(model, _notes(result))}, [source.path, log.path])
    return result


def risk_score(
    model: PathLike | RiskModel,
    readings: PathLike,
    *,
    classes: bool = False,
    units: str | None = None,
    increasing: Sequence[str] = (),
    decreasing: Sequence[str] = (),
    out: PathLike | None = None,
    html: PathLike | None = None,
) -> RiskScores:
    """Score every station and minute, each from readings stamped at or before its time.

    `model` is a file, or the `model` of a fit. `units` are those of the readings, and by default the model's.
    """
    if out is not None and html is not None and Path(out).resolve() == Path(html).resolve():
        raise InputError(f"{out}: is given as both --out and --html. Choose two names.")
    inputs = [Path(readings)]
    if not isinstance(model, RiskModel):
        inputs.append(Path(model))
        model = read_model(Path(model))
    if classes and not model.classes:
        raise InputError("--classes: this model has no [classes]. Fit it on a log with types or severities.")
    units = units or model.units
    source = read_readings(readings, units=units, increasing=increasing, decreasing=decreasing)
    minutes, summary, warnings = _minutes(source, model.window_min)
    warnings += check_columns(model, minutes, source.path)
    if model.relative:
        warnings.append("The model was fitted on an extract. Its probabilities rank minutes but are not real chances.")
    scores = score_minutes(model, minutes, units, classes)
    levels = {str(level): int(rows) for level, rows in scores["level"].value_counts(sort=False).items()}

    files = {} if out is None else {Path(out): csv_text(scores)}
    if html is not None:
        from tim_eval.report.risk import risk_page

        lanes = None
        if "lane" in source.table:
            by_lane = lane_minutes(source, model.window_min)
            lanes = score_minutes(model, by_lane, units).assign(lane=by_lane["lane"])
        files[Path(html)] = risk_page(scores, lanes, model, source, warnings)
    write_files(files, inputs)
    return RiskScores(scores.astype({"level": "str"}), levels, summary, warnings)


def _minutes(readings: Readings, window_min: int) -> tuple[pd.DataFrame, dict[str, Any], list[str]]:
    screened = screen(readings)
    minutes = station_minutes(screened, window_min)
    if unread(minutes, list(TRAFFIC)).all():
        raise InputError(
            f"{readings.path}: has no usable reading. Give vehicles in each interval, and occupancy from 0 to 100."
        )
    summary = {
        "file": readings.path.name,
        "rows": readings.rows,
        "usable": len(readings.table),
        "skipped": readings.skipped,
        "values_removed": screened.removed,
        "stations": minutes.groupby(STATION).ngroups,
        "first": minutes["time"].min().strftime(TIME_FORMAT),
        "last": minutes["time"].max().strftime(TIME_FORMAT),
    }
    return minutes, summary, readings.warnings + screened.warnings


def _check_options(
    by: str | None, rate: float | None, share: float | None, penalty: float, window_min: int, seed: int
) -> None:
    checks = {
        "--by: use type, severity or none.": by in (None, "type", "severity", "none"),
        "--false-alarm-rate: give a share between 0 and 1, such as 0.1.": rate is None or 0 < rate < 1,
        "--quiet-share: give a share above 0 and at most 1, such as 0.01.": share is None or 1e-12 < share <= 1,
        "--penalty: give 0 or more, or leave it out.": 0 <= penalty < 1e12,
        f"--window-min: give whole minutes from 1 to {MAX_WINDOW_MIN}.": window_min in range(1, MAX_WINDOW_MIN + 1),
        "--seed: give 0 or more.": seed >= 0,
    }
    for message, passed in checks.items():
        if not passed:
            raise InputError(message)


def _day(value: date | str | None) -> pd.Timestamp | None:
    try:
        return None if value is None else pd.Timestamp(date.fromisoformat(str(value)[:10]))
    except ValueError:
        raise InputError(f'--hold-out-from: "{value}" is not a date. Write one like 2024-03-05.') from None


def _classes(log: IncidentLog, by: str | None, warnings: list[str]) -> tuple[str | None, list[str]]:
    """The column that the lower logits tell apart, and each incident's class."""
    for name in {None: ["type", "severity"], "none": []}.get(by, [str(by)]):
        if (classes := incident_classes(log.incidents[name])).ne("").any():
            return name, list(classes)
    if by not in (None, "none"):
        warnings.append(f"{log.path.name}: {by} does not have two common classes, so only any incident is modelled.")
    return None, [""] * len(log.incidents)


def _check_enough(training: pd.DataFrame, held: pd.DataFrame, first_held: pd.Timestamp | None, log: IncidentLog) -> int:
    """The number of incidents to be fitted."""
    cases = training["_incident"] != QUIET
    count = training["_incident"][cases].nunique()
    if count < MIN_INCIDENTS:
        when = "" if first_held is None else f" before {first_held:%Y-%m-%d}"
        raise InputError(
            f"{log.path}: {count} of its incidents{when} can be used, and a fit needs {MIN_INCIDENTS}.{_skipped(log)} "
            "Check that both files share their roads, directions, mileposts and dates."
        )
    if cases.all():
        raise InputError("The readings hold only minutes around incidents. Add readings from quiet times.")
    if first_held is not None and (held["_incident"] == QUIET).nunique() < 2:
        raise InputError(
            f"--hold-out-from: the days from {first_held:%Y-%m-%d} need both incidents and quiet minutes. "
            "Choose an earlier date."
        )
    return count


def _cross_validate(minutes: pd.DataFrame, recipe: Recipe, progress: Progress) -> list[tuple[RiskModel, pd.DataFrame]]:
    """Each model chooses its own ranges and thresholds without seeing its held-out days."""
    folds, trials = day_folds(minutes), []
    for done, held in enumerate(folds, 1):
        trials.append((fit_model(minutes[~held], recipe), minutes[held]))
        progress("Days held out", done, len(folds))
    return trials


def _skipped(log: IncidentLog) -> str:
    counts = ", ".join(f"{rows:,} {reason}" for reason, rows in log.summary()["skipped"].items())
    return f" Skipped: {counts}." if counts else ""


def _log_warnings(log: IncidentLog, minutes: pd.DataFrame) -> list[str]:
    warnings = []
    if len(log.skipped):
        warnings.append(f"{log.path.name}: {len(log.incidents):,} of {log.rows:,} rows are used.{_skipped(log)}")
    if outside := int((~within_log(minutes["time"].to_numpy(), log)).sum()):
        warnings.append(
            f"{outside:,} station-minutes are on days that {log.path.name} does not cover, and are not used."
        )
    return warnings


def _extract_warnings(minutes: pd.DataFrame, log: IncidentLog, path: Path) -> list[str]:
    """Readings that hold little of the time but most of its incidents were cut out around those incidents."""
    share = sampled_share(minutes)
    times = log.skipped.loc[log.skipped["reason"] == NO_READINGS, "start"]
    missed = pd.to_datetime(times).between(minutes["time"].min(), minutes["time"].max()).sum()
    seen = len(log.incidents) / (len(log.incidents) + missed)
    warning = (
        f"{path.name}: holds {share:.1%} of its stations' minutes but {seen:.0%} of their incidents, so it looks like "
        "an extract. The probabilities rank minutes but are too high to be real chances. To correct them, give the "
        f"share of quiet minutes that it holds, such as --quiet-share {share:.2g}."
    )
    return [warning] if seen > 2 * share else []


def _fit_warnings(model: RiskModel, incidents: int, held_out: HeldOut | None) -> list[str]:
    warnings = []
    if incidents < INCIDENTS_PER_COEFFICIENT * len(model.incident):
        warnings.append(
            f"{incidents} incidents are few for {len(model.incident)} coefficients. Add months, or simplify --formula."
        )
    if held_out is None:
        warnings.append("No day could be held out, so the model is untested. Give incidents on several days.")
    elif math.isnan(held_out.auc.low):
        warnings.append("Too few held-out days have incidents to give the AUC an interval. Do not rely on it.")
    elif held_out.auc.low <= 0.5:
        warnings.append("The AUC's interval reaches 0.5: the held-out days do not show that the model beats chance.")
    if held_out and model.classes and not any(area.low > 0.5 for area in held_out.class_auc.values()):
        warnings.append("The held-out days do not show that the readings tell one class of incident from another.")
    return warnings


def _notes(fit: RiskFit) -> list[str]:
    notes = [
        f"Fitted on {counted(fit.incidents, 'incident')} in {counted(fit.days, 'day')} of {fit.readings['file']}.",
        f"Formula: {fit.formula}",
        f"Ridge penalty: {fit.penalty:g}",
    ]
    if fit.held_out:
        notes.append(f"AUC on {fit.held_out.days:,} held-out days: {fit.held_out.auc.mean:.3f}.")
    return notes

"""Finding incidents in detector readings."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from tim_eval.errors import InputError
from tim_eval.files import TIME_FORMAT, PathLike, csv_text, json_text, write_folder
from tim_eval.inputs.log import IncidentLog, read_log
from tim_eval.inputs.readings import STATION, Readings, read_readings
from tim_eval.inputs.schema.incidents import Incidents
from tim_eval.operations.detection.carriageways import ALARM_COLUMNS, Carriageway, carriageways, find_alarms
from tim_eval.operations.detection.detector import DEFAULT_METHOD, method_named
from tim_eval.operations.detection.scoring import Answers, Performance
from tim_eval.operations.detection.traffic_state import HIGHEST_SCORE, NEIGHBOUR_MI
from tim_eval.operations.screening import Screened, screen
from tim_eval.progress import Progress, silent

TRADE_OFF_THRESHOLDS = (0.5, 0.65, 0.8, 1.0, 1.3, 1.6, 2.0, 3.0)


@dataclass(frozen=True)
class Detection:
    """The alarms that a method raised. `performance`, `trade_off`, `incidents` and `log` are None without a log."""

    method: str
    threshold: float
    alarms: pd.DataFrame
    readings: dict[str, Any]
    training: dict[str, Any] | None
    warnings: list[str]
    performance: Performance | None = None
    trade_off: pd.DataFrame | None = None
    incidents: pd.DataFrame | None = None
    log: dict[str, Any] | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": 1,
            "method": self.method,
            "threshold": self.threshold,
            "readings": self.readings,
            "training": self.training,
            "alarms": self.alarms.assign(time=self.alarms["time"].dt.strftime(TIME_FORMAT)).to_dict("records"),
            "log": self.log,
            "performance": self.performance and asdict(self.performance),
            "trade_off": None if self.trade_off is None else self.trade_off.to_dict("records"),
            "warnings": self.warnings,
        }


def detect(
    readings: PathLike,
    *,
    train: PathLike | None = None,
    incidents: PathLike | None = None,
    method: str = DEFAULT_METHOD,
    threshold: float = 1.0,
    units: str = "us",
    increasing: Sequence[str] = (),
    decreasing: Sequence[str] = (),
    out: PathLike | None = None,
    progress: Progress = silent,
) -> Detection:
    """Raise one alarm for each event in a file of readings, as a live system would have.

    `train` holds earlier readings of the same stations. With a log of `incidents`, the alarms are scored against it.
    """
    method = method_named(method)
    if not (math.isfinite(threshold) and 0 < threshold <= HIGHEST_SCORE):
        raise InputError(f"--threshold: {threshold:g} must be above 0 and at most {HIGHEST_SCORE:g}. Try 1.")
    log = None if incidents is None else _read_log(Path(incidents), units)
    options: dict[str, Any] = {"units": units, "increasing": increasing, "decreasing": decreasing}
    today = _load(readings, options)
    past = None if train is None else _load(train, options)
    warnings = today.warnings + _layout_warnings(today) + (past.warnings + _check_training(today, past) if past else [])

    thresholds = sorted({threshold, *(TRADE_OFF_THRESHOLDS if log else ())})
    rows = []
    for done, (key, way) in enumerate(today.ways.items(), 1):
        rows += find_alarms(way, past.ways.get(key) if past else None, method, thresholds)
        progress("Roads and directions", done, len(today.ways))
    raised = pd.DataFrame(rows, columns=["threshold", *ALARM_COLUMNS]).sort_values(["time", *STATION])
    raised = raised.astype({"milepost": float, "time": "datetime64[s]"})
    alarms = {at: raised.loc[raised["threshold"] == at, ALARM_COLUMNS].reset_index(drop=True) for at in thresholds}

    scores = {}
    if log:
        answers = Answers(log.incidents, today.ways.values())
        scores = _scores(answers, alarms, threshold)
        skipped = log.summary()["skipped"] | answers.left_out
        scores["log"] = {"rows": log.rows, "usable": len(answers.incidents), "skipped": skipped}
        warnings += log.warnings + _log_warnings(log, answers, today)
    summaries = today.summary(), past.summary() if past else None
    result = Detection(method, threshold, alarms[threshold], *summaries, list(dict.fromkeys(warnings)), **scores)
    if out is not None:
        _write(result, today, out, [Path(path) for path in (readings, train, incidents) if path is not None])
    return result


@dataclass(frozen=True)
class _Source:
    readings: Readings
    screened: Screened
    ways: dict[tuple[str, str], Carriageway]

    @property
    def warnings(self) -> list[str]:
        return self.readings.warnings + self.screened.warnings

    def summary(self) -> dict[str, Any]:
        readings, times = self.readings, self.screened.table["time"]
        return {
            "file": readings.path.name,
            "rows": readings.rows,
            "usable": len(readings.table),
            "skipped": readings.skipped,
            "values_removed": self.screened.removed,
            "stations": sum(len(way.mileposts) for way in self.ways.values()),
            "interval_s": readings.interval_s,
            "first": times.min().strftime(TIME_FORMAT),
            "last": times.max().strftime(TIME_FORMAT),
        }


def _load(path: PathLike, options: dict[str, Any]) -> _Source:
    readings = read_readings(path, **options)
    screened = screen(readings)
    ways = carriageways(readings, screened)
    if not any(way.known.any() for way in ways.values()):
        raise InputError(
            f"{readings.path}: has no count, occupancy or speed that can be used. Give vehicles in each interval, "
            "and occupancy from 0 to 100."
        )
    return _Source(readings, screened, ways)


def _read_log(path: Path, units: str) -> IncidentLog:
    log = read_log(Incidents(log=path), need_duration=False)
    if (units, log.milepost_unit) in (("us", "km"), ("metric", "miles")):
        raise InputError(
            f"{path}: its mileposts are in {log.milepost_unit}, but --units is {units}. "
            "Give the log and the readings in one unit, and name it with --units us or --units metric."
        )
    return log


def _layout_warnings(source: _Source) -> list[str]:
    lonely = [
        f"{way.road} {way.direction}"
        for way in source.ways.values()
        if not (abs(way.mileposts[1:] - way.mileposts[:-1]) * way.miles_per_unit <= NEIGHBOUR_MI).any()
    ]
    warning = (
        f"No two stations are within {NEIGHBOUR_MI:g} miles of each other on {', '.join(lonely[:5])}"
        f"{' and others' * (len(lonely) > 5)}. Detection compares neighbours, so it can find little there."
    )
    return [warning] if lonely else []


def _check_training(today: _Source, past: _Source) -> list[str]:
    name, interval_s = past.readings.path.name, today.readings.interval_s
    if past.readings.interval_s != interval_s:
        raise InputError(
            f"{past.readings.path}: has readings every {past.readings.interval_s} s, and {today.readings.path.name} "
            f"every {interval_s} s. Export both at one interval."
        )
    stations, trained = (
        {(*key, milepost) for key, way in source.ways.items() for milepost in way.mileposts} for source in (today, past)
    )
    warnings = []
    if untrained := len(stations - trained):
        warnings.append(f"{name}: lacks {untrained:,} of the {len(stations):,} stations, which start untrained.")
    if any(way.times[0] <= past.ways[key].times[-1] for key, way in today.ways.items() if key in past.ways):
        warnings.append(f"{name}: does not end before the readings begin, so a live system could not have used it all.")
    return warnings


def _scores(answers: Answers, alarms: dict[float, pd.DataFrame], chosen: float) -> dict[str, Any]:
    judged = {threshold: answers.judge(raised) for threshold, raised in alarms.items()}
    curve = pd.DataFrame({"threshold": threshold, **asdict(measures)} for threshold, (measures, _) in judged.items())
    return {"performance": judged[chosen][0], "incidents": judged[chosen][1], "trade_off": curve}


def _log_warnings(log: IncidentLog, answers: Answers, source: _Source) -> list[str]:
    path, times, week = log.path, source.screened.table["time"], timedelta(days=7)
    warnings = [f"{path.name}: {rows:,} incidents are not scored: {why}." for why, rows in answers.left_out.items()]
    if answers.incidents.empty:
        warnings.append(f"{path.name}: no incident lies within the readings. Check its roads, mileposts and dates.")
    elif times.min().date() < log.first_day - week or times.max().date() > log.last_day + week:
        warnings.append(
            f"{path.name}: runs only from {log.first_day} to {log.last_day}. Alarms on other days count as false."
        )
    if unplaced := int(answers.incidents["milepost"].isna().sum()):
        warnings.append(
            f"{path.name}: {unplaced:,} incidents have no milepost. Any alarm at their time counts for them, "
            "which flatters the result."
        )
    return warnings


def _write(result: Detection, source: _Source, out: PathLike, inputs: list[Path]) -> None:
    from tim_eval.report.detection import detection_page

    document = result.to_dict()
    files = {
        "alarms.csv": csv_text(result.alarms),
        "results.json": json_text(document),
        "report.html": detection_page(document, result.alarms, result.incidents, list(source.ways.values())),
    }
    if result.incidents is not None:
        files["detections.csv"] = csv_text(result.incidents)
    write_folder(out, files, inputs)

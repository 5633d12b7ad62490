"""An agency's incident log, in the standard columns, with every row accounted for."""

from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tim_eval.errors import InputError
from tim_eval.inputs.log_columns import LogColumns, open_log
from tim_eval.inputs.log_places import mileposts, roads_and_directions
from tim_eval.inputs.log_rows import Sieve, covered_periods, gap_warnings, sift
from tim_eval.inputs.log_times import LogTimes
from tim_eval.inputs.log_values import LogValues, unrecognised
from tim_eval.inputs.numbers import parse_numbers
from tim_eval.inputs.schema.incidents import STANDARD_COLUMNS, Incidents
from tim_eval.inputs.text import cell_text, parse_text
from tim_eval.inputs.vocabulary import ALL_LANES, MOST_LANES
from tim_eval.words import counted, listed

__all__ = ["ALL_LANES", "STANDARD_COLUMNS", "IncidentLog", "read_log", "standard_table"]

_TEXT_COLUMNS = ("id", "road", "direction", "type", "responder", "severity", "description")
_MOST_VALUES = 200


@dataclass(frozen=True)
class IncidentLog:
    """`rows` is the usable incidents plus the skipped rows. Empty rows, totals and footnotes are not counted."""

    path: Path
    rows: int
    incidents: pd.DataFrame  # row, the standard columns and description; "" or NaN where unknown.
    skipped: pd.DataFrame  # row, reason, id, start, detail.
    warnings: list[str]
    columns: pd.DataFrame  # header, column, how: what each of the file's columns became; "" if it was not used.
    values: pd.DataFrame  # column, value, meaning, rows: what the commonest words became.
    periods: list[tuple[date, date]]  # What the export covers, on all its roads, split at gaps of over 30 days.
    milepost_unit: str  # "km", "miles", or "" where the log does not say.
    ignored_rows: list[int] = field(default_factory=list)  # Totals, footnotes and repeats of the header.

    @property
    def first_day(self) -> date:
        return self.periods[0][0]

    @property
    def last_day(self) -> date:
        return self.periods[-1][1]

    def summary(self) -> dict[str, Any]:
        counts = self.skipped["reason"].value_counts()
        return {
            "rows": self.rows,
            "usable": len(self.incidents),
            "skipped": {str(k): int(n) for k, n in counts.items()},
        }

    def without(self, mask: Any, reason: str) -> "IncidentLog":
        """This log with the incidents under `mask` skipped for a reason."""
        mask = np.asarray(mask, bool)
        gone = self.incidents[mask]
        place = (
            gone["road"]
            + " "
            + gone["direction"]
            + " "
            + gone["milepost"].map("{:g}".format).astype(str).replace("nan", "")
        )
        added = gone[["row", "id"]].assign(reason=reason, start=gone["start"].astype(str), detail=place.str.strip())
        skipped = pd.concat([self.skipped, added]).sort_values("row", ignore_index=True)
        return replace(self, incidents=self.incidents[~mask].reset_index(drop=True), skipped=skipped)


def read_log(
    settings: Incidents, study_path: Path | None = None, *, need_duration: bool = True, units: str | None = None
) -> IncidentLog:
    """Read `settings.log` and apply its filters. Given the study's `units`, refuse mileposts in the other unit."""
    if settings.log is None:
        raise InputError(f"{study_path or 'the study'}: incidents.log: is missing; give the path of the incident log")
    log = open_log(settings.log, settings, study_path)
    if log.frame.empty:
        raise log.problem("has no rows under its header. Export the log again, for a period with incidents.")
    incidents, values, unit = _standard_columns(log, need_duration)
    if (units, unit) in (("us", "km"), ("metric", "miles")):
        right = "metric" if unit == "km" else "us"
        raise log.problem(
            f'its mileposts are in {unit}, but the study\'s are not. Set units = "{right}" in {study_path}.'
        )
    periods = covered_periods(incidents["start"], settings)
    sieve = sift(log, incidents, periods, need_duration)
    if not sieve.kept.any():
        raise _nothing_usable(log, sieve)
    usable = _in_order(log, incidents[sieve.kept])
    warnings = [*log.table.warnings, *log.warnings, *_unread(log, values, sieve), *gap_warnings(log, periods)]
    return IncidentLog(
        path=settings.log,
        rows=len(incidents),
        incidents=usable.rename_axis("row").reset_index().astype(dict.fromkeys(_TEXT_COLUMNS, "str")),
        skipped=sieve.skipped(),
        warnings=list(dict.fromkeys(warnings)),
        columns=_column_table(log),
        values=_value_table(values),
        periods=periods,
        milepost_unit=unit,
        ignored_rows=log.table.ignored_rows,
    )


def standard_table(incidents: pd.DataFrame) -> pd.DataFrame:
    """Incidents as they are written to a file: the standard columns, and the description if there is any."""
    described = "description" in incidents and incidents["description"].fillna("").ne("").any()
    table = incidents.reindex(columns=[*STANDARD_COLUMNS, *["description"] * bool(described)])
    return table.replace({"lanes_blocked": {ALL_LANES: MOST_LANES}})


def _standard_columns(log: LogColumns, need_duration: bool) -> tuple[pd.DataFrame, LogValues, str]:
    """Every row in the standard columns, by row number. Until it is sifted, `type` may be a reason to skip."""
    times = LogTimes(log)
    found = {"start": times.local.astype("datetime64[us]"), "duration_min": times.duration_min(need_duration)}
    found["response_min"] = times.minutes_to("response_min", "arrival")
    times.check_departure(found["duration_min"], found["response_min"])
    found["lanes_open_min"] = times.minutes_to("lanes_open_min", "lanes_open_at")
    values = LogValues(log)
    found["type"] = values.types()
    found["id"] = parse_text(log.take("id"))
    found["road"], found["direction"] = roads_and_directions(values)
    found["milepost"], unit = mileposts(values)
    found["lanes_blocked"], found["total_lanes"] = values.lanes()
    found["responder"] = values.responders()
    found["severity"] = parse_text(log.take("severity"))
    found["measured_delay_veh_h"] = parse_numbers(log.take("measured_delay_veh_h"))
    found["description"] = values.description
    for name in ("duration_min", "response_min", "lanes_open_min", "milepost", "measured_delay_veh_h"):
        found[name] = found[name].clip(-1e9, 1e9).round(5)  # Drops the noise of spreadsheet arithmetic.
    return pd.DataFrame({name: found[name] for name in (*STANDARD_COLUMNS, "description")}, copy=False), values, unit


def _in_order(log: LogColumns, incidents: pd.DataFrame) -> pd.DataFrame:
    """Give each incident an id, and keep its steps within its duration."""
    unnamed = incidents["id"] == ""
    prefix = "" if unnamed.all() else "row "
    incidents.loc[unnamed, "id"] = [f"{prefix}{row}" for row in incidents.index[unnamed]]
    duration = incidents["duration_min"]
    for name, step in (("response_min", "help arrives"), ("lanes_open_min", "lanes reopen")):
        minutes = incidents[name]
        if late := int((minutes > duration + 1).sum()):
            log.warnings.append(
                f"In {counted(late, 'row')} {step} after the incident has ended; that time was moved to the end."
            )
        if early := int((minutes < 0).sum()):
            log.warnings.append(f"In {counted(early, 'row')} {step} before the start; that time counts as unknown.")
        incidents[name] = minutes.mask(minutes > duration, duration).where(minutes >= 0)
    return incidents


def _nothing_usable(log: LogColumns, sieve: Sieve) -> InputError:
    skipped = sieve.skipped()
    reasons = [
        f'{len(rows):,} {reason} (such as row {rows["row"].iloc[0]}: "{listed(rows["detail"][:1])}")'
        for reason, rows in skipped.groupby("reason", sort=False)
    ]
    return log.problem(
        f"has no usable row. Skipped: {'; '.join(reasons)}. "
        "Correct those cells, or the filters and columns under [incidents]."
    )


def _unread(log: LogColumns, values: LogValues, sieve: Sieve) -> list[str]:
    """A warning for each column with words that were not recognised in usable rows."""
    warnings = []
    for name, (text, meanings) in values.readings.items():
        unread = text[unrecognised(meanings) & sieve.kept[text.index]]
        if len(unread):
            examples = listed(f'"{word}"' for word in unread.value_counts().index)
            remedy = "Correct them in the log." if name in ("milepost", "total_lanes") else log.remedy(f"values.{name}")
            fate = '"other"' if name == "type" else "unknown"
            warnings.append(
                f"{name} was not recognised in {counted(len(unread), 'row')}, and counts as {fate}: {examples}. "
                + remedy
            )
    return warnings


def _column_table(log: LogColumns) -> pd.DataFrame:
    used = [(header, name, how) for name, headers, how in log.used for header in headers]
    rows = [row for header in log.frame for row in [row for row in used if row[0] == header] or [(header, "", "")]]
    return pd.DataFrame(rows, columns=["header", "column", "how"])


def _value_table(values: LogValues) -> pd.DataFrame:
    rows = []
    for name, (text, meanings) in values.readings.items():
        codes, distinct = pd.factorize(text.to_numpy())
        if values.log.headers(name) and any(distinct):
            counts, meaning = np.bincount(codes), np.empty(len(distinct), object)
            meaning[codes] = meanings.to_numpy()
            commonest = np.argsort(-counts, kind="stable")[:_MOST_VALUES]
            rows += [(name, distinct[code], _meaning_text(meaning[code]), counts[code]) for code in commonest]
    return pd.DataFrame(rows, columns=["column", "value", "meaning", "rows"])


def _meaning_text(meaning: str | float | None) -> str:
    return "not recognised" if meaning is None else "all" if meaning == ALL_LANES else cell_text(meaning) or "unknown"

"""From an agency's export to a study: `inspect` and `init`."""

import tomllib
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from tim_eval.errors import InputError
from tim_eval.files import PathLike, csv_text, write_files
from tim_eval.inputs.log import IncidentLog, read_log, standard_table
from tim_eval.inputs.log_study import draft_study
from tim_eval.inputs.log_study_text import study_text
from tim_eval.inputs.study import Study, parse_study, read_toml

_MAPPING_KEYS = ("format", "name", "units", "incidents")


@dataclass(frozen=True)
class Inspection:
    """How a log was read. `rows` is `usable` plus all `skipped`."""

    rows: int
    usable: int
    skipped: dict[str, int]
    first_day: date
    last_day: date
    incidents: pd.DataFrame  # The usable rows, in the standard columns.
    skipped_rows: pd.DataFrame  # row, reason, id, start, detail.
    ignored_rows: list[int]  # Totals, footnotes and repeats of the header, which `rows` leaves out.
    columns: pd.DataFrame  # header, column, how.
    values: pd.DataFrame  # column, value, meaning, rows.
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        unknown = self.incidents.isna() | (self.incidents == "")
        return {
            "format": 1,
            "rows": self.rows,
            "usable": self.usable,
            "skipped": self.skipped,
            "ignored_rows": self.ignored_rows,
            "first_day": self.first_day.isoformat(),
            "last_day": self.last_day.isoformat(),
            "median_duration_min": float(self.incidents["duration_min"].median()),
            "roads": self.incidents["road"][~unknown["road"]].value_counts().to_dict(),
            "unknown": unknown[["road", "direction", "milepost", "lanes_blocked", "responder"]].sum().to_dict(),
            "columns": self.columns.to_dict("records"),
            "values": self.values.to_dict("records"),
            "warnings": self.warnings,
        }


@dataclass(frozen=True)
class DraftStudy:
    """A study file's `text`, its `settings` by dotted key, and the keys among them that are `assumed`."""

    text: str
    settings: dict[str, Any]
    assumed: list[str]
    log: dict[str, Any]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        return {"format": 1, **vars(self)}


def inspect(log: PathLike, *, study: PathLike | None = None, out: PathLike | None = None) -> Inspection:
    """Read a log, with the mapping and filters in a study's [incidents].

    `out` is a CSV file for the usable rows. The others are listed beside it, in skipped.csv.
    """
    if out is not None and (Path(out).suffix.lower() in (".xlsx", ".xls", ".ods", ".json", ".gz", ".toml")):
        raise InputError(f"{out}: the rows are written as CSV. Give --out a name that ends in .csv.")
    if out is not None and Path(out).name.lower() in ("skipped.csv", "", ".."):
        raise InputError(f"{out}: cannot hold the usable rows. Give --out a file name such as clean.csv.")
    read, _ = _read(log, study)
    result = Inspection(
        **read.summary(),
        first_day=read.first_day,
        last_day=read.last_day,
        incidents=standard_table(read.incidents),
        skipped_rows=read.skipped,
        ignored_rows=read.ignored_rows,
        columns=read.columns,
        values=read.values,
        warnings=read.warnings,
    )
    if out is not None:
        tables = {Path(out): result.incidents, Path(out).with_name("skipped.csv"): result.skipped_rows}
        write_files({path: csv_text(table) for path, table in tables.items()}, [read.path, Path(study or log)])
    return result


def init(log: PathLike, *, study: PathLike | None = None, out: PathLike | None = None) -> DraftStudy:
    """Draft a commented study that runs as it stands. `study` supplies a mapping, and `out` must be a new file."""
    place = Path("study.toml" if out is None else out)
    if out is not None and place.exists():
        raise InputError(
            f"{place}: already exists and will not be overwritten. Remove it, or name a new file in --out."
        )
    read, given = _read(log, study)
    settings = draft_study(read, given, place.parent, estimate=True)
    values = {setting.key: setting.value for setting in settings if setting.active}
    if values["program.minutes_saved"] == "estimate" and not _shows_saving(study_text(settings), read.path):
        settings = draft_study(read, given, place.parent, estimate=False)
        values = {setting.key: setting.value for setting in settings if setting.active}
    # The draft's own periods deal with any gap.
    warnings = [text for text in read.warnings if not ("incidents.periods" in text and "incidents.periods" in values)]
    if left := [f"[{name}]" for name in Study.model_fields if name not in _MAPPING_KEYS and given.states(name)]:
        warnings.append(f"Only [incidents] and units were taken from {study}. Copy {', '.join(left)} if you want them.")
    assumed = [setting.key for setting in settings if setting.assumed]
    draft = DraftStudy(study_text(settings), values, assumed, read.summary(), warnings)
    if out is not None:
        write_files({place: draft.text})
    return draft


def _read(log: PathLike, study: PathLike | None) -> tuple[IncidentLog, Study]:
    """The log, in place of any that the study names."""
    path = None if study is None else Path(study)
    written = read_toml(path) if path else {}
    if isinstance(written.get("incidents"), dict):
        written["incidents"].pop("log", None)
    given = parse_study(written, path or Path())
    settings = given.incidents.model_copy(update={"log": Path(log)})
    return read_log(settings, path, units=given.units if given.states("units") else None), given


def _shows_saving(text: str, log: Path) -> bool:
    """Whether the responders of a drafted study give minutes saved that are clearly above zero."""
    from tim_eval.pbig.minutes_saved import estimate_minutes_saved
    from tim_eval.pbig.source import load_source

    written = tomllib.loads(text)
    written["incidents"]["log"] = str(log.resolve())
    study = parse_study(written, Path())
    try:
        return estimate_minutes_saved(load_source(study), study).overall.low > 0
    except InputError:
        return False

"""The [incidents] table."""

import difflib
from collections.abc import Collection
from datetime import date
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator, model_validator

from tim_eval.inputs import vocabulary
from tim_eval.inputs.schema.base import InputPath, NameOrFile, Positive, Section, Whole

STANDARD_COLUMNS = (
    "id",
    "start",
    "duration_min",
    "road",
    "direction",
    "milepost",
    "type",
    "lanes_blocked",
    "total_lanes",
    "responder",
    "response_min",
    "lanes_open_min",
    "severity",
    "measured_delay_veh_h",
)
_LIST_LENGTHS = {"start": range(1, 7), "end": range(1, 7), "lanes_blocked": range(1, 21)}
_VALUE_TABLES = ("type", "responder", "direction", "lanes_blocked")
_PLURALS = dict(zip(("types", "responders", "directions", "lanes"), _VALUE_TABLES, strict=True))


class Incidents(Section):
    log: InputPath | None = None
    distributions: NameOrFile | None = None
    road: str | None = None
    first_day: date | None = None
    last_day: date | None = None
    periods: list[tuple[date, date]] | None = None
    count: Positive | None = None
    days: Annotated[Whole, Field(gt=0, le=36_600)] | None = None
    max_duration_min: Positive = 720
    sheet: str | None = None
    time_zone: str | None = None
    day_order: Literal["month-first", "day-first", "year-first"] | None = None
    duration_unit: Literal["seconds", "minutes", "hours", "days"] | None = None
    columns: dict[str, str | list[str]] = Field(default_factory=dict)
    values: dict[str, dict[str, str]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _days_in_order(self) -> Self:
        for first, last in [(self.first_day, self.last_day), *(self.periods or [])]:
            if first and last and first > last:
                raise ValueError(f"the first day {first} comes after the last day {last}; swap them")
        return self

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            return ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            close = difflib.get_close_matches(name, sorted(available_timezones()), n=1, cutoff=0.5) or [
                "America/Chicago"
            ]
            raise ValueError(f'"{name}" is no known time zone; write one like "{close[0]}"') from None

    @field_validator("columns")
    @classmethod
    def _standard_names(cls, columns: dict[str, str | list[str]]) -> dict[str, str | list[str]]:
        for name, headers in columns.items():
            _one_of(name, (*STANDARD_COLUMNS, "end", "description"), "standard column")
            if isinstance(headers, list) and len(headers) not in _LIST_LENGTHS.get(name, [1]):
                raise ValueError(f"{name} cannot be a list of {len(headers)}; lists give date parts or lane flags")
        return columns

    @field_validator("values")
    @classmethod
    def _standard_values(cls, values: dict[str, dict[str, str]]) -> dict[str, dict[str, str]]:
        tables = {_PLURALS.get(name, name): table for name, table in values.items()}
        for name in tables:
            _one_of(name, _VALUE_TABLES, "table of values")
        for meaning in tables.get("type", {}).values():
            _one_of(meaning, (*vocabulary.TYPES, "skip"), "type")
        for meaning in filter(None, tables.get("responder", {}).values()):
            _one_of(meaning, vocabulary.RESPONDERS, "responder")
        for meaning in tables.get("lanes_blocked", {}).values():
            if vocabulary.lanes(meaning) is None:
                raise ValueError(f'"{meaning}" is no number of lanes; write 0 for the shoulder, a count, "all" or ""')
        return tables


def _one_of(word: str, choices: Collection[str], kind: str) -> None:
    if word not in choices:
        close = difflib.get_close_matches(word.lower(), choices, n=1)
        remedy = f"Did you mean {close[0]}?" if close else f"Use one of: {', '.join(choices)}."
        raise ValueError(f'"{word}" is no {kind}. {remedy}')

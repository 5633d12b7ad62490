"""The [incidents] table."""

from datetime import date
from typing import Annotated, Self

from pydantic import Field, model_validator

from tim_eval.inputs.schema.base import InputPath, NameOrFile, Positive, Section, Whole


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
    columns: dict[str, str | list[str]] = Field(default_factory=dict)
    values: dict[str, dict[str, str]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _days_in_order(self) -> Self:
        for first, last in [(self.first_day, self.last_day), *(self.periods or [])]:
            if first and last and first > last:
                raise ValueError(f"the first day {first} comes after the last day {last}; swap them")
        return self

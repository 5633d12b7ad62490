"""The [program] table."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, ValidatorFunctionWrapHandler, field_validator

from tim_eval.inputs.schema.base import NonNegative, Positive, Section, Share

IncidentType = Literal["disabled", "crash", "debris", "other"]
Minutes = Annotated[NonNegative, Field(le=720)]


def minutes_of_day(span: str) -> tuple[int, int]:
    """The first and last minute of a span such as "06:00-10:00". It may run past midnight."""
    found = re.fullmatch(r"\s*(\d{1,2}):([0-5]\d)\s*[-\u2013]\s*(\d{1,2}):([0-5]\d)\s*", span)
    if found:
        first, last = int(found[1]) * 60 + int(found[2]), int(found[3]) * 60 + int(found[4])
        if first < 1440 and last <= 1440 and first != last:
            return first, last
    raise ValueError(f'"{span}" is no span of hours; write it like "06:00-10:00"')


def _span(span: str) -> str:
    minutes_of_day(span)
    return span


def _country(code: str) -> str:
    import holidays

    country, _, region = code.upper().partition("-")
    try:
        holidays.country_holidays(country, subdiv=region or None)
    except NotImplementedError:
        raise ValueError(f'"{code}" is no known country code; write one like "US" or "US-CA"') from None
    return code.upper()


Hours = Annotated[list[Annotated[str, AfterValidator(_span)]], Field(min_length=1)]


class Program(Section):
    design: Literal["with-without", "before-after"] = "with-without"
    minutes_saved: Minutes | dict[IncidentType, Minutes] | Literal["estimate"] | None = None
    hours: Hours | None = None
    days: Literal["weekdays", "all"] = "all"
    holidays: Annotated[str, AfterValidator(_country)] | None = None
    coverage: Share | None = None
    annual_cost: Positive | None = None

    @field_validator("minutes_saved", mode="wrap")
    @classmethod
    def _one_message(cls, value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValueError:
            raise ValueError(
                f'{value!r} is not usable; write minutes from 0 to 720, "estimate", '
                "or a table with minutes for disabled, crash, debris or other"
            ) from None

"""The [program] table."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, ValidationInfo, ValidatorFunctionWrapHandler, field_validator

from tim_eval.inputs.schema.base import NonNegative, Positive, Section, Share
from tim_eval.inputs.schema.strategies import IncidentType, Minutes, Strategies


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


class CostItems(Section):
    """Hourly items are paid for each truck. With no `hours_per_day`, trucks work the program's hours."""

    trucks: NonNegative = 0.0
    hours_per_day: Annotated[Positive, Field(le=24)] | None = None
    wages_per_hour: NonNegative = 0.0
    fuel_per_hour: NonNegative = 0.0
    overhead_per_year: NonNegative = 0.0
    capital: NonNegative = 0.0
    capital_life_years: Annotated[Positive, Field(le=100)] = 5.0


class Program(Section):
    design: Literal["with-without", "before-after"] = "with-without"
    minutes_saved: Minutes | dict[IncidentType, Minutes] | Literal["estimate"] | None = None
    hours: Hours | None = None
    days: Literal["weekdays", "all"] = "all"
    holidays: Annotated[str, AfterValidator(_country)] | None = None
    coverage: Share | None = None
    annual_cost: Positive | None = None
    cost: CostItems | None = None
    strategies: Strategies = Strategies()

    @field_validator("cost")
    @classmethod
    def _one_cost(cls, items: CostItems, info: ValidationInfo) -> CostItems:
        hourly = items.wages_per_hour + items.fuel_per_hour
        if info.data.get("annual_cost"):
            raise ValueError("give these line items or program.annual_cost, not both")
        if hourly and not items.trucks:
            raise ValueError("wages and fuel are paid for each truck; give trucks")
        if not hourly + items.overhead_per_year + items.capital:
            raise ValueError("comes to 0; give wages_per_hour, fuel_per_hour, overhead_per_year or capital")
        return items

    @field_validator("strategies")
    @classmethod
    def _minutes_once(cls, strategies: Strategies, info: ValidationInfo) -> Strategies:
        patrol = strategies.service_patrol
        if patrol and "minutes_saved" in patrol.model_fields_set and info.data.get("minutes_saved") is not None:
            raise ValueError("the patrol's minutes are in program.minutes_saved too; give them once")
        return strategies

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

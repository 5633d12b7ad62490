"""PRIME's strategies, the rule of a ramp meter, and the decision table with its file."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
import tomlkit
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tim_eval.inputs.schema.base import Number, Section, Whole, keyword
from tim_eval.inputs.schema.control import Control
from tim_eval.inputs.schema.corridor import direction_name
from tim_eval.inputs.schema.program import Hours, minutes_of_day
from tim_eval.inputs.study import Study
from tim_eval.inputs.toml_file import checked, read_toml

NOTHING, WARNINGS, SPEED_LIMITS, REROUTING, METERING = range(5)
STRATEGIES = ("Do nothing", "Warnings", "Stronger messages and speed limits", "Also rerouting", "Also ramp metering")
# What an operator can see on a camera: the lanes blocked, and whether it is a crash.
SEVERITIES = {
    "shoulder": (0, False),
    "shoulder_crash": (0, True),
    "one_lane": (1, True),
    "two_lanes": (2, True),
    "more_lanes": (3, True),
}
OVERRIDE_SHARE = 0.8  # Of a ramp's storage: the queue that the override holds it to.

_HEAD = """\
# The response to a verified incident, by its place, the time and what it blocks.
#   0 do nothing   1 warnings   2 stronger messages and speed limits   3 also rerouting   4 also ramp metering
# The first rule that fits holds. Where none fits, or a severity is left out, nothing is done.
# A rule without direction, start, end, days or hours fits any. days is "weekdays", "weekends" or "all".
# To use this file, edited or not, name it in the study:  [control]  table = "decision-table.toml"
"""

Strategy = Annotated[Whole, Field(ge=NOTHING, le=METERING)]


def severity_of(lanes_blocked: int, crash: bool) -> str:
    return tuple(SEVERITIES)[1 + min(lanes_blocked, 3) if lanes_blocked else int(crash)]


def meter_rates_vph(
    flow_vph: np.ndarray, excess_occupancy_pct: np.ndarray, demand_vph: np.ndarray, queue_veh: np.ndarray, keys: Control
) -> np.ndarray:
    """ALINEA: the last minute's ramp flow, less a gain times the occupancy beyond the critical one after the merge.

    The override lets in at least what brings the ramp's queue back to its limit in a minute.
    """
    rates = np.maximum(flow_vph - keys.meter_gain * excess_occupancy_pct, keys.meter_least_vph)
    if keys.queue_override:
        return np.maximum(rates, demand_vph + 60 * (queue_veh - OVERRIDE_SHARE * keys.ramp_storage_veh))
    return rates


class Rule(Section):
    """The strategy for each severity, on a stretch at some times."""

    direction: Annotated[str, AfterValidator(direction_name)] | None = None
    start: Number | None = None
    end: Number | None = None
    days: Annotated[Literal["weekdays", "weekends", "all"], BeforeValidator(keyword)] = "all"
    hours: Hours | None = None
    shoulder: Strategy = NOTHING
    shoulder_crash: Strategy = NOTHING
    one_lane: Strategy = NOTHING
    two_lanes: Strategy = NOTHING
    more_lanes: Strategy = NOTHING

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.start is not None and self.end is not None and self.start >= self.end:
            raise ValueError("start must be lower than end, whichever way traffic runs")
        return self

    @cached_property
    def _spans(self) -> list[tuple[int, int]]:
        return [minutes_of_day(span) for span in self.hours or ["00:00-24:00"]]

    def covers(self, direction: str, milepost: float) -> bool:
        before, after = self.start is not None and milepost < self.start, self.end is not None and milepost > self.end
        return self.direction in (None, direction) and not before and not after

    def holds_at(self, week_min: float) -> bool:
        """`week_min` counts from the start of a Monday."""
        day, minute = divmod(week_min, 1440)
        if self.days == ("weekdays" if day % 7 >= 5 else "weekends"):
            return False
        return any(a <= minute < b if a < b else minute >= a or minute < b for a, b in self._spans)


class DecisionTable(Section):
    """It asks only what is known when an alarm is verified, and so not how long the incident will last."""

    format: Literal[1]
    units: Annotated[Literal["us", "metric"], BeforeValidator(keyword)] | None = None
    rules: list[Rule]

    @classmethod
    def always(cls, strategy: int) -> "DecisionTable":
        return cls(format=1, rules=[Rule.model_validate(dict.fromkeys(SEVERITIES, strategy))])

    def rules_at(self, direction: str, milepost: float) -> list[Rule]:
        return [rule for rule in self.rules if rule.covers(direction, round(milepost, 6))]


def choose(rules: Iterable[Rule], week_min: float, severity: str) -> int:
    """The strategy that the rules of a place give."""
    return next((getattr(rule, severity) for rule in rules if rule.holds_at(week_min)), NOTHING)


def read_table(path: Path, study: Study) -> DecisionTable:
    """A table that fits the study's road."""
    table, corridor = checked(DecisionTable, read_toml(path), path), study.corridor
    assert corridor.start is not None and corridor.end is not None
    if table.units not in (None, study.units):
        raise study.problem("control.table", f'{path.name} is in "{table.units}" units; use one made for this study')
    for number, rule in enumerate(table.rules, 1):
        off_road = (rule.start is not None and rule.start > corridor.end) or (
            rule.end is not None and rule.end < corridor.start
        )
        if off_road or rule.direction not in (None, *corridor.directions):
            raise study.problem(
                "control.table",
                f"rule {number} of {path.name} is not on this corridor, which runs {', '.join(corridor.directions)} "
                f"from {corridor.start:g} to {corridor.end:g}; correct the rule or remove it",
            )
    return table


def table_text(table: DecisionTable) -> str:
    """The file's text, with a rule on each line."""
    lines = []
    for rule in table.rules:
        line = tomlkit.inline_table()
        line.update(rule.model_dump(exclude_none=True))
        lines.append(f"  {line.as_string()},\n")
    return (
        f"{_HEAD}{tomlkit.dumps(table.model_dump(exclude={'rules'}, exclude_none=True))}rules = [\n{''.join(lines)}]\n"
    )

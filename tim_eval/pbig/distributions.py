"""The distributions file: all that is needed to generate incidents, with no log at hand."""

import json
import textwrap
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import AfterValidator, Field, model_validator

from tim_eval.inputs.schema.base import KM_PER_MILE, NonNegative, Number, Positive, Section, Whole
from tim_eval.inputs.schema.program import Hours, IncidentType
from tim_eval.inputs.study import Study, checked, read_toml
from tim_eval.pbig.durations import Duration

# Lists of a class that hold one logged incident a position, from its shortest incident to its longest, as
# `start_hours` does. Each has its range here. Monday is 0.
COMPANIONS = {
    "month": (1, 12),
    "day_of_week": (0, 6),
    "lanes_open_share": (0, 1),
    "response_rank": (0, 1),
    "total_lanes": (1, 99),
}

_HEADER = """\
# Incident distributions, fitted to a log by tim-eval. To use them in a study, in place of the log:
#   [incidents]
#   distributions = "distributions.toml"
# Weights are relative; as written they are counts of logged incidents. Times are in minutes.
"""


def _not_all_zero(weights: Any) -> Any:
    if not any(weights.values() if isinstance(weights, dict) else weights):
        raise ValueError("needs at least one weight above 0")
    return weights


def _in_order(period: tuple[date, date]) -> tuple[date, date]:
    if period[0] > period[1]:
        raise ValueError("the first day comes after the last; swap them")
    return period


Period = Annotated[tuple[date, date], AfterValidator(_in_order)]
ByHour = Annotated[list[NonNegative], Field(min_length=24, max_length=24), AfterValidator(_not_all_zero)]
Lanes = Annotated[Whole, Field(ge=0, le=99)]
Responder = Literal["patrol", "police", "both", "none", ""]
NumberOrNan = Annotated[float, Field(allow_inf_nan=True)]


class IncidentClass(Section):
    """Incidents of one type, blockage and responder that start in, or outside, the program's hours."""

    type: IncidentType
    lanes_blocked: Lanes | None = None
    responder: Responder = ""
    in_hours: bool = True
    weight: Positive
    hourly_weights: ByHour | None = None
    duration: Duration
    start_hours: list[Annotated[int, Field(ge=0, le=23)]] = Field(default_factory=list)
    month: list[NumberOrNan] = Field(default_factory=list)
    day_of_week: list[NumberOrNan] = Field(default_factory=list)
    lanes_open_share: list[NumberOrNan] = Field(default_factory=list)
    response_rank: list[NumberOrNan] = Field(default_factory=list)
    total_lanes: list[NumberOrNan] = Field(default_factory=list)

    @model_validator(mode="after")
    def _companions_in_range(self) -> Self:
        for name, (low, high) in COMPANIONS.items():
            if any(value < low or value > high for value in getattr(self, name)):
                raise ValueError(f"{name} must hold numbers from {low} to {high}, or nan for unknown")
        return self


class Place(Section):
    """One direction: when its incidents start, and the points of their mileposts' empirical distribution."""

    direction: str
    hourly_weights: ByHour
    mileposts: list[Number] = Field(default_factory=list)


class Distributions(Section):
    format: Literal[1] = 1
    name: str = ""
    units: Literal["us", "metric"] = "us"
    count: Positive
    days: Annotated[Whole, Field(gt=0, le=36_600)]
    periods: Annotated[tuple[Period, ...], Field(min_length=1)] = ((date(2025, 1, 1), date(2025, 12, 31)),)
    hours: Hours | None = None
    corridor: tuple[Number, Number] | None = None
    directions: list[str] = Field(default_factory=list)
    hourly_weights: ByHour
    days_of_week: tuple[Annotated[int, Field(ge=0, le=6)], ...] = tuple(range(7))
    month_rates: dict[Annotated[int, Field(ge=1, le=12)], NonNegative] = Field(default_factory=dict)
    lane_shares: dict[IncidentType, Annotated[dict[Lanes, NonNegative], AfterValidator(_not_all_zero)]] = Field(
        default_factory=dict
    )
    response: dict[Responder, Duration] = Field(default_factory=dict)
    places: list[Place] = Field(default_factory=list)
    classes: Annotated[list[IncidentClass], Field(min_length=1)]

    def milepost_scale(self, study: Study) -> float:
        """Multiply this file's mileposts by it to get the study's."""
        return 1.0 if self.units == study.units else KM_PER_MILE if self.units == "us" else 1 / KM_PER_MILE

    def describes_days(self, days: pd.DatetimeIndex) -> bool:
        """Whether these are the days that were fitted."""
        first, last = min(first for first, _ in self.periods), max(last for _, last in self.periods)
        return len(days) == self.days and first <= days[0].date() and days[-1].date() <= last

    def describes_road(self, study: Study) -> bool:
        """Whether the file's places lie on the study's road. If not, incidents are spread evenly."""
        corridor = study.corridor
        if not self.places or corridor.start is None or corridor.end is None:
            return bool(self.places)
        if self.corridor is None or any(place.direction not in corridor.directions for place in self.places):
            return False
        start, end = (milepost * self.milepost_scale(study) for milepost in self.corridor)
        same_extent = max(abs(start - corridor.start), abs(end - corridor.end)) <= 0.005 * (end - start)
        return same_extent and set(self.directions) == set(corridor.directions)

    def to_toml(self) -> str:
        document = self.model_dump(exclude_defaults=True)
        arrays = {name: document.pop(name, []) for name in ("places", "classes")}
        responses = document.pop("response", {})
        parts = [_HEADER + _table({"format": self.format, "units": self.units} | document)]
        parts += [f"[response.{json.dumps(name)}]\n{_table(table)}" for name, table in responses.items()]
        parts += [f"[[{name}]]\n{_table(table)}" for name, tables in arrays.items() for table in tables]
        return "\n".join(parts)


def _table(table: dict[str, Any], prefix: str = "") -> str:
    """TOML lines with dotted keys. Written directly: tomlkit takes seconds over a large log's lists."""
    return "".join(
        _table(value, f"{prefix}{key}.") if isinstance(value, dict) else f"{prefix}{key} = {_value(value)}\n"
        for key, value in table.items()
    )


def _value(value: Any) -> str:
    if isinstance(value, list | tuple):
        items = ", ".join(map(_value, value))
        return f"[{items}]" if len(items) < 100 else "[\n" + textwrap.indent(textwrap.fill(items, 116), "  ") + "\n]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(value).removesuffix(".0")


def shipped_files() -> dict[str, Path]:
    """The distributions that come with the package: inside it when installed, beside it in a checkout."""
    package = Path(__file__).parent.parent
    folder = package / "distributions" if (package / "distributions").is_dir() else package.parent / "distributions"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_distributions(study: Study) -> Distributions:
    """Read the shipped distributions or the file that the study names."""
    name, shipped = study.incidents.distributions or "", shipped_files()
    if not Path(name).suffix and name not in shipped:
        raise study.problem(
            "incidents.distributions",
            f'"{name}" is not shipped; write {" or ".join(shipped)}, or the path of a .toml file that `fit` wrote',
        )
    path = shipped.get(name, Path(name))
    return checked(Distributions, read_toml(path), path)

"""The [corridor] table."""

import re
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from tim_eval.inputs.schema.base import KM_PER_MILE, InputPath, Number, Positive, Section, Share, Whole, within

FREE_FLOW_SPEED_MPH = 65.0
JAM_DENSITY_PER_MILE = 190.0

# What can be simulated, for the corridor and for each row of its sections. `doubts` warns of what is merely unusual.
LANES = (1, 20)
CAPACITY_PER_LANE = (10, 4000)
SPEED_MPH = (1, 150)
_JAM_DENSITY_PER_MILE = (10, 10_000)
_LENGTH_MILES = (0.001, 1000)

_COMPASS = re.compile(r"(n|s|e|w|north|south|east|west)(b|bd|bnd|bound)?")


def direction_name(word: str) -> str:
    """N, S, E or W however it is spelled ("NB", "north-bound"); any other name as it stands."""
    found = _COMPASS.fullmatch(re.sub(r"[\W_]", "", word.lower()))
    return found[1][0].upper() if found else word.strip()


def least_jam_density(capacity_per_lane: Any, speed: Any) -> Any:
    """A little over the density at capacity. At that density a queue would travel backward infinitely fast."""
    return 1.05 * capacity_per_lane / speed


def _units(info: ValidationInfo) -> tuple[float, str, str]:
    """The study's units in a mile, and their names for a length and a speed."""
    return (KM_PER_MILE, "km", "km/h") if (info.context or {}).get("units") == "metric" else (1.0, "mile", "mph")


class Corridor(Section):
    """Lengths and speeds are in the study's units; None stands for the default, which `Study` converts.

    Each check sits on a key, not on the table, so that it runs whatever else is wrong.
    """

    start: Number | None = None
    end: Number | None = Field(default=None, validate_default=True)
    directions: dict[str, Literal["increasing", "decreasing"]] = Field(default_factory=dict, validate_default=True)
    lanes: Annotated[Whole, within(*LANES, "lanes in each direction")] = 3
    free_flow_speed: Positive | None = None
    capacity_per_lane: Annotated[Number, within(*CAPACITY_PER_LANE, "vehicles an hour in one lane")] = 2200
    jam_density_per_lane: Positive | None = Field(default=None, validate_default=True)
    capacity_drop: Annotated[Share, Field(le=0.9)] = 0.07
    sections: InputPath | None = None
    merge_priority: Annotated[Positive, Field(le=20)] = 1.0
    incident_capacity_scale: Annotated[Positive, Field(le=2)] = 1.0

    @property
    def has_geometry(self) -> bool:
        return self.start is not None

    @field_validator("end")
    @classmethod
    def _extent(cls, end: float | None, info: ValidationInfo) -> float | None:
        if "start" not in info.data:
            return end
        start = info.data["start"]
        if (start is None) != (end is None):
            raise ValueError("give both start and end, or neither for a uniform road")
        if end is None:
            return end
        if start >= end:
            raise ValueError("start must be lower than end; directions says which way traffic runs")
        per_mile, unit, _ = _units(info)
        low, high = (miles * per_mile for miles in _LENGTH_MILES)
        if not low <= end - start <= high:
            raise ValueError(
                f"a corridor of {end - start:g} is outside {low:.3f} to {high:,.0f}; give start and end as {unit} posts"
            )
        return end

    @field_validator("directions")
    @classmethod
    def _directions(cls, written: dict[str, str], info: ValidationInfo) -> dict[str, str]:
        if not written and info.data.get("start") is not None:
            raise ValueError('start and end need directions, such as { E = "increasing", W = "decreasing" }')
        directions = {direction_name(word): way for word, way in written.items()}
        if len(directions) < len(written) or "" in directions:
            raise ValueError("name each direction once, as N, S, E or W")
        for one, other in ("NS", "EW"):
            if one in directions and directions[one] == directions.get(other):
                raise ValueError(f"{one} and {other} cannot both be {directions[one]}; change one")
        return directions

    @field_validator("free_flow_speed")
    @classmethod
    def _speed(cls, speed: float | None, info: ValidationInfo) -> float | None:
        per_mile, _, unit = _units(info)
        low, high = (round(mph * per_mile) for mph in SPEED_MPH)
        if speed is not None and not low <= speed <= high:
            raise ValueError(f"must be from {low} to {high} {unit}, not {speed:g}; check it and the key units")
        return speed

    @field_validator("jam_density_per_lane")
    @classmethod
    def _jam_density(cls, written: float | None, info: ValidationInfo) -> float | None:
        per_mile, unit, _ = _units(info)
        density = written or JAM_DENSITY_PER_MILE / per_mile
        low, high = (round(limit / per_mile) for limit in _JAM_DENSITY_PER_MILE)
        if not low <= density <= high:
            raise ValueError(f"must be from {low} to {high} vehicles a {unit} of one lane, not {density:g}")
        if {"free_flow_speed", "capacity_per_lane"} <= info.data.keys():
            speed = info.data["free_flow_speed"] or FREE_FLOW_SPEED_MPH * per_mile
            least = least_jam_density(info.data["capacity_per_lane"], speed)
            if density < least:
                raise ValueError(
                    f"{density:.0f} a {unit} is under {least:.0f}, so traffic at capacity would be a jam; "
                    "raise it or free_flow_speed, or lower capacity_per_lane"
                )
        return written

    @field_validator("sections")
    @classmethod
    def _sections(cls, path: Any, info: ValidationInfo) -> Any:
        if path and info.data.get("start", 0) is None:
            raise ValueError("needs start, end and directions")
        return path

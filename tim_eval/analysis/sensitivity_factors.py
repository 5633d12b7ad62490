"""The assumptions that `sensitivity` varies, and their ranges."""

import difflib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pydantic import BaseModel

from tim_eval.analysis.money import pollutants
from tim_eval.errors import InputError
from tim_eval.inputs.schema.strategies import AuthorityRemoval, Shortening, Signs
from tim_eval.simulation.pairs import Replayer
from tim_eval.simulation.program import PATROL

MINUTES, DEMAND, CAPACITY = "program.minutes_saved", "demand.scale", "corridor.capacity_per_lane"
COUNT, COST = "incidents.count", "program.annual_cost"
COVERAGE, MERGE = "program.coverage", "corridor.merge_priority"
_SECONDARY = {"crash": "economics.secondary_per_crash", "disabled": "economics.secondary_per_disabled"}
_SECONDARY_LIMIT = "economics.secondary_per_veh_h_limit"
Ranges = Mapping[str, tuple[float, float] | None]

# The label, the assumed low and high as multiples of the study's value, and the most that the key can be.
_USUAL = {
    MINUTES: ("Minutes saved", 0.5, 1.5, 720),
    DEMAND: ("Demand (multiple)", 0.9, 1.1, 100),
    CAPACITY: ("Capacity of a lane", 0.95, 1.05, 4000),
    "corridor.incident_capacity_scale": ("Incident capacity (multiple)", 0.9, 1.1, 2),
    COUNT: ("Number of incidents", 0.8, 1.2, math.inf),
    COVERAGE: ("Share of incidents reached", 0.75, 1.25, 1),
    MERGE: ("Ramp priority at merges", 0.5, 2, 20),
    "economics.value_of_time": ("Value of time", 0.7, 1.3, math.inf),
    "economics.occupancy": ("Persons in a car", 0.85, 1.15, math.inf),
    _SECONDARY["crash"]: ("Secondary crashes per crash", 0.5, 1.5, 1),
    _SECONDARY["disabled"]: ("Secondary crashes per breakdown", 0.5, 1.5, 1),
    _SECONDARY_LIMIT: ("Secondary crash limit per veh-h", 0.5, 1.5, 1),
    COST: ("Yearly cost", 0.8, 1.2, math.inf),
}
_OTHER_SPREAD = 0.2
_TABLES = ("incidents", "corridor", "demand", "drivers", "program", "economics")


@dataclass(frozen=True)
class Factor:
    """`range_from` is "assumed", "given" by the user, or the "log". A `whole` key takes whole numbers only."""

    key: str
    label: str
    base: float
    low: float
    high: float
    range_from: str = "assumed"
    whole: bool = False

    def at(self, shares: np.ndarray) -> np.ndarray:
        """Quantiles of a triangle that peaks at the study's value; of an even spread if that lies outside the range."""
        width = self.high - self.low
        if not width or not self.low <= self.base <= self.high:
            return self.rounded(self.low + shares * width)
        rising = self.low + np.sqrt(shares * width * (self.base - self.low))
        falling = self.high - np.sqrt((1 - shares) * width * (self.high - self.base))
        return self.rounded(np.where(shares < (self.base - self.low) / width, rising, falling))

    def steps(self) -> list[float]:
        """The ends, the study's value, and the points halfway between."""
        middle = self.base if self.low < self.base < self.high else (self.low + self.high) / 2
        values = [self.low, (self.low + middle) / 2, middle, (middle + self.high) / 2, self.high]
        return np.unique(self.rounded(np.array(values))).tolist()

    def rounded(self, values: np.ndarray) -> np.ndarray:
        return values.round() if self.whole else values


def list_factors(replayer: Replayer, table: pd.DataFrame, cost: float | None, ranges: Ranges) -> list[Factor]:
    """The program's own effect comes first. `ranges` adds keys, or replaces the usual ranges."""
    numbers = _numbers(replayer, table, cost)
    usual = {**_strategy_ranges(replayer), **_USUAL}
    factors = {}
    for key in sorted(usual.keys() & numbers.keys(), key=[MINUTES, *usual].index):
        (label, low, high, most), base = usual[key], numbers[key]
        low, high = sorted((base * low, min(base * high, most)))
        factors[key] = Factor(key, label, base, low, high)
    if MINUTES in factors and (estimate := replayer.rules.estimate):
        margin, own = (estimate.overall.high - estimate.overall.low) / 2, factors[MINUTES]
        factors[MINUTES] = replace(own, low=own.base - margin, high=own.base + margin, range_from="log")
    for key, ends in ranges.items():
        if key not in numbers:
            raise _unknown(key, numbers)
        own = factors.get(key) or _other(key, numbers[key])
        if ends is not None:
            own = _given(own, *ends)
        elif own.low == own.high and key not in factors:
            raise InputError(f"--vary {key}: is 0 in the study, so give its range, as in {key}=0:10")
        factors[key] = own
    idle = _idle(replayer, table) - ranges.keys()
    return [factor for key, factor in factors.items() if key not in idle]


def _idle(replayer: Replayer, table: pd.DataFrame) -> set[str]:
    """Usual keys that cannot bear on this study. A second station in a direction implies ramps."""
    flows, values = replayer.engine.network.flows, replayer.study.economics
    directions = [station.direction for station in flows.stations]
    alone = len(set(directions)) == len(directions) and (len(directions) == 1 or "" not in directions)
    applies = {MERGE: bool(flows.ramps) or not alone, COVERAGE: replayer.rules.leans_on_coverage(table)}
    for kind, key in _SECONDARY.items():
        priced = getattr(values, key.partition(".")[2]) * values.secondary_crash_cost > 0
        applies[key] = priced and (table["type"] == kind).any()
    applies[_SECONDARY_LIMIT] = any(applies[key] for key in _SECONDARY.values())
    return {key for key, bears in applies.items() if not bears}


def _strategy_ranges(replayer: Replayer) -> dict[str, tuple[str, float, float, float]]:
    ranges = {}
    for name, strategy in replayer.rules.strategies.items():
        key, label = f"program.strategies.{name}", name.replace("_", " ").capitalize()
        if isinstance(strategy, Shortening) and name != PATROL:
            ranges[f"{key}.minutes_saved"] = (f"{label}: minutes saved", 0.5, 1.5, 720.0)
        elif isinstance(strategy, AuthorityRemoval):
            ranges[f"{key}.share"] = (f"{label}: share reached", 0.5, 1.5, 1.0)
        elif isinstance(strategy, Signs):
            ranges[f"{key}.diverted_share"] = (f"{label}: share diverted", 0.5, 1.5, 1.0)
    return ranges


def _other(key: str, base: float) -> Factor:
    whole = isinstance(base, int)
    spread = max(round(base * _OTHER_SPREAD), 1) if whole else abs(base) * _OTHER_SPREAD
    is_share = key.endswith(("share", "coverage"))
    return Factor(key, key, base, base - spread, min(base + spread, 1 if is_share else math.inf), whole=whole)


def _given(factor: Factor, low: float, high: float) -> Factor:
    if not (math.isfinite(low) and math.isfinite(high) and low <= high):
        raise InputError(f"--vary {factor.key}: give two numbers, the lower first, not {low:g} and {high:g}")
    if factor.whole and (low % 1 or high % 1):
        raise InputError(f"--vary {factor.key}: takes whole numbers, not {low:g} and {high:g}")
    return replace(factor, low=float(low), high=float(high), range_from="given")


def _numbers(replayer: Replayer, table: pd.DataFrame, cost: float | None) -> dict[str, float]:
    """Every key that has a number in this study, stated or not. Only whole-number keys have an int."""
    study, patrol_min = replayer.study, replayer.rules.patrol_min
    numbers = {key: value for name in _TABLES for key, value in _walk(name, getattr(study, name))}
    for name, rate in pollutants(study).items():
        numbers |= {f"economics.{what}.{name}": float(value) for what, value in vars(rate).items()}
    numbers |= {
        COUNT: float(replayer.source.count),
        COVERAGE: replayer.rules.coverage,
        "corridor.free_flow_speed": study.free_flow_speed_mph / study.miles_per_unit,
        "corridor.jam_density_per_lane": study.jam_density_per_lane_mile * study.miles_per_unit,
    }
    numbers.pop(f"program.strategies.{PATROL}.minutes_saved", None)
    if cost:
        numbers[COST] = cost
    if patrol_min:
        served = table["type"].map(patrol_min).dropna().to_numpy(float)
        alike = len(set(patrol_min.values())) == 1 or not len(served)
        numbers[MINUTES] = float(max(patrol_min.values()) if alike else served.mean())
    return numbers


def _walk(key: str, value: object, whole: bool = False) -> Iterator[tuple[str, float]]:
    if isinstance(value, BaseModel):
        for name, info in type(value).model_fields.items():
            yield from _walk(f"{key}.{name}", getattr(value, name), info.annotation is int or name == "days")
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _walk(f"{key}.{name}", item)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        yield key, value if whole else float(value)


def _unknown(key: str, numbers: Mapping[str, float]) -> InputError:
    close = [name for name in numbers if name.endswith(f".{key}")] or difflib.get_close_matches(key, numbers, 1, 0.85)
    remedy = f"Did you mean {close[0]}?" if close else f"Name a numeric key that it has, of {', '.join(_TABLES)}."
    return InputError(f"{key}: is no number that this study's result rests on. {remedy}")

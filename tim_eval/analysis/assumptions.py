"""Every value that a result rests on, and where it came from."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from tim_eval.analysis.money import pollutants
from tim_eval.inputs.study import Study
from tim_eval.simulation.drivers import load_drivers
from tim_eval.simulation.pairs import Replayer
from tim_eval.simulation.program import PATROL

STATED = "study file"
_HCM, _USDOT = "HCM 7, second-hand", "USDOT benefit-cost guidance, December 2025, second-hand; 2024 dollars"
_CALBC, _EIA = "Cal-B/C 8.1, 10 mph less 60 mph", "EIA, before tax, second-hand; 2025 dollars"
_GOODALL = "Goodall 2017, Virginia"

# Key: what it is, and the source of its default. {length} and {speed} are the study's units.
_KEYS = {
    "incidents.log": ("Incident log", ""),
    "incidents.distributions": ("Incident distributions", ""),
    "incidents.road": ("Road", ""),
    "incidents.max_duration_min": ("Longest incident kept, minutes", "assumed"),
    "corridor.start": ("First milepost", ""),
    "corridor.end": ("Last milepost", ""),
    "corridor.directions": ("Directions", ""),
    "corridor.lanes": ("Lanes in each direction", "assumed"),
    "corridor.sections": ("Stretches that differ", ""),
    "corridor.free_flow_speed": ("Free-flow speed, {speed}", "assumed"),
    "corridor.capacity_per_lane": ("Capacity of a lane, veh/h", "assumed"),
    "corridor.jam_density_per_lane": ("Jam density, vehicles a lane-{length}", _HCM),
    "corridor.capacity_drop": ("Capacity lost in a queue", _HCM),
    "corridor.merge_priority": ("A ramp's weight at a merge, in lanes", "assumed"),
    "corridor.incident_capacity_scale": ("Scale on the capacity left by incidents", "HCM 2010 Exhibit 10-17, unscaled"),
    "demand.aadt": ("Vehicles a day, both directions", ""),
    "demand.daily_per_lane": ("Vehicles a day in each lane", ""),
    "demand.volumes": ("Volumes", ""),
    "demand.ramps": ("Ramp volumes", ""),
    "demand.scale": ("Scale on demand", "unscaled"),
    "demand.truck_share": ("Share of trucks", "assumed"),
    "drivers.preset": ("Driver behaviour", "fixed demand, HCM capacities"),
    "drivers.detour_min": ("Minutes lost by a driver who diverts", "assumed"),
    "program.design": ("Study design", "assumed"),
    "program.hours": ("Program hours", "assumed"),
    "program.days": ("Program days", "assumed"),
    "program.holidays": ("Holidays left out", ""),
    "program.coverage": ("Share of incidents reached, where responders do not say", "assumed"),
    "program.annual_cost": ("Cost, dollars a year", ""),
    "program.cost": ("Cost items", ""),
    "sampling.confidence": ("Confidence of intervals", "usual"),
    "economics.value_of_time": ("Dollars a person-hour", _USDOT),
    "economics.occupancy": ("Persons a car", "USDOT benefit-cost guidance, December 2025, second-hand; weekday peak"),
    "economics.truck_value_of_time": ("Dollars a truck-hour", _USDOT),
    "economics.car_gallons_per_hour": ("Gallons a car wastes in an hour of delay", _CALBC),
    "economics.truck_gallons_per_hour": ("Gallons a truck wastes in an hour of delay", _CALBC),
    "economics.gasoline_per_gallon": ("Dollars a gallon of gasoline", _EIA),
    "economics.diesel_per_gallon": ("Dollars a gallon of diesel", _EIA),
    "economics.secondary_per_crash": ("Secondary crashes for each crash", _GOODALL),
    "economics.secondary_per_disabled": ("Secondary crashes for each disabled vehicle", _GOODALL),
    "economics.secondary_per_veh_h_limit": ("Most secondary crashes for a vehicle-hour of delay", "assumed"),
    "economics.secondary_crash_cost": ("Dollars a secondary crash, property damage only", _USDOT),
    "economics.years": ("Years in the present value", "assumed"),
    "economics.discount_rate": ("Real discount rate", "USDOT benefit-cost guidance, December 2025, second-hand"),
    "economics.traffic_growth": ("Traffic growth a year", "assumed"),
}
_ORDER = ["program", "incidents", "corridor", "demand", "drivers", "sampling", "economics"]
_TABLES = {
    "car_grams_per_hour": ("Grams a car emits in an hour of delay", _CALBC),
    "truck_grams_per_hour": ("Grams a truck emits in an hour of delay", _CALBC),
    "price_per_tonne": ("Dollars a tonne", _USDOT),
}


@dataclass(frozen=True)
class Assumption:
    key: str
    label: str
    value: str
    source: str


def list_assumptions(replayer: Replayer) -> list[Assumption]:
    study, rules = replayer.study, replayer.rules
    length, speed = ("km", "km/h") if study.units == "metric" else ("mile", "mph")
    used = {
        "corridor.free_flow_speed": study.free_flow_speed_mph / study.miles_per_unit,
        "corridor.jam_density_per_lane": study.jam_density_per_lane_mile * study.miles_per_unit,
        "program.hours": study.program.hours or "all day",
        "program.coverage": rules.coverage,
    }
    listed = [
        _stated(study, key, label.format(length=length, speed=speed), value, source)
        for key, (label, source) in _KEYS.items()
        if (value := used.get(key, _value(study, key))) not in (None, {})
    ]
    for name, (label, source) in _TABLES.items():
        rates = {gas: getattr(rate, name) for gas, rate in pollutants(study).items()}
        own = ", ".join(getattr(study.economics, name))
        listed.append(
            Assumption(
                f"economics.{name}", label, _text(rates), f"{STATED} for {own}; else {source}" if own else source
            )
        )
    return sorted(listed + _program(replayer), key=lambda item: _ORDER.index(item.key.partition(".")[0]))


def _program(replayer: Replayer) -> list[Assumption]:
    study, rules, listed = replayer.study, replayer.rules, []
    if rules.patrol_min:
        minutes = set(rules.patrol_min.values())
        value = _text(minutes.pop() if len(minutes) == 1 and len(rules.patrol_min) == 4 else rules.patrol_min)
        stated = study.states("program.minutes_saved") or study.states(f"program.strategies.{PATROL}.minutes_saved")
        source = "estimated from the log's responders" if rules.estimate else STATED if stated else "FHWA TIM-BC"
        listed.append(Assumption("program.minutes_saved", "Minutes saved by the patrol", value, source))
    for name, strategy in study.program.strategies:
        if strategy:
            own = ", ".join(sorted(strategy.model_fields_set))
            default = "Huo and Levinson, second-hand" if name == "signs" else "FHWA TIM-BC, or assumed"
            values = strategy.model_dump(exclude={"minutes_saved"} if name == PATROL else None)
            source = f"{STATED} for {own}; else {default}" if own else default
            listed.append(Assumption(f"program.strategies.{name}", strategy_label(name), _text(values), source))
    if study.drivers.preset != "textbook":
        numbers = {name: value for name, value in load_drivers(study) if isinstance(value, float)}
        listed.append(Assumption("drivers.preset", "Its parameters", _text(numbers), "fitted to measured delay"))
    return listed + [Assumption("demand", "Traffic", note, "") for note in replayer.engine.network.flows.notes]


def strategy_label(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _stated(study: Study, key: str, label: str, value: Any, source: str) -> Assumption:
    if key in ("incidents.distributions", "drivers.preset"):
        value = Path(value)
    return Assumption(key, label, _text(value), STATED if study.states(key) else source)


def _value(study: Study, key: str) -> Any:
    table, name = key.split(".")
    return getattr(getattr(study, table), name)


def _text(value: Any) -> str:
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_none=True)
    if isinstance(value, dict):
        return "; ".join(f"{name.replace('_', ' ')} {_text(item)}" for name, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return value.name if isinstance(value, Path) else str(value)

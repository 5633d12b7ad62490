"""The values that the worth of a response rests on, and where each came from."""

from operator import attrgetter
from pathlib import Path

from tim_eval.analysis.assumptions import STATED, Assumption
from tim_eval.analysis.response_table import LEAST_GAIN_SHARE, LEAST_GAIN_VEH_H, section_posts
from tim_eval.inputs.schema.control import DEFAULTS_US
from tim_eval.inputs.study import Study
from tim_eval.operations.detection.detector import method_named
from tim_eval.operations.detection.events import REACH_MI
from tim_eval.operations.response import OVERRIDE_SHARE
from tim_eval.simulation.control import LEAST_QUEUE_VEH
from tim_eval.simulation.control_scenarios import ALARM_AFTER_MIN

_USDOT = "USDOT benefit-cost guidance, December 2025, second-hand"
# Key: what it is, and the source of its default. {length} and {speed} are the study's units.
_KEYS = {
    "control.warning_share": ("Share of drivers who leave a queue for a warning", "assumed"),
    "control.message_share": ("The same for a stronger message", "Huo and Levinson's 13 to 15%, second-hand"),
    "control.reroute_share": ("Further share sent off at an exit by rerouting", "assumed"),
    "drivers.detour_min": ("Minutes lost by a driver who diverts", "assumed"),
    "control.detour_capacity_vph": ("Most that a response sends to the detour, veh/h", "assumed"),
    "control.speed_limit": ("Speed limit, {speed}, which all obey", "assumed"),
    "control.speed_limit_length": ("Its length before the incident, {length}", "assumed"),
    "control.reach": ("Reach of rerouting and meters upstream, {length}", "assumed"),
    "control.meter_gain": ("Meter gain, veh/h for each point of occupancy", "assumed"),
    "control.meter_least_vph": ("Lowest metering rate, veh/h", "assumed"),
    "control.queue_override": ("Queue override", "assumed"),
    "control.ramp_storage_veh": ("Vehicles that a ramp holds", "assumed"),
    "control.street_delay_factor": ("Vehicles held up on the street by each one beyond that", "assumed"),
    "control.street_most_veh": ("Most that one ramp holds up", "assumed"),
    "control.detection": ("Detection method", "default"),
    "control.detection_threshold": ("Its threshold", "default"),
    "control.detector_spacing": ("Detector spacing, {length}", "assumed"),
    "control.detector_interval_s": ("Detector interval, seconds", "assumed"),
    "control.verify_min": ("Minutes to verify an alarm", "assumed"),
    "control.false_confirmed_share": ("Share of false alarms taken for a blocked lane", "assumed"),
    "control.hold_min": ("Minutes that a mistaken response or a precaution lasts", "assumed"),
    "control.cost_per_check": ("Dollars to check a false alarm or a high risk", "assumed"),
    "control.risk_model": ("Risk model", ""),
    "control.risk_strategy": ("Strategy at a high risk", "assumed"),
    "control.table": ("Decision table", ""),
    "control.annual_cost": ("Cost of the system, dollars a year", ""),
    "control.sections": ("Sections in the scenarios", "default"),
    "control.durations_min": ("Durations in the scenarios, minutes, equally likely", "assumed"),
    "control.period_starts": ("Hours at which their periods start", "default"),
    "drivers.preset": ("Driver behaviour", "fixed demand, HCM capacities"),
    "corridor.capacity_per_lane": ("Capacity of a lane, veh/h", "assumed"),
    "corridor.capacity_drop": ("Capacity lost in a queue", "HCM 7, second-hand"),
    "demand.truck_share": ("Share of trucks", "assumed"),
    "economics.value_of_time": ("Dollars a person-hour", _USDOT),
    "economics.occupancy": ("Persons a car", _USDOT),
    "economics.truck_value_of_time": ("Dollars a truck-hour", _USDOT),
}


def control_assumptions(study: Study) -> list[Assumption]:
    keys, per_unit = study.control, study.miles_per_unit
    length, speed = ("km", "km/h") if study.units == "metric" else ("miles", "mph")
    used = {f"control.{key}": keys.in_us_units(key, per_unit) / per_unit for key in DEFAULTS_US} | {
        "control.detection": method_named(keys.detection),
        "control.risk_strategy": keys.risk_strategy if keys.risk_model else None,
        "control.sections": len(section_posts(study)) - 1,
        "drivers.preset": Path(study.drivers.preset),
    }
    listed = [
        Assumption(key, label.format(length=length, speed=speed), _text(value), STATED if study.states(key) else source)
        for key, (label, source) in _KEYS.items()
        if (value := used.get(key, attrgetter(key)(study))) is not None
    ]
    fixed = {
        "Vehicles beyond the usual in a queue before drivers divert": _text(LEAST_QUEUE_VEH),
        "Share of a ramp's storage that the override allows": _text(OVERRIDE_SHARE),
        f"What a camera shows each way from an alarm, {length}": _text(REACH_MI / per_unit),
        "Minutes to the alarm in the scenarios": _text(ALARM_AFTER_MIN),
        "Gain for which the table takes a stronger strategy": f"{LEAST_GAIN_VEH_H:g} veh-h and {LEAST_GAIN_SHARE:.0%}",
    }
    return listed + [Assumption("", label, value, "assumed") for label, value in fixed.items()]


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
    return value.name if isinstance(value, Path) else str(value)

"""A plan says how many trucks work where and when; the settings say how they work."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tim_eval.inputs.schedule import in_hours
from tim_eval.inputs.schema.patrol import QUEUE_SPEED_MPH, SPEED_MPH
from tim_eval.inputs.study import Study
from tim_eval.simulation.whole_days import minutes_on_duty
from tim_eval.traffic.network import Network

ALL_DAY = ("00:00-24:00",)


@dataclass(frozen=True)
class BeatPlan:
    """`start` and `end` are mileposts in the study's units."""

    start: float
    end: float
    trucks: int
    hours: tuple[str, ...]

    @property
    def truck_hours_per_day(self) -> float:
        return self.trucks * float(minutes_on_duty(self.hours).sum()) / 60


Plan = tuple[BeatPlan, ...]


def shift_hours(study: Study) -> tuple[str, ...]:
    return tuple(study.patrol.hours or study.program.hours or ALL_DAY)


def study_plan(study: Study) -> Plan:
    """The study's beats, or one for the whole corridor."""
    start, end, hours = study.corridor.start, study.corridor.end, shift_hours(study)
    assert start is not None and end is not None
    for beat in study.patrol.beats:
        if beat.start < start or beat.end > end:
            raise study.problem(
                "patrol.beats",
                f"the beat from {beat.start:g} to {beat.end:g} leaves the corridor; keep it in {start:g} to {end:g}",
            )
    beats = tuple(
        BeatPlan(beat.start, beat.end, beat.trucks, tuple(beat.hours or hours)) for beat in study.patrol.beats
    )
    return beats or (BeatPlan(start, end, 1, hours),)


def staffed(plan: Plan, trucks: int) -> Plan:
    return tuple(replace(beat, trucks=trucks) for beat in plan)


def one_fewer(plan: Plan) -> Plan:
    """A truck off each beat that has one."""
    return tuple(replace(beat, trucks=max(beat.trucks - 1, 0)) for beat in plan)


def total_trucks(plan: Plan) -> int:
    return sum(beat.trucks for beat in plan)


def truck_hours_per_day(plan: Plan) -> float:
    return sum(beat.truck_hours_per_day for beat in plan)


def covers(plan: Plan, incidents: pd.DataFrame) -> np.ndarray:
    """The incidents that start on a beat during its hours, whether or not it has trucks."""
    mileposts, starts = incidents["milepost"].to_numpy(float), incidents["start"]
    on_duty = {hours: in_hours(hours, starts) for hours in {beat.hours for beat in plan}}
    return np.any([(mileposts >= beat.start) & (mileposts <= beat.end) & on_duty[beat.hours] for beat in plan], axis=0)


@dataclass(frozen=True)
class Settings:
    """The [patrol] table with its defaults filled in. Turning points are mileposts."""

    speed_mph: float
    dispatch_speed_mph: float
    queue_speed_mph: float
    turning_points: tuple[float, ...]

    @classmethod
    def of(cls, network: Network) -> "Settings":
        study, given = network.study, network.study.patrol

        def mph(speed: float | None, default_mph: float) -> float:
            return default_mph if speed is None else speed * study.miles_per_unit

        speed_mph = mph(given.speed, SPEED_MPH)
        ramps = [ramp.milepost for ramp in network.flows.ramps if ramp.milepost is not None]
        return cls(
            speed_mph,
            mph(given.dispatch_speed, speed_mph),
            mph(given.queue_speed, QUEUE_SPEED_MPH),
            tuple(sorted(set(ramps if given.turning_points is None else given.turning_points))),
        )

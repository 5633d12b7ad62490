"""One designed incident under each of the five responses, with PRIME's six measures."""

import math
from typing import NamedTuple

import numpy as np
import simpy

from tim_eval.operations.response import METERING, REROUTING, SEVERITIES, STRATEGIES
from tim_eval.simulation.control import Freeway, Place, Response
from tim_eval.simulation.scene import Process, timeline
from tim_eval.traffic import cells
from tim_eval.traffic.control import ControlledTraffic
from tim_eval.traffic.flow import Totals, Traffic

ALARM_AFTER_MIN = 2.0  # Assumed in the scenarios; the closed loop measures it.
_SAMPLE_MIN = 5


class Scenario(NamedTuple):
    distance_mi: float
    start_min: int  # From the start of a Monday.
    severity: str
    duration_min: float


class Measures(NamedTuple):
    """Saturation, ramp queue and speed variance are means while the incident lasts.

    The others run until the last queue of any of the five responses has gone.
    """

    saturation: float  # Density on the approach, over the critical density.
    ramp_queue_veh: float  # At a metered entry of the approach; NaN where there is none.
    speed_variance: float  # Of the whole mainline, in mph squared.
    delay_veh_h: float
    freeway_delay_veh_h: float
    ramp_delay_veh_h: float
    street_delay_veh_h: float
    detour_delay_veh_h: float
    detoured_veh: float
    travel_time_veh_h: float  # That of the incident-free run, plus the delay.
    distance: float  # Vehicle-miles on the freeway.


def compare(freeway: Freeway, scenario: Scenario) -> list[Measures]:
    """The measures of each strategy, in order."""
    place = freeway.place(scenario.distance_mi)
    count = len(STRATEGIES) if len(place.meters) else METERING
    runs = [_run(freeway, place, scenario, strategy) for strategy in range(count)]
    delays = [freeway.finish(traffic) for traffic, _ in runs]
    end_min, baseline = max(traffic.now_min for traffic, _ in runs), freeway.baseline
    minutes = np.arange(scenario.start_min, int(end_min)) + int(runs[0][0].origin_min)
    usual_veh_h = baseline.states[: cells.BASE_LOST, minutes % baseline.minutes].sum() / 60
    measures = []
    for (traffic, samples), delay in zip(runs, delays, strict=True):
        Traffic.advance(traffic, end_min)  # Nothing is left to book.
        distance = float(traffic.totals().passed_veh[1:] @ traffic.road.length_mi)
        saturation, queue_veh, variance = _while_it_lasts(traffic, place, samples, scenario.duration_min / 60)
        total, detoured = sum(delay), traffic.detoured_veh
        measures.append(
            Measures(saturation, queue_veh, variance, total, *delay, detoured, usual_veh_h + total, distance)
        )
    return measures + [measures[REROUTING]] * (len(STRATEGIES) - count)


def _run(freeway: Freeway, place: Place, scenario: Scenario, strategy: int) -> tuple[ControlledTraffic, list[Totals]]:
    env, traffic = simpy.Environment(scenario.start_min), freeway.traffic(scenario.start_min)
    scene, duration_min = freeway.scene(traffic, place, *SEVERITIES[scenario.severity]), scenario.duration_min
    incident, samples = env.process(timeline(env, scene, duration_min, duration_min)), [traffic.totals()]

    def respond() -> Process:
        yield env.timeout(min(ALARM_AFTER_MIN + freeway.study.control.verify_min, duration_min))
        yield from Response(freeway, traffic, place).run(env, lambda: strategy, incident)

    def sample() -> Process:
        count = math.ceil(duration_min / _SAMPLE_MIN)
        for _ in range(count):
            yield env.timeout(duration_min / count)
            traffic.advance(env.now)
            samples.append(traffic.totals())

    if strategy:
        env.process(respond())
    env.process(sample())
    env.run()
    return traffic, samples


def _while_it_lasts(traffic: Traffic, place: Place, samples: list[Totals], hours: float) -> tuple[float, float, float]:
    road, last = traffic.road, samples[-1]
    approach = np.array(place.approach or [place.site.cell])
    critical_veh = traffic.baseline.work[cells.CRITICAL + approach].sum()
    saturation = last.time_veh_h[approach].sum() / hours / critical_veh
    queue_veh = last.ramp_wait_veh_h[place.meters].mean() / hours if len(place.meters) else math.nan
    miles = np.diff([totals.passed_veh[1:] for totals in samples], axis=0) * road.length_mi
    time_veh_h = np.diff([totals.time_veh_h[1:] for totals in samples], axis=0).clip(1e-12)
    variance = np.average((miles / time_veh_h - miles.sum() / time_veh_h.sum()) ** 2, weights=time_veh_h)
    return float(saturation), float(queue_veh), float(variance)

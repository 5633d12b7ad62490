"""The grid of designed incidents, and the decision table that follows from it. No logged incident is used."""

import math
from itertools import pairwise, product

import numpy as np
import pandas as pd

from tim_eval.inputs.study import Study
from tim_eval.operations.response import SEVERITIES, DecisionTable, Rule
from tim_eval.simulation.capacity import capacity_share
from tim_eval.simulation.control import Freeway
from tim_eval.simulation.control_scenarios import Scenario, compare
from tim_eval.simulation.tasks import Tasks
from tim_eval.traffic.baseline import DAY_MIN
from tim_eval.traffic.flow import sites_at

SECTION_MI, MOST_SECTIONS = 4.0, 5
LEAST_GAIN_VEH_H, LEAST_GAIN_SHARE = 1.0, 0.02  # What a stronger strategy must gain: the larger of the two.
RULE_KEYS = ["direction", "start", "end", "days", "hours"]
_WEEKDAYS = {"all": [0], "weekdays": [0, 1, 2, 3, 4], "weekends": [5, 6]}
_BUSY_MIN = 30


def section_posts(study: Study) -> list[float]:
    """The ends of equal sections."""
    start, end = study.corridor.start, study.corridor.end
    assert start is not None and end is not None
    count = study.control.sections or min(math.ceil((end - start) * study.miles_per_unit / SECTION_MI), MOST_SECTIONS)
    return [start, *np.linspace(start, end, count + 1)[1:-1].round(2 if end - start > count else 6).tolist(), end]


def simulate_scenarios(freeways: list[Freeway], weekends: bool, tasks: Tasks) -> pd.DataFrame:
    """A row for each scenario and strategy, in the study's units."""
    study = freeways[0].study
    hours = sorted({0, 24, *study.control.period_starts})
    pieces = [
        (freeway, section, days, period)
        for freeway in freeways
        for section in pairwise(section_posts(study))
        for days in (["all"] if freeway.baseline.minutes == DAY_MIN else ["weekdays", "weekends"][: 1 + weekends])
        for period in pairwise(hours)
    ]
    table = pd.DataFrame([row for rows in tasks.run("Scenarios", _scenarios, pieces) for row in rows])
    table["distance"] /= study.miles_per_unit
    table["speed_variance"] /= study.miles_per_unit**2
    nothing = table["delay_veh_h"].where(table["strategy"] == 0).ffill()
    return table.assign(saving_veh_h=(nothing - table["delay_veh_h"]).round(5) + 0.0)


def _scenarios(freeway: Freeway, section: tuple[float, float], days: str, period: tuple[int, int]) -> list[dict]:
    way = freeway.way
    hours = "{:02}:00-{:02}:00".format(*period)
    labels = dict(zip(RULE_KEYS, (way.direction, *section, days, hours), strict=True))
    start_min = _busiest_min(freeway, days, period)
    distance_mi = _tightest_mi(freeway, section, start_min)
    milepost = round(float(way.milepost(np.array(distance_mi))), 3)
    return [
        labels
        | {"milepost": milepost, "severity": severity, "duration_min": duration_min, "strategy": strategy}
        | measures._asdict()
        for severity, duration_min in product(SEVERITIES, freeway.study.control.durations_min)
        for strategy, measures in enumerate(compare(freeway, Scenario(distance_mi, start_min, severity, duration_min)))
    ]


def _busiest_min(freeway: Freeway, days: str, period: tuple[int, int]) -> int:
    """The start of the period's half hour of most demand. Alarms come from queues, and so mostly from such times."""
    entering_vph = freeway.baseline.demand.entering_vph.sum(axis=1)
    halves = (
        np.array(_WEEKDAYS[days])[:, None] * DAY_MIN + np.arange(60 * period[0], 60 * period[1], _BUSY_MIN)
    ).ravel()
    return int(halves[entering_vph.reshape(-1, _BUSY_MIN).sum(axis=1)[halves // _BUSY_MIN].round(3).argmax()])


def _tightest_mi(freeway: Freeway, section: tuple[float, float], start_min: int) -> float:
    """Likewise, the place where a blocked lane leaves least room for the flow. Of equal ones, the most central."""
    road, (first_mi, last_mi) = freeway.way.road, freeway.way.distance_mi(np.array(section))
    shares = np.array(sorted(np.linspace(0.05, 0.95, 19).round(2), key=lambda share: abs(share - 0.5)))
    places_mi, traffic = first_mi + shares * (last_mi - first_mi), freeway.traffic(start_min + _BUSY_MIN // 2)
    loads = [
        traffic.usual_flow_vph(site.cell) / max(site.capacity_vph * capacity_share(site.lanes, 1, True), 1.0)
        for site in sites_at(road, places_mi)
    ]
    return float(places_mi[np.argmax(np.array(loads) >= 0.98 * max(loads))])


def build_table(scenarios: pd.DataFrame, study: Study) -> DecisionTable:
    """An operator does not know the duration, so a rule rests on the mean over all of them.

    A strategy gets credit for no more than the incident's own delay: easing everyday queues is no reason to respond.
    """
    floor_veh_h = (scenarios["delay_veh_h"] + scenarios["saving_veh_h"]).clip(upper=0)
    credited, rules = scenarios.assign(delay_veh_h=scenarios["delay_veh_h"].clip(floor_veh_h)), []
    for labels, rows in credited.groupby(RULE_KEYS, sort=False):
        delays = rows.pivot_table("delay_veh_h", "severity", "strategy")
        choices = {severity: best_strategy(delays.loc[severity].tolist()) for severity in SEVERITIES}
        place = dict(zip(RULE_KEYS, labels, strict=True))
        rules.append(Rule.model_validate(place | {"hours": [place["hours"]]} | choices))
    return DecisionTable(format=1, units=study.units, rules=rules)


def best_strategy(delays_veh_h: list[float]) -> int:
    """The mildest strategy that comes close to the least delay."""
    margin = max(LEAST_GAIN_VEH_H, LEAST_GAIN_SHARE * abs(min(delays_veh_h)))
    return next(number for number, delay in enumerate(delays_veh_h) if delay <= min(delays_veh_h) + margin)

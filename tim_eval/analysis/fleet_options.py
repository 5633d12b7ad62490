"""What a plan achieves and costs, against the same days with no trucks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tim_eval.analysis.intervals import Interval, t_interval
from tim_eval.analysis.money import Annual, Benefit, days_in_year, price_year, secondary_per_veh_h
from tim_eval.analysis.results import Saving
from tim_eval.simulation.fleet.month import Tally
from tim_eval.simulation.fleet.plans import BeatPlan, Plan, covers, one_fewer, total_trucks, truck_hours_per_day
from tim_eval.simulation.fleet.simulator import Simulator
from tim_eval.simulation.rounds import by_day
from tim_eval.simulation.whole_days import TravelTimeIndex

NO_TRUCKS: Plan = ()


@dataclass(frozen=True)
class LastTruck:
    """What is lost with a truck fewer on each beat, for each truck taken off."""

    saving_veh_h_per_day: Interval
    annual_benefit: float
    annual_cost: float | None
    benefit_cost_ratio: Interval | None


@dataclass(frozen=True)
class SecondaryCrashes:
    """A year's. The money rests on `avoided`, from the expected numbers; `simulated` has the noise of a count."""

    simulated: float
    expected: float
    avoided: float


@dataclass(frozen=True)
class Option:
    """One plan. `trucks` is the count on each beat, or the total where beats differ.

    Response times and `assisted_share` cover the incidents that start on a beat in its hours. `minutes_saved` is the
    mean for an incident that a truck assists.
    """

    trucks: int
    total_trucks: int
    beats: list[BeatPlan]
    truck_hours_per_day: float
    response_min: float | None
    response_p90_min: float | None
    assisted_share: float | None
    utilisation: float | None
    overtime_h_per_day: float
    minutes_saved: float | None
    delay_veh_h_per_day: float
    saving_veh_h_per_day: Saving
    travel_time_index: TravelTimeIndex
    secondary_crashes: SecondaryCrashes
    annual_benefit: Benefit
    annual_cost: float | None
    net_benefit: float | None
    benefit_cost_ratio: Interval | None
    last_truck: LastTruck | None


class Appraiser:
    """Runs each plan once, and prices it. `hazard` is in secondary crashes a vehicle-hour of delay."""

    def __init__(self, simulator: Simulator, hazard: float) -> None:
        self.simulator, self.hazard, self.study = simulator, hazard, simulator.network.study
        self.annual_days = days_in_year(self.study, simulator.source)
        self._tallies: dict[Plan, Tally] = {}

    def run(self, plans: Sequence[Plan], label: str) -> None:
        new = [plan for plan in map(_manned, [NO_TRUCKS, *plans]) if plan not in self._tallies]
        if new:
            self._tallies |= self.simulator.run(new, self.hazard, label)

    def savings_veh_h(self, plan: Plan, against: Plan = NO_TRUCKS) -> np.ndarray:
        """By round and day."""
        return self._tallies[_manned(against)].delay_veh_h - self._tallies[_manned(plan)].delay_veh_h

    def minutes_saved(self, plan: Plan) -> np.ndarray:
        """How much sooner each job leaves the road."""
        return self._tallies[NO_TRUCKS].on_road_min - self._tallies[_manned(plan)].on_road_min

    def saving(self, plan: Plan, against: Plan = NO_TRUCKS) -> Interval:
        daily_veh_h = by_day(self.simulator.source, self.savings_veh_h(plan, against))
        return t_interval(daily_veh_h, self.study.sampling.confidence)

    def year(self, saving: Interval, truck_hours_per_day: float) -> Annual:
        rate = self.study.patrol.cost_per_truck_hour
        cost = None if rate is None else rate * truck_hours_per_day * self.annual_days
        return price_year(self.study, self.annual_days, saving.mean, self.hazard * saving.mean, cost)

    def option(self, plan: Plan, with_last_truck: bool = False) -> Option:
        """Of a plan that has been run. The last truck needs the plan with one fewer to have been run too."""
        tally = self._tallies[_manned(plan)]
        saving, hours, days = self.saving(plan), truck_hours_per_day(plan), tally.delay_veh_h.size
        year, covered = self.year(saving, hours), covers(plan, self.simulator.jobs)
        waits_min, delay_veh_h = tally.wait_min[covered], float(tally.delay_veh_h.mean())
        counts = {beat.trucks for beat in plan}
        return Option(
            trucks=counts.pop() if len(counts) == 1 else total_trucks(plan),
            total_trucks=total_trucks(plan),
            beats=list(plan),
            truck_hours_per_day=hours,
            response_min=_mean(waits_min),
            response_p90_min=float(np.quantile(waits_min, 0.9)) if covered.any() else None,
            assisted_share=_mean(tally.assisted[covered]),
            utilisation=tally.busy_min / (60 * hours * days) if hours else None,
            overtime_h_per_day=tally.overtime_min / (60 * days),
            minutes_saved=_mean(self.minutes_saved(plan)[tally.assisted]) if hours else 0.0,
            delay_veh_h_per_day=delay_veh_h,
            saving_veh_h_per_day=Saving(**vars(saving), confidence=self.study.sampling.confidence),
            travel_time_index=TravelTimeIndex.of(tally.travel),
            secondary_crashes=SecondaryCrashes(
                tally.secondary_crashes / days * self.annual_days,
                self.hazard * delay_veh_h * self.annual_days,
                year.secondary_crashes_avoided,
            ),
            annual_benefit=year.benefit,
            annual_cost=year.cost,
            net_benefit=year.net_benefit,
            benefit_cost_ratio=year.ratio(saving),
            last_truck=self._last_truck(plan) if with_last_truck and hours else None,
        )

    def _last_truck(self, plan: Plan) -> LastTruck:
        fewer = one_fewer(plan)
        trucks = total_trucks(plan) - total_trucks(fewer)
        saving = self.saving(plan, fewer).scaled(1 / trucks)
        year = self.year(saving, (truck_hours_per_day(plan) - truck_hours_per_day(fewer)) / trucks)
        return LastTruck(saving, year.benefit.total, year.cost, year.ratio(saving))


def secondary_hazard(simulator: Simulator) -> float:
    """Secondary crashes a vehicle-hour, such that with no trucks they come at the study's rates for each incident."""
    values = simulator.network.study.economics
    rates = {"crash": values.secondary_per_crash, "disabled": values.secondary_per_disabled}
    expected = sum(
        rate * (each.incidents["type"] == kind).sum() for each in simulator.rounds for kind, rate in rates.items()
    )
    delay_veh_h = simulator.run([NO_TRUCKS], 0.0, "Days with no trucks")[NO_TRUCKS].delay_veh_h.sum()
    return secondary_per_veh_h(simulator.network.study, float(expected), float(delay_veh_h))


def _manned(plan: Plan) -> Plan:
    return tuple(beat for beat in plan if beat.trucks)


def _mean(values: np.ndarray) -> float | None:
    return round(float(values.mean()), 9) if len(values) else None

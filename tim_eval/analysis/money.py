"""From vehicle-hours a day to dollars a year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tim_eval.analysis.designs import per_day
from tim_eval.analysis.intervals import Interval
from tim_eval.inputs.schedule import annual_days, daily_hours
from tim_eval.inputs.study import Study
from tim_eval.pbig.source import Source

# Grams a mile at 10 and at 60 mph, for cars and then for trucks: Cal-B/C 8.1 (EMFAC2021).
_GRAMS_PER_MILE = {
    "co2": (476.6647, 326.334, 1558.8172, 1239.9103),
    "nox": (0.0833, 0.066, 2.3365, 1.0763),
    "pm25": (0.0043, 0.0011, 0.038, 0.0195),
    "pm10": (0.0047, 0.0012, 0.0398, 0.0203),
    "sox": (0.0047, 0.0032, 0.0148, 0.0116),
    "voc": (0.0567, 0.0146, 0.2249, 0.0202),
    "co": (1.2613, 0.7549, 1.9841, 0.3599),
}
_MILES_PER_DELAY_HOUR = 12  # Twelve miles take an hour longer at 10 mph than at 60.
_PRICE_PER_TONNE = {"nox": 22_000.0, "sox": 60_100.0, "pm25": 1_070_700.0}  # USDOT, for 2026, in 2024 dollars.


@dataclass(frozen=True)
class Benefit:
    """Dollars a year. All but `time` are less certain."""

    time: float
    fuel: float
    emissions: float
    secondary_incidents: float
    total: float


@dataclass(frozen=True)
class Annual:
    """A year of the program. `cost` and `net_benefit` are None where the study gives no cost."""

    days: int
    cost: float | None
    benefit: Benefit
    net_benefit: float | None
    saving_veh_h: float
    fuel_gallons: float
    emissions_tonnes: dict[str, float]
    secondary_crashes_avoided: float

    def benefits(self, saving: Interval) -> Interval:
        """The total benefit, with the interval of the daily saving that this year was priced from."""
        return saving.scaled(self.benefit.total / saving.mean if saving.mean else 0.0)

    def ratio(self, saving: Interval) -> Interval | None:
        return self.benefits(saving).scaled(1 / self.cost) if self.cost else None


@dataclass(frozen=True)
class Pollutant:
    car_grams_per_hour: float
    truck_grams_per_hour: float
    price_per_tonne: float


def pollutants(study: Study) -> dict[str, Pollutant]:
    """What an hour of delay emits, and at what price."""
    given = study.economics.model_dump()
    return {
        name: Pollutant(
            given["car_grams_per_hour"].get(name, _MILES_PER_DELAY_HOUR * (car_slow - car_fast)),
            given["truck_grams_per_hour"].get(name, _MILES_PER_DELAY_HOUR * (truck_slow - truck_fast)),
            given["price_per_tonne"].get(name, _PRICE_PER_TONNE.get(name, 0.0)),
        )
        for name, (car_slow, car_fast, truck_slow, truck_fast) in _GRAMS_PER_MILE.items()
    }


def days_in_year(study: Study, source: Source) -> int:
    """Program days in the year that holds most of the study."""
    return annual_days(study.program, int(np.bincount(source.days.year).argmax()))


def cost_items(study: Study, days: int) -> dict[str, float]:
    """Dollars a year by item; empty with no cost. Capital is repaid in equal sums, at the discount rate."""
    program, items = study.program, study.program.cost
    if items is None:
        return {"annual cost": program.annual_cost} if program.annual_cost else {}
    truck_hours = items.trucks * (items.hours_per_day or daily_hours(program.hours)) * days
    rate, life_years = study.economics.discount_rate, items.capital_life_years
    return {
        "wages": truck_hours * items.wages_per_hour,
        "fuel": truck_hours * items.fuel_per_hour,
        "overhead": items.overhead_per_year,
        "capital": items.capital * (rate / (1 - (1 + rate) ** -life_years) if rate else 1 / life_years),
    }


def price_year(
    study: Study, days: int, saving_veh_h_per_day: float, secondary_per_day: float, cost: float | None
) -> Annual:
    """`secondary_per_day` counts the secondary crashes avoided."""
    assert study.demand is not None
    values, hours = study.economics, saving_veh_h_per_day * days
    truck_hours = hours * study.demand.truck_share
    car_hours = hours - truck_hours
    gasoline, diesel = car_hours * values.car_gallons_per_hour, truck_hours * values.truck_gallons_per_hour
    rates = pollutants(study)
    tonnes = {
        name: (car_hours * rate.car_grams_per_hour + truck_hours * rate.truck_grams_per_hour) / 1e6
        for name, rate in rates.items()
    }
    parts = (
        car_hours * values.occupancy * values.value_of_time + truck_hours * values.truck_value_of_time,
        gasoline * values.gasoline_per_gallon + diesel * values.diesel_per_gallon,
        sum(tonnes[name] * rate.price_per_tonne for name, rate in rates.items()),
        secondary_per_day * days * values.secondary_crash_cost,
    )
    net = None if cost is None else sum(parts) - cost
    return Annual(
        days, cost, Benefit(*parts, sum(parts)), net, hours, gasoline + diesel, tonnes, secondary_per_day * days
    )


def price_replays(study: Study, source: Source, table: pd.DataFrame) -> Annual:
    """A year of the study's program at its own cost, from replayed incidents with their `per_day` weights."""
    days = days_in_year(study, source)
    cost = sum(cost_items(study, days).values()) or None
    return price_year(study, days, per_day(table, "saving_veh_h"), secondary_avoided_per_day(study, table), cost)


def secondary_avoided_per_day(study: Study, table: pd.DataFrame) -> float:
    """Secondary crashes fall in proportion to delay.

    The published rates are taken to hold on the side with more delay, so no more are avoided than those rates give.
    """
    values = study.economics
    rates = table["type"].map({"crash": values.secondary_per_crash, "disabled": values.secondary_per_disabled})
    most_veh_h = max(per_day(table, "delay_with_veh_h"), per_day(table, "delay_without_veh_h"))
    expected = float((rates.astype(float) * table["per_day"]).sum())
    return per_day(table, "saving_veh_h") * secondary_per_veh_h(study, expected, most_veh_h)


def secondary_per_veh_h(study: Study, expected_crashes: float, delay_veh_h: float) -> float:
    """The published rates are for busy roads. Without the limit, the slightest queue would hold all their crashes."""
    return min(expected_crashes / delay_veh_h, study.economics.secondary_per_veh_h_limit) if delay_veh_h > 0 else 0.0

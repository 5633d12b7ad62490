"""The [economics] table. docs/money.md gives each default's source and price year."""

from typing import Annotated, Literal

from pydantic import Field

from tim_eval.inputs.schema.base import NonNegative, Number, Positive, Section, Share, Whole

Pollutant = Literal["co2", "nox", "pm25", "pm10", "sox", "voc", "co"]


class Economics(Section):
    value_of_time: NonNegative = 21.80
    occupancy: Positive = 1.34
    truck_value_of_time: NonNegative = 37.20
    car_gallons_per_hour: NonNegative = 0.125
    truck_gallons_per_hour: NonNegative = 0.30
    gasoline_per_gallon: NonNegative = 2.58
    diesel_per_gallon: NonNegative = 3.06
    car_grams_per_hour: dict[Pollutant, NonNegative] = Field(default_factory=dict)
    truck_grams_per_hour: dict[Pollutant, NonNegative] = Field(default_factory=dict)
    price_per_tonne: dict[Pollutant, NonNegative] = Field(default_factory=dict)
    secondary_per_crash: Share = 1 / 10
    secondary_per_disabled: Share = 1 / 54
    secondary_per_veh_h_limit: Share = 0.001
    secondary_crash_cost: NonNegative = 9700.0
    years: Annotated[Whole, Field(ge=1, le=50)] = 5
    discount_rate: Annotated[Share, Field(le=0.5)] = 0.07
    traffic_growth: Annotated[Number, Field(ge=-0.2, le=0.2)] = 0.0

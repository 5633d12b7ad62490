"""The [control] table. Lengths and speeds are in the study's units; None stands for a default in miles or mph."""

from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tim_eval.inputs.schema.base import InputPath, NonNegative, Number, Positive, Section, Share, Whole, keyword, within

DEFAULTS_US = {"detector_spacing": 0.5, "speed_limit": 50.0, "speed_limit_length": 1.0, "reach": 3.0}

Minutes = Annotated[NonNegative, Field(le=120)]


def _in_order(values: list[float]) -> list[float]:
    return sorted(set(values))


Durations = Annotated[list[Annotated[Number, Field(ge=1, le=720)]], AfterValidator(_in_order)]
ClockHours = Annotated[list[Annotated[Whole, Field(ge=0, le=24)]], AfterValidator(_in_order)]


class Control(Section):
    # The system and its trial.
    table: InputPath | None = None
    annual_cost: Positive | None = None
    days: Annotated[Whole, Field(ge=1, le=3660)] | None = None

    # Detection and verification.
    detection: Annotated[str, BeforeValidator(keyword)] = "default"
    detection_threshold: Positive = 1.0
    detector_spacing: Annotated[Number, Field(ge=0.1, le=3)] | None = None
    detector_interval_s: Annotated[Number, within(20, 300, "seconds")] = 30.0
    verify_min: Minutes = 3.0
    false_confirmed_share: Share = 0.1
    hold_min: Minutes = 15.0
    cost_per_check: NonNegative = 5.0
    risk_model: InputPath | None = None
    risk_strategy: Annotated[Whole, Field(ge=0, le=2)] = 1

    # The measures.
    warning_share: Share = 0.05
    message_share: Share = 0.14
    speed_limit: Annotated[Number, Field(ge=10, le=200)] | None = None
    speed_limit_length: NonNegative | None = None
    reroute_share: Annotated[Share, Field(le=0.9)] = 0.15
    detour_capacity_vph: NonNegative = 1500.0
    reach: Positive | None = None
    meter_gain: Positive = 70.0
    meter_least_vph: Annotated[Number, within(60, 2000, "vehicles an hour")] = 240.0
    queue_override: bool = True
    ramp_storage_veh: NonNegative = 50.0
    street_delay_factor: NonNegative = 1.0
    street_most_veh: NonNegative = 50.0

    # The scenarios behind the decision table.
    sections: Annotated[Whole, Field(ge=1, le=50)] | None = None
    durations_min: Durations = Field(default=[15.0, 45.0, 90.0], min_length=1, max_length=12)
    period_starts: ClockHours = Field(default=[0, 6, 7, 9, 13, 16, 19, 21])

    @model_validator(mode="after")
    def _risk_has_a_model(self) -> Self:
        if "risk_strategy" in self.model_fields_set and self.risk_model is None:
            raise ValueError("risk_strategy needs risk_model, a file that `tim-eval risk fit` wrote")
        return self

    def in_us_units(self, key: str, miles_per_unit: float) -> float:
        """A key of DEFAULTS_US, in miles or mph."""
        value = getattr(self, key)
        return DEFAULTS_US[key] if value is None else value * miles_per_unit

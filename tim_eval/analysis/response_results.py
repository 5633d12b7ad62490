"""What `strategies` returns. The fields are those of results.json."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from tim_eval.analysis.assumptions import Assumption
from tim_eval.analysis.intervals import Interval
from tim_eval.analysis.money import Annual
from tim_eval.analysis.results import Saving, document
from tim_eval.inputs.study import Study
from tim_eval.operations.response import DecisionTable


@dataclass(frozen=True)
class StrategyResult:
    """PRIME's six measures, as means over the scenarios, and the daily saving if every verified alarm got this."""

    strategy: int
    name: str
    saturation: float
    delay_veh_h: float
    travel_time_veh_h: float
    ramp_queue_veh: float | None
    distance: float
    speed_variance: float
    delay_parts_veh_h: dict[str, float]
    saving_veh_h: float
    harmed_share: float
    saving_veh_h_per_day: Interval


@dataclass(frozen=True)
class Alarms:
    """Counts are over all days run. `high_risk_cost_veh_h_per_day` is the delay that precautions add."""

    incidents: int
    verified: int
    lane_blockages: int
    lane_blockages_verified: int
    median_time_to_alarm_s: float | None
    alarms: int
    false_alarms: int
    false_alarms_confirmed: int
    high_risks: int
    false_alarm_cost_veh_h_per_day: Interval
    high_risk_cost_veh_h_per_day: Interval
    annual_checking_cost: float


@dataclass(frozen=True)
class Gain:
    """Over the closed loop as it ran."""

    veh_h_per_day: Interval
    annual_benefit: float


@dataclass(frozen=True)
class Strategies:
    """Savings are against doing nothing, signed, with false alarms included. Lengths are in the study's units."""

    name: str
    units: str
    seed: int
    days: int
    log: dict[str, Any] | None
    delay_veh_h_per_day: dict[str, float]
    saving_veh_h_per_day: Saving
    saving_parts_veh_h_per_day: dict[str, float]
    annual: Annual
    benefit_cost_ratio: Interval | None
    strategies: list[StrategyResult]
    detection: Alarms
    faster_detection: dict[str, Gain]
    notes: list[str]
    assumptions: list[Assumption]
    warnings: list[str]
    table: DecisionTable = field(repr=False)
    scenarios: pd.DataFrame = field(repr=False, compare=False)
    daily: pd.DataFrame = field(repr=False, compare=False)
    _study: Study = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        rules = [rule.model_dump(exclude_none=True) for rule in self.table.rules]
        return document(self, "table", "scenarios", "daily") | {"decision_table": rules}

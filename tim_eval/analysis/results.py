"""What `evaluate` returns. The fields are those of results.json."""

from dataclasses import asdict, dataclass, field, fields, is_dataclass
from typing import Any

import pandas as pd

from tim_eval.analysis.assumptions import Assumption
from tim_eval.analysis.designs import Measured
from tim_eval.analysis.intervals import Interval
from tim_eval.analysis.money import Annual
from tim_eval.analysis.outlook import PresentValue, StrategyShare
from tim_eval.analysis.whole_days import WholeDays
from tim_eval.inputs.study import Study
from tim_eval.pbig.fit import Fit
from tim_eval.pbig.source import Source
from tim_eval.simulation.program import Rules
from tim_eval.traffic.network import Network


@dataclass(frozen=True)
class Saving(Interval):
    confidence: float


@dataclass(frozen=True)
class SetSaving(Interval):
    incidents: int


@dataclass(frozen=True)
class Sides:
    with_program: float
    without_program: float


@dataclass(frozen=True)
class PresetResult:
    """The headline under one kind of driver behaviour."""

    saving_veh_h_per_day: Interval
    detour_veh_h_per_day: Sides
    annual_benefit: float
    benefit_cost_ratio: Interval | None


@dataclass(frozen=True)
class Workings:
    """What the report draws on besides the result. `basis` is what the money rests on."""

    study: Study
    source: Source
    fit: Fit | None
    sets: Measured
    basis: Measured
    rules: Rules
    network: Network  # A copy, which leaves the large incident-free runs behind.


@dataclass(frozen=True)
class Evaluation:
    """Money and the ratio rest on `full_replay` where it has run, and otherwise on `saving_veh_h_per_day`."""

    name: str
    method: str
    engine: str
    p: float
    seed: int
    days: int
    replays: int
    log: dict[str, Any] | None
    filled: dict[str, int]
    minutes_saved: dict[str, float]
    delay_veh_h_per_day: Sides
    detour_veh_h_per_day: Sides
    saving_veh_h_per_day: Saving
    sets: list[SetSaving]
    full_replay: Interval | None
    whole_days: WholeDays | None
    annual: Annual
    benefit_cost_ratio: Interval | None
    break_even_minutes: float | None
    present_value: PresentValue
    strategies: list[StrategyShare]
    preset: str
    presets: dict[str, PresetResult]
    assumptions: list[Assumption]
    warnings: list[str]
    incidents: pd.DataFrame = field(repr=False, compare=False)
    _workings: Workings = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        return document(self, "incidents")


def document(result: Any, *left_out: str) -> dict[str, Any]:
    """A result's public fields as plain data, under the format number."""
    names = [item.name for item in fields(result) if not item.name.startswith("_") and item.name not in left_out]
    return {"format": 1, **{name: _plain(getattr(result, name)) for name in names}}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return asdict(value) if is_dataclass(value) and not isinstance(value, type) else value

"""The [demand] table."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from tim_eval.inputs.schema.base import InputPath, Positive, Section, Share

VolumeColumn = Literal[
    "road", "direction", "milepost", "station", "lane", "kind", "date", "time", "month", "day",
    "volume_vph", "count", "observed_pct",
]  # fmt: skip


def _no_thousands_mark(value: Any) -> Any:
    """TOML reads 150.000 as 150."""
    if isinstance(value, float) and 0 < value < 1000:
        raise ValueError(f"reads as {value:g} vehicles a day; write a whole number with no thousands mark")
    return value


Daily = Annotated[Positive, Field(le=10**12), BeforeValidator(_no_thousands_mark)]


class Demand(Section):
    aadt: Daily | None = None
    daily_per_lane: Daily | None = None
    volumes: InputPath | None = Field(default=None, validate_default=True)
    ramps: InputPath | None = None
    columns: dict[VolumeColumn, str] = Field(default_factory=dict)
    day_order: Literal["month-first", "day-first", "year-first"] | None = None
    scale: Annotated[Positive, Field(le=100)] = 1.0
    truck_share: Share = 0.06

    @field_validator("volumes")
    @classmethod
    def _one_source(cls, volumes: Path | None, info: ValidationInfo) -> Path | None:
        # A key that failed its own check is absent from `info.data`, but was given.
        given = [volumes, info.data.get("aadt", True), info.data.get("daily_per_lane", True)]
        if sum(source is not None for source in given) != 1:
            raise ValueError("give exactly one of volumes, aadt and daily_per_lane")
        return volumes

    @field_validator("ramps")
    @classmethod
    def _with_volumes(cls, ramps: Path | None, info: ValidationInfo) -> Path | None:
        if ramps and info.data.get("volumes", True) is None:
            raise ValueError("needs volumes, for the traffic on the main road")
        return ramps

"""The [demand] table."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, ValidationInfo, field_validator

from tim_eval.inputs.schema.base import InputPath, Number, Positive, Section, Share, within

VolumeColumn = Literal[
    "road", "direction", "milepost", "station", "lane", "kind", "date", "time", "month", "day",
    "volume_vph", "count", "observed_pct",
]  # fmt: skip


class Demand(Section):
    aadt: Annotated[Number, within(1000, 10_000_000, "vehicles a day, with no thousands mark")] | None = None
    daily_per_lane: Annotated[Number, within(100, 1_000_000, "vehicles a day, with no thousands mark")] | None = None
    volumes: InputPath | None = Field(default=None, validate_default=True)
    ramps: InputPath | None = None
    columns: dict[VolumeColumn, str] = Field(default_factory=dict)
    day_order: Literal["month-first", "day-first", "year-first"] | None = None
    scale: Annotated[Positive, Field(le=10)] = 1.0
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

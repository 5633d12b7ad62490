"""The [demand] table."""

from typing import Self

from pydantic import model_validator

from tim_eval.inputs.schema.base import InputPath, Positive, Section, Share


class Demand(Section):
    volumes: InputPath | None = None
    ramps: InputPath | None = None
    aadt: Positive | None = None
    daily_per_lane: Positive | None = None
    scale: Positive = 1.0
    truck_share: Share = 0.06

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(source is not None for source in (self.volumes, self.aadt, self.daily_per_lane)) != 1:
            raise ValueError("give exactly one of volumes, aadt and daily_per_lane")
        if self.ramps and not self.volumes:
            raise ValueError("ramps needs volumes, for the traffic on the main road")
        return self

"""The [corridor] table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tim_eval.inputs.schema.base import InputPath, Number, Positive, Section, Share, Whole


class Corridor(Section):
    """Lengths and speeds are in the study's units; None stands for the default, which `Study` converts."""

    start: Number | None = None
    end: Number | None = None
    directions: dict[str, Literal["increasing", "decreasing"]] = Field(default_factory=dict)
    lanes: Annotated[Whole, Field(ge=1, le=12)] = 3
    free_flow_speed: Positive | None = None
    capacity_per_lane: Annotated[Positive, Field(le=4000)] = 2200
    jam_density_per_lane: Positive | None = None
    capacity_drop: Annotated[Share, Field(le=0.5)] = 0.07
    sections: InputPath | None = None
    merge_priority: Annotated[Positive, Field(le=20)] = 1.0
    incident_capacity_scale: Annotated[Positive, Field(le=2)] = 1.0

    @property
    def has_geometry(self) -> bool:
        return self.start is not None

    @model_validator(mode="after")
    def _extent(self) -> Self:
        if (self.start is None) != (self.end is None):
            raise ValueError("give both start and end, or neither for a uniform road")
        if self.start is not None and self.end is not None and self.start >= self.end:
            raise ValueError("start must be lower than end; directions says which way traffic runs")
        if self.has_geometry and not self.directions:
            raise ValueError('start and end need directions, such as { E = "increasing", W = "decreasing" }')
        if self.sections and not self.has_geometry:
            raise ValueError("sections needs start, end and directions")
        return self

"""The [patrol] table. Lengths and speeds are in the study's units; None stands for a default that depends on others."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tim_eval.inputs.schema.base import NonNegative, Number, Positive, Section, Share, Whole, keyword
from tim_eval.inputs.schema.program import Hours
from tim_eval.inputs.schema.strategies import IncidentType, Minutes

MOST_TRUCKS = 200
SPEED_MPH, QUEUE_SPEED_MPH = 35.0, 10.0
CLEARS_ALONE: dict[IncidentType, float] = {"disabled": 0.85, "debris": 0.9, "crash": 0.4, "other": 0.5}

Speed = Annotated[Number, Field(ge=1)]


class Beat(Section):
    """A stretch that its trucks loop, out on one side and back on the other."""

    start: Number
    end: Number
    trucks: Annotated[Whole, Field(ge=0, le=MOST_TRUCKS)] = 1
    hours: Hours | None = None

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.start >= self.end:
            raise ValueError("start must be lower than end; trucks drive the beat both ways")
        return self


class Patrol(Section):
    beats: list[Beat] = Field(default_factory=list)
    hours: Hours | None = None
    speed: Speed | None = None
    dispatch_speed: Speed | None = None
    queue_speed: Speed | None = None
    turning_points: list[Number] | None = None
    dispatch: Annotated[Literal["blockages", "all", "none"], BeforeValidator(keyword)] = "blockages"
    report_min: Minutes = 2.0
    police_response_min: Positive = 20.0
    tow_response_min: Minutes = 15.0
    logged_response_min: Minutes = 10.0
    clears_alone: dict[IncidentType, Share] = Field(default_factory=dict)
    add_secondary_crashes: bool = False
    cost_per_truck_hour: NonNegative | None = None
    budget: Positive | None = None
    rounds: Annotated[Whole, Field(ge=1, le=100)] | None = None

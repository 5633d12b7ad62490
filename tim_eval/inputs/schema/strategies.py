"""The [program.strategies] table: FHWA TIM-BC's eight strategies with its defaults, and signs."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from tim_eval.inputs.schema.base import NonNegative, Section, Share, Whole

IncidentType = Literal["disabled", "crash", "debris", "other"]
Minutes = Annotated[NonNegative, Field(le=720)]
Lanes = Annotated[Whole, Field(ge=0)]


class Strategy(Section):
    """It reaches `share` of the incidents of these types that block at least `least_lanes`."""

    types: list[IncidentType] = Field(default=["disabled", "crash", "debris", "other"], min_length=1)
    least_lanes: Lanes = 0
    share: Share = 1.0


class Shortening(Strategy):
    """Strategies of one stage win the same minutes, so only the largest counts. Stages add up."""

    minutes_saved: Minutes = 10.0
    stage: str = "clearance"


class ServicePatrol(Shortening):
    minutes_saved: Minutes = 20.0
    stage: str = "response"


class TowingAgreement(Shortening):
    least_lanes: Lanes = 1


class DispatchColocation(Shortening):
    least_lanes: Lanes = 2
    stage: str = "response"


class AuthorityRemoval(Strategy):
    least_lanes: Lanes = 1
    share: Share = 0.25  # Half of the incidents are eligible, and half of those comply.
    shoulder_after_min: Minutes = 5.0


class DriverRemoval(AuthorityRemoval):
    types: list[IncidentType] = Field(default=["disabled", "crash"], min_length=1)


class Signs(Strategy):
    least_lanes: Lanes = 1
    diverted_share: Share = 0.14


class Strategies(Section):
    """Each is `true` for its defaults, or a table of its own values."""

    service_patrol: ServicePatrol | None = None
    driver_removal: DriverRemoval | None = None
    authority_removal: AuthorityRemoval | None = None
    quick_clearance_goals: Shortening | None = None
    task_force: Shortening | None = None
    responder_training: Shortening | None = None
    towing_agreement: TowingAgreement | None = None
    dispatch_colocation: DispatchColocation | None = None
    signs: Signs | None = None

    @model_validator(mode="before")
    @classmethod
    def _switches(cls, written: Any) -> Any:
        if isinstance(written, list) and all(isinstance(name, str) for name in written):
            written = dict.fromkeys(written, True)
        if not isinstance(written, dict):
            return written
        return {name: {} if value is True else None if value is False else value for name, value in written.items()}

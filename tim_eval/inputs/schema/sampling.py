"""The [sampling] table."""

from fractions import Fraction
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from tim_eval.inputs.schema.base import Number, Section, Whole

MAX_SETS = 10_000


def _fraction(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        top, slash, bottom = value.partition("/")
        return float(Fraction(int(top), int(bottom))) if slash else float(value)
    except (ValueError, ArithmeticError):
        raise ValueError(f'"{value}" is no number; write it like 0.5 or "1/6"') from None


class Sampling(Section):
    method: Literal["pbig", "all", "random", "stratified"] = "pbig"
    p: Annotated[Number, Field(gt=0, le=1), BeforeValidator(_fraction)] = 1.0
    sets: Annotated[Whole, Field(ge=1, le=MAX_SETS)] | None = None
    seed: Annotated[Whole, Field(ge=0)] = 0
    confidence: Annotated[Number, Field(ge=0.5, lt=1)] = 0.95
    engine: Literal["ctm", "sumo"] = "ctm"
    whole_days: bool = False

    @property
    def set_count(self) -> int:
        if self.method == "all":
            return 1
        return self.sets or (1 if self.method == "stratified" else 10)

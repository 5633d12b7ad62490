"""The [patrol] table."""

from tim_eval.inputs.schema.base import Positive, Section


class Patrol(Section):
    police_response_min: Positive = 20.0

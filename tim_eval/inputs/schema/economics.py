"""The [economics] table."""

from tim_eval.inputs.schema.base import NonNegative, Positive, Section


class Economics(Section):
    value_of_time: NonNegative = 21.80
    occupancy: Positive = 1.34
    truck_value_of_time: NonNegative = 37.20

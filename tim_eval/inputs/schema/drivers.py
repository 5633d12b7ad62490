"""The [drivers] table."""

from tim_eval.inputs.schema.base import NameOrFile, NonNegative, Section


class DriverChoice(Section):
    preset: NameOrFile = "textbook"
    detour_min: NonNegative = 10.0

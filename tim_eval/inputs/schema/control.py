"""The [control] table."""

from tim_eval.inputs.schema.base import Section


class Control(Section):
    pass

"""How drivers respond to blocked lanes."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tim_eval.inputs.schema.base import NonNegative, Positive, Section, Share
from tim_eval.inputs.study import Study
from tim_eval.inputs.toml_file import checked, read_toml


class Drivers(Section):
    """The content of a drivers file. The defaults are the textbook: fixed demand and the HCM's capacities."""

    format: Literal[1] = 1
    name: str = "textbook"
    blocked_capacity_scale: Annotated[Positive, Field(le=2)] = 1.0
    diverted_per_queue_mile: NonNegative = 0.0
    light_traffic_power: Annotated[NonNegative, Field(le=10)] = 0.0
    most_diverted: Share = 0.0

    @model_validator(mode="after")
    def _diversion_has_a_limit(self) -> Self:
        if self.diverted_per_queue_mile and "most_diverted" not in self.model_fields_set:
            raise ValueError("diverted_per_queue_mile needs most_diverted; write most_diverted = 1.0 for no limit")
        return self


TEXTBOOK = Drivers()


def field_drivers() -> Drivers:
    return _read(Path(__file__).with_name("field.toml"))


def load_drivers(study: Study) -> Drivers:
    preset = study.drivers.preset
    if preset == "textbook":
        return TEXTBOOK
    if preset == "field":
        return field_drivers()
    if not Path(preset).suffix:
        raise study.problem("drivers.preset", f'"{preset}" is unknown; write "textbook", "field" or a drivers file')
    return _read(Path(preset))


def _read(path: Path) -> Drivers:
    return checked(Drivers, read_toml(path), path)

"""How drivers respond to blocked lanes."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from tim_eval.inputs.schema.base import NonNegative, Positive, Section, Share
from tim_eval.inputs.study import Study
from tim_eval.inputs.toml_file import checked, read_toml


class Drivers(Section):
    """The content of a drivers file. The defaults are the textbook: fixed demand and the HCM's capacities."""

    format: Literal[1] = 1
    name: str = "textbook"
    blocked_capacity_scale: Annotated[Positive, Field(le=2)] = 1.0
    diverted_per_queue_mile: NonNegative = 0.0
    most_diverted: Share = 0.0


TEXTBOOK = Drivers()


def load_drivers(study: Study) -> Drivers:
    preset = study.drivers.preset
    if preset == "textbook":
        return TEXTBOOK
    if preset != "field" and not Path(preset).suffix:
        raise study.problem("drivers.preset", f'"{preset}" is unknown; write "textbook", "field" or a drivers file')
    path = Path(__file__).with_name("field.toml") if preset == "field" else Path(preset)
    return checked(Drivers, read_toml(path), path)

"""The study file, checked as a whole."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PrivateAttr

from tim_eval.errors import InputError
from tim_eval.files import PathLike
from tim_eval.inputs.schema.base import KM_PER_MILE, Section, keyword
from tim_eval.inputs.schema.control import Control
from tim_eval.inputs.schema.corridor import FREE_FLOW_SPEED_MPH, JAM_DENSITY_PER_MILE, Corridor
from tim_eval.inputs.schema.demand import Demand
from tim_eval.inputs.schema.drivers import DriverChoice
from tim_eval.inputs.schema.economics import Economics
from tim_eval.inputs.schema.incidents import Incidents
from tim_eval.inputs.schema.patrol import Patrol
from tim_eval.inputs.schema.program import Program
from tim_eval.inputs.schema.sampling import Sampling
from tim_eval.inputs.toml_file import checked, read_toml

__all__ = ["Study", "checked", "load_study", "parse_study", "read_toml"]


class Study(Section):
    """A checked study. Mileposts keep the user's unit, as labels; lengths and speeds convert here."""

    format: Annotated[Literal[1], BeforeValidator(lambda value: 1 if value == "1" else value)] = 1
    name: str = ""
    units: Annotated[Literal["us", "metric"], BeforeValidator(keyword)] = "us"
    incidents: Incidents = Incidents()
    corridor: Corridor = Corridor()
    demand: Demand | None = None
    drivers: DriverChoice = DriverChoice()
    program: Program = Program()
    sampling: Sampling = Sampling()
    economics: Economics = Economics()
    patrol: Patrol = Patrol()
    control: Control = Control()

    _path: Path = PrivateAttr(Path("study.toml"))
    _written: dict[str, Any] = PrivateAttr(default_factory=dict)

    @property
    def path(self) -> Path:
        return self._path

    @property
    def title(self) -> str:
        return self.name or self.path.stem

    @property
    def miles_per_unit(self) -> float:
        """Multiply a length or a speed in the study's units by this to get miles or mph."""
        return 1 / KM_PER_MILE if self.units == "metric" else 1.0

    @property
    def free_flow_speed_mph(self) -> float:
        speed = self.corridor.free_flow_speed
        return FREE_FLOW_SPEED_MPH if speed is None else speed * self.miles_per_unit

    @property
    def jam_density_per_lane_mile(self) -> float:
        density = self.corridor.jam_density_per_lane
        return JAM_DENSITY_PER_MILE if density is None else density / self.miles_per_unit

    @property
    def input_files(self) -> list[Path]:
        """Every file that a run reads, and so must never write."""
        named = [self.incidents.log, self.incidents.distributions, self.corridor.sections, self.drivers.preset]
        named += [self.control.table, self.control.risk_model]
        if self.demand:
            named += [self.demand.volumes, self.demand.ramps]
            named += [file for path in named[-2:] if isinstance(path, Path) for file in sorted(path.glob("*"))]
        return [self.path, *(Path(name) for name in named if name)]

    def states(self, key: str) -> bool:
        """Whether the user gave this dotted key, as against leaving it to its default."""
        table: Any = self._written
        for part in key.split("."):
            if not isinstance(table, dict) or part not in table:
                return False
            table = table[part]
        return True

    def with_values(self, values: Mapping[str, Any]) -> "Study":
        """This study with dotted keys replaced and checked again. None leaves a key as it is."""
        return parse_study(_replaced(self._written, values), self.path)

    def problem(self, key: str, remedy: str) -> InputError:
        """The error for a key that turns out to be unusable."""
        return InputError(f"{self.path}: {key}: {remedy}")


def load_study(path: PathLike, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read and check a study file. `overrides` replaces dotted keys, as command flags do."""
    return parse_study(_replaced(read_toml(Path(path)), overrides or {}), Path(path))


def parse_study(written: dict[str, Any], path: Path) -> Study:
    """Check a study given as nested tables, as if it were stored at `path`."""
    study = checked(Study, written, path)
    study._path, study._written = path, written
    return study


def _replaced(written: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    result = copy.deepcopy(written)
    for key, value in values.items():
        if value is None:
            continue
        *tables, name = key.split(".")
        table = result
        for part in tables:
            if not isinstance(table.get(part), dict):
                table[part] = {}
            table = table[part]
        table[name] = value
    return result

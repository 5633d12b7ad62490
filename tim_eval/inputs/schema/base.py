"""What all tables of the study file share."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

KM_PER_MILE = 1.609344


class Section(BaseModel):
    """A table of the study file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


def beside_study(path: str | Path, info: ValidationInfo) -> Path:
    """A path as written in a study, on any system, relative to the study's folder."""
    return Path((info.context or {}).get("folder", ".")) / Path(str(path).replace("\\", "/")).expanduser()


def _existing(path: Path, info: ValidationInfo) -> Path:
    found = beside_study(path, info)
    if not found.exists():
        raise ValueError(f"the file {found} does not exist; paths are relative to the study file")
    return found


def _name_or_file(value: str, info: ValidationInfo) -> str:
    return str(_existing(Path(value), info)) if Path(value).suffix else value


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("write a number, not true or false")
    return value


InputPath = Annotated[Path, AfterValidator(_existing)]
NameOrFile = Annotated[str, AfterValidator(_name_or_file)]
Number = Annotated[float, BeforeValidator(_no_boolean)]
Whole = Annotated[int, BeforeValidator(_no_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]

"""What all tables of the study file share."""

import difflib
import reprlib
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

KM_PER_MILE = 1.609344
# TOML reads the \n in "data\new.csv" as a line break. No real path holds one, so it goes back to what was typed.
_SEPARATORS = str.maketrans({"\\": "/", "\n": "/n", "\t": "/t", "\r": "/r", "\b": "/b", "\f": "/f", "\x1b": "/e"})


class Section(BaseModel):
    """A table of the study file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


def beside_study(path: str | Path, info: ValidationInfo) -> Path:
    """A path as written in a study, on any system, relative to the study's folder."""
    written = str(path).translate(_SEPARATORS).strip()
    return Path((info.context or {}).get("folder", ".")) / Path(written).expanduser()


def missing_file(path: Path) -> str:
    """Say that a file is not there, and name a similar one beside it."""
    names = {other.name.lower(): other.name for other in islice(path.parent.glob("*"), 2000)}
    close = difflib.get_close_matches(path.name.lower(), names, n=1, cutoff=0.8)
    return f"the file {path} does not exist" + (f" (did you mean {names[close[0]]}?)" if close else "")


def _existing(path: Path, info: ValidationInfo) -> Path:
    try:
        found = beside_study(path, info)
        if not found.exists():
            raise ValueError(f"{missing_file(found)}; paths are relative to the study file")
    except (OSError, RuntimeError):
        raise ValueError(f"the path {reprlib.repr(str(path))} cannot be opened; check it") from None
    return found


def _file_name(value: Any) -> Any:
    if not isinstance(value, str | Path) or not str(value).strip():
        raise ValueError('write one path in quotes, such as "data/file.csv"')
    return value


def _name_or_file(value: str, info: ValidationInfo) -> str:
    return str(_existing(Path(value), info)) if Path(value).suffix else value


def keyword(value: Any) -> Any:
    """A fixed word, in whatever case it was typed."""
    return value.strip().lower() if isinstance(value, str) else value


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("write a number, not true or false")
    return value


def _no_percentage(value: Any) -> Any:
    if isinstance(value, str) and value.strip().endswith("%"):
        raise ValueError("write a share from 0 to 1, such as 0.06 for 6%")
    if isinstance(value, int | float) and 1 < value <= 100:
        raise ValueError(f"{value:g} looks like a percentage; write a share from 0 to 1, such as {value / 100:g}")
    return value


def within(low: float, high: float, unit: str) -> AfterValidator:
    """Refuse a physical value that no road has, which is mostly a slip of units or of a thousands mark."""

    def check(value: float) -> float:
        if not low <= value <= high:
            raise ValueError(f"must be from {low:,.0f} to {high:,.0f} {unit}, not {value:g}")
        return value

    return AfterValidator(check)


InputPath = Annotated[Path, BeforeValidator(_file_name), AfterValidator(_existing)]
NameOrFile = Annotated[str, AfterValidator(_name_or_file)]
Number = Annotated[float, BeforeValidator(_no_boolean)]
Whole = Annotated[int, BeforeValidator(_no_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1), BeforeValidator(_no_percentage)]

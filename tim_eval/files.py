"""Writing outputs: whole or not at all, never over an input, with users' text kept as text."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tim_eval.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
TIME_FORMAT = "%Y-%m-%d %H:%M:%S"


def write_files(contents: Mapping[Path, str | bytes], inputs: Iterable[Path] = ()) -> None:
    """Write every file beside its place, then move them all in. Text is UTF-8."""
    refuse_inputs(contents, inputs)
    drafts = {path: path.with_name(f".{path.name}.{os.getpid()}.part") for path in contents}
    made: list[Path] = []
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.exists():
                path.open("ab").close()  # Fails now, before any file is replaced, if Excel holds it.
            made.append(drafts[path])
            drafts[path].write_bytes(content.encode() if isinstance(content, str) else content)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Close it if it is open, or choose another --out."
        ) from error
    finally:
        for draft in made:
            draft.unlink(missing_ok=True)


def write_folder(folder: PathLike, contents: Mapping[str, str | bytes], inputs: Iterable[Path] = ()) -> None:
    """Write files by name into one folder."""
    write_files({Path(folder) / name: content for name, content in contents.items()}, inputs)


def refuse_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Long runs call this before they start."""
    sources = [source for source in inputs if source.exists()]
    for path in outputs:
        if path.exists() and any(path.samefile(source) for source in sources):
            raise InputError(f"{path}: is an input of this run and will not be overwritten. Choose another --out.")


def csv_text(table: pd.DataFrame) -> str:
    """CSV in which no text cell can run as a spreadsheet formula: such cells get a leading apostrophe."""
    safe = table.rename(columns=_as_text)
    for name in safe.select_dtypes(include=["object", "string", "category"]):
        safe[name] = safe[name].map(_as_text)
    return safe.to_csv(index=False, date_format=TIME_FORMAT, float_format="%.10g", lineterminator="\n")


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r")) else cell


def json_text(document: Any) -> str:
    """Strict ASCII JSON; a number that could not be computed becomes null."""
    return json.dumps(_plain(document), indent=2, allow_nan=False, default=str) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value

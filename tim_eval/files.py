"""Writing outputs: whole or not at all, never over an input, with users' text kept as text."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tim_eval.earlier_runs import warn_of_replaced, writers_in
from tim_eval.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
TIME_FORMAT = "%Y-%m-%d %H:%M:%S"
Content = str | bytes | Iterator[str]
_ROWS_AT_ONCE = 50_000
_FORMULA, _NEEDS_QUOTES = re.compile(r" *[=+\-@\t\r]"), re.compile(r'[",\r\n]')


def write_files(contents: Mapping[Path, Content], inputs: Iterable[Path] = ()) -> None:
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
            with drafts[path].open("wb") as file:
                for part in [content] if isinstance(content, str | bytes) else content:
                    file.write(part.encode(errors="replace") if isinstance(part, str) else part)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Close it if it is open, or choose another --out."
        ) from error
    finally:
        for draft in made:
            draft.unlink(missing_ok=True)


def write_folder(folder: PathLike, contents: Mapping[str, Content], inputs: Iterable[Path] = ()) -> None:
    """Write files by name into one folder, with a warning where they replace those of another command."""
    folder, inputs = Path(folder), list(inputs)
    before = writers_in(folder)
    write_files({folder / name: content for name, content in contents.items()}, inputs)
    warn_of_replaced(folder, list(contents), before, inputs)


def refuse_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Long runs call this before they start."""
    sources = [source for source in inputs if source.exists()]
    for path in outputs:
        if path.exists() and any(path.samefile(source) for source in sources):
            raise InputError(f"{path}: is an input of this run and will not be overwritten. Choose another --out.")


def csv_text(table: pd.DataFrame) -> str:
    return "".join(csv_parts(table))


def csv_parts(table: pd.DataFrame) -> Iterator[str]:
    """CSV in which no text cell can run as a spreadsheet formula: such cells get a leading apostrophe."""
    yield ",".join(map(_cell, table.columns)) + "\n"
    for first in range(0, len(table), _ROWS_AT_ONCE):
        columns = [_cells(column) for _, column in table.iloc[first : first + _ROWS_AT_ONCE].items()]
        yield "".join([(",".join(row) or '""') + "\n" for row in zip(*columns, strict=True)])


def _cells(column: pd.Series) -> list[str]:
    """Each distinct value is written once, which is several times as fast as pandas."""
    codes, values = column.factorize()
    if column.dtype.kind == "M":
        written = values.strftime(TIME_FORMAT).tolist()
    elif column.dtype.kind == "f":
        written = [f"{value:.10g}" for value in values.tolist()]
    else:
        written = list(map(_cell, values.tolist()))
    return list(map([*written, ""].__getitem__, codes.tolist()))  # An empty cell has the code -1.


def _cell(value: Any) -> str:
    text = f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else str(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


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

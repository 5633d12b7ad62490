"""Writing outputs: whole or not at all, never over an input, with users' text kept as text."""

from __future__ import annotations

import json
import logging
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tim_eval.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
TIME_FORMAT = "%Y-%m-%d %H:%M:%S"
Content = str | bytes | Iterator[str]
_ROWS_AT_ONCE = 50_000
_FORMULA, _NEEDS_QUOTES = re.compile(r" *[=+\-@\t\r]"), re.compile(r'[",\r\n]')

# A command, a field that only its results.json has, and what it writes beside that and report.html.
_RUNS = {
    "evaluate": ("full_replay", ("results.xlsx", "incidents.csv", "full_replay.csv", "skipped.csv")),
    "evaluate of several corridors": ("ranking", ()),
    "sensitivity": ("monte_carlo", ("tornado.csv", "draws.csv")),
    "sample-size": ("recommendation", ("sample-size.csv",)),
    "patrol": ("options", ("options.csv",)),
    "fit": ("hourly_rates", ("distributions.toml",)),
    "calibrate": ("fitted_incidents", ("drivers.toml", "incidents.csv")),
    "detect": ("alarms", ("alarms.csv", "detections.csv")),
    "strategies": ("faster_detection", ("scenarios.csv", "days.csv", "decision-table.toml")),
}
_UNKNOWN = "another command or program"
_INCIDENT_COLUMNS = {"evaluate": b"saving_veh_h", "calibrate": b"fitted_veh_h"}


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
    """Write files by name into one folder, with a warning where they replace those of another command.

    The warning is logged, so it reaches standard error but not the results, which do not depend on the folder.
    """
    folder, inputs = Path(folder), list(inputs)
    before = _writers(folder)
    write_files({folder / name: content for name, content in contents.items()}, inputs)
    after = _writers(folder)
    if not (replaced := [name for name in contents if name in before and before[name] != after[name]]):
        return
    writers = " and ".join(dict.fromkeys(before[name] for name in replaced))
    text = f"In {folder}, this run replaced {', '.join(replaced)}, written by {writers}."
    known = dict.fromkeys(["report.html", "results.json", *(name for _, names in _RUNS.values() for name in names)])
    paths = [folder / name for name in known if name not in contents]
    if "evaluate of several corridors" in writers:
        paths += sorted(path.parent for path in folder.glob("[0-9]*/results.json"))
    read = {path.resolve() for path in inputs}
    if older := [path.name for path in paths if path.exists() and path.resolve() not in read]:
        text += f" These older files belong to another run, not to this one: {', '.join(older)}."
    logging.getLogger("tim_eval").warning("Warning: %s Give each command its own --out to keep both.", text)


def _writers(folder: Path) -> dict[str, str]:
    """Which command wrote each of the files whose names several use, going by what they hold."""
    writers = {}
    with suppress(OSError):
        writers = {
            name: _UNKNOWN for name in ("report.html", "results.json", "incidents.csv") if (folder / name).exists()
        }
    with suppress(OSError, ValueError, TypeError, StopIteration):
        fields = json.loads((folder / "results.json").read_bytes())
        command = next(command for command, (field, _) in _RUNS.items() if field in fields)
        writers |= dict.fromkeys(writers.keys() - {"incidents.csv"}, command)
    with suppress(OSError), (folder / "incidents.csv").open("rb") as file:
        header = file.readline(10_000)
        writers["incidents.csv"] = next(
            (own for own, column in _INCIDENT_COLUMNS.items() if column in header), _UNKNOWN
        )
    return writers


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

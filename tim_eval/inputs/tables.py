"""The one reader behind every table: it finds the sheet, the header and the rows that hold data."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tim_eval.errors import InputError
from tim_eval.files import PathLike
from tim_eval.inputs.table_formats import HEAD_ROWS, Known, read_grids
from tim_eval.inputs.text import cell_text, header_key

__all__ = ["Table", "header_key", "read_table"]

_TOTALS = ("total", "totals", "grand total", "subtotal", "sub total", "sum", "average", "mean", "count", "summe")
_TOTAL_CELLS = [case(word) + end for word in _TOTALS for case in (str.title, str.upper, str) for end in ("", ":")]
_TOTAL = re.compile(rf"({'|'.join(_TOTALS)})\b", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[]\D*[)\]]|[-%#]|[dmy/.-]{6,10}( h+:mm(:ss)?)?|h+:mm(:ss)?|text|date|time|count|number|units?"
    r"|s|sec(ond)?s?|min(ute)?s?|h|hrs?|hours?|days?|mi|miles?|km|mph|km/?h|vph|veh(icles)?(/\w+)?|lanes",
    re.IGNORECASE,
)
_REMARK = re.compile(r"[#*`]|\W*(\d+ )?[^\W\d]{3,}[ :]|[-=_ ]+$|[^\W\d]{3,}$")


@dataclass(frozen=True)
class Table:
    """A table's raw cells: text, or a workbook's numbers and dates, with "" for empty."""

    path: Path
    frame: pd.DataFrame  # Indexed by the row number that the user sees. Headers are trimmed and made unique.
    titles: list[list[Any]]  # The rows above the header.
    sheet: str
    other_sheets: dict[str, pd.DataFrame]  # Whole grids, with numbered columns.
    ignored_rows: list[int]  # Totals, footnotes and repeats of the header.
    ragged_rows: list[int]  # Rows of `frame` that have more cells than the header.
    warnings: list[str]
    units: dict[str, str]  # By header, from a row of units under it.


def read_table(
    path: PathLike,
    known: Known,
    *,
    sheet: str | None = None,
    headerless: Callable[[list[str]], Sequence[str] | None] | None = None,
    keep_ragged: bool = False,
) -> Table:
    """Read delimited text, a workbook or JSON, packed or not.

    The header is the row, on any sheet, with the most cells that are `known`. `headerless` sees the first row, and
    gives the headers if it knows it as data. A row with more cells than the header is refused, or kept and listed.
    """
    path, known = Path(path), cache(known)
    warnings: list[str] = []
    grids = {name: grid for name, grid in read_grids(path, known, warnings).items() if grid.size}
    heads = {name: _header_row(grid, known) for name, grid in grids.items()}
    name = _chosen_sheet(path, heads, sheet)
    grid, (_, position, cells) = grids.pop(name), heads[name]
    given = headerless(cells) if headerless else None
    width = len(given) if given else _width(grid, cells, workbook=bool(name))
    headers = _unique([*(given or cells), *[""] * grid.shape[1]][: grid.shape[1]])
    body = grid.iloc[position + (not given) :]
    units = _units(body, headers)
    body, ignored = _data_rows(body.iloc[1:] if units else body, [] if given else cells)
    ragged = body.index[_filled(body.iloc[:, width:])].tolist()
    if ragged and not keep_ragged:
        raise InputError(
            f"{path}: row {ragged[0]}: has more cells than the header. Put quotes round cells that hold the separator."
        )
    frame = body.iloc[:, :width].set_axis(pd.Index(headers[:width], dtype=object), axis=1)
    if alike := [other for other in grids if heads[other][2] == cells and sheet is None]:
        warnings.append(f'{path.name}: only the sheet "{name}" was read; {", ".join(alike)} has the same headers.')
    return Table(path, frame, grid.iloc[:position].to_numpy().tolist(), name, grids, ignored, ragged, warnings, units)


def _units(body: pd.DataFrame, headers: list[str]) -> dict[str, str]:
    """The first row by header, if it holds nothing but units such as "(min)"."""
    cells = [cell_text(cell) for row in body.iloc[:1].to_numpy() for cell in row]
    units = {header: cell for header, cell in zip(headers, cells, strict=False) if cell}
    return units if all(map(_UNIT.fullmatch, units.values())) else {}


def _header_row(grid: pd.DataFrame, known: Known) -> tuple[int, int, list[str]]:
    """The number of known headers, the header's position and its cells. With none known, the first full row."""
    rows = [[" ".join(cell_text(cell).split()) for cell in row] for row in grid.iloc[:HEAD_ROWS].to_numpy()]
    filled = [sum(map(bool, row)) for row in rows]
    scores = [sum(known(cell) for cell in set(row) if cell) for row in rows]
    wide = [index for index, count in enumerate(filled) if 2 * count > max(filled)] or [0]
    best = scores.index(max(scores)) if max(scores) > 1 else wide[0]
    return scores[best] if any(filled) else -1, best, rows[best]


def _chosen_sheet(path: Path, heads: dict[str, tuple[int, int, list[str]]], wanted: str | None) -> str:
    names = [name for name, head in heads.items() if head[0] >= 0]
    if not names:
        raise InputError(f"{path}: is empty. Export it again, with a header and at least one row.")
    if wanted is None or names == [""]:
        return max(names, key=lambda name: heads[name][0])
    for name in names:
        if header_key(name) == header_key(wanted):
            return name
    raise InputError(f'{path}: has no sheet "{wanted}" with data. Choose one of: {", ".join(names)}.')


def _width(grid: pd.DataFrame, header: list[str], workbook: bool) -> int:
    """Cells of a workbook cannot slip sideways, so there a column without a header is just a column."""
    return grid.shape[1] if workbook else max(index for index, cell in enumerate(header) if cell) + 1


def _unique(cells: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    names = []
    for number, cell in enumerate(cells, 1):
        name = cell or f"column {number}"
        while seen.update([name]) or seen[name] > 1:
            name = f"{name} ({seen[name]})"
        names.append(name)
    return names


def _filled(grid: pd.DataFrame) -> np.ndarray:
    """Which rows hold anything. Each column is looked at only where those before it are empty."""
    filled = np.zeros(len(grid), bool)
    for name in grid:
        open_rows = np.flatnonzero(~filled)
        cells = grid[name].to_numpy()[open_rows]
        filled[open_rows] = [cell != "" and not (isinstance(cell, str) and cell.isspace()) for cell in cells]
    return filled


def _data_rows(body: pd.DataFrame, header: list[str]) -> tuple[pd.DataFrame, list[int]]:
    """The rows that hold data, and the numbers of the others that are not empty."""
    filled = _filled(body)
    body = body if filled.all() else body[filled]
    lead = next((index for index, cell in enumerate(header) if cell), 0)
    marks = [*_TOTAL_CELLS, *header[lead : lead + 1], *("\ufeff" + cell for cell in header[:1])]
    suspects = body[body[lead].isin(marks)]
    ignored = [row for row, *cells in suspects.itertuples() if _is_total(cells, lead) or _repeats(cells, header)]
    usual = body.iloc[:HEAD_ROWS].ne("").mean().to_numpy() >= 0.5
    for rows in (body.iloc[:HEAD_ROWS], body.iloc[: -HEAD_ROWS - 1 : -1]):
        for row, *cells in rows.itertuples():
            if row not in ignored and not _is_aside([cell_text(cell) for cell in cells], usual):
                break
            ignored.append(row)
    ignored = sorted(set(ignored))
    return (body.drop(index=ignored) if ignored else body), ignored


def _is_total(cells: list[Any], lead: int) -> bool:
    return cells[lead] in _TOTAL_CELLS and not any(re.search(r"\d[-/]\d+[-/]\d", str(cell)) for cell in cells)


def _repeats(cells: list[Any], header: list[str]) -> bool:
    return list(map(header_key, cells)) == list(map(header_key, header))


def _is_aside(cells: list[str], usual: np.ndarray) -> bool:
    """Whether a row at either end is a total, a footnote or a rule. `usual` marks the columns that most rows fill."""
    written = [cell for cell in cells if cell]
    if not written or _TOTAL.match(written[0]) or all(re.fullmatch(r"[-=_:+ ]+", cell) for cell in written):
        return not any(re.search(r"\d:\d\d.*|\d[-/]\d+[-/]\d", cell) for cell in written[1:])
    if written[0].startswith("# ") or (len(written) == 1 and usual.sum() > 1):
        return bool(_REMARK.match(written[0])) or not cells[usual.argmax()]
    only_numbers = all(re.fullmatch(r"[-\d.,]+|=.*", cell) for cell in written)
    return (
        only_numbers and not any(cells[index] for index in np.flatnonzero(usual)[:2]) and 2 * len(written) <= len(cells)
    )

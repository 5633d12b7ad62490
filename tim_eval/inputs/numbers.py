"""Numbers as people write them."""

import math
import re
from typing import Any, Literal

import numpy as np
import pandas as pd

from tim_eval.inputs.text import cell_text, distinct_cells, narrowed

LoneMark = Literal["english", "thousands", "decimal"]

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u2009": " "})
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED = re.compile(r"[-+]?\d{1,3}(?:[ ']\d{3})+(?:[.,]\d*)?")
_WITH_DECIMAL = {
    ".": re.compile(r"[-+]?(?:(?:[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}|\d+)(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(?:(?:[1-9]\d{0,2}(?:\.\d{3})+|\d+)(?:,\d*)?|,\d+)(?:[eE][-+]?\d+)?"),
}


def parse_numbers(column: pd.Series, lone_mark: LoneMark = "english") -> pd.Series:
    """A column as floats, NaN where a cell is no finite number.

    "1,234" and "1.234" are read as the column's other cells show. Where none does, `lone_mark` decides:
    "thousands" suits counts, "decimal" suits mileposts, and "english" makes them 1234 and 1.234.
    """
    if column.dtype.kind in "fiu":
        return column.astype(float).where(np.isfinite(column))
    codes, cells = distinct_cells(column)
    values = _plain(cells) if lone_mark != "thousands" else None
    if values is None:
        values = _written(cells, lone_mark)
    values[~np.isfinite(values)] = np.nan
    return pd.Series(values[codes], column.index, name=column.name)


def _plain(cells: np.ndarray) -> np.ndarray | None:
    """The quick way, for a column that needs no interpreting."""
    try:
        joined = "".join(cells)
        return None if "_" in joined else np.where(cells == "", "nan", cells).astype(float)
    except (TypeError, ValueError):
        return None


def _written(cells: np.ndarray, lone_mark: LoneMark) -> np.ndarray:
    texts = [_tidy(cell) if isinstance(cell, str) else "" for cell in cells]
    clear = [text for text in texts if not text.isdigit() and not _EITHER.fullmatch(text)]
    shown = {marks[0] for text in clear if len(marks := _possible_marks(text)) == 1}
    if len(shown) == 1:
        decimal = {".": shown == {"."}, ",": shown == {","}}
    else:
        decimal = {".": lone_mark != "thousands", ",": lone_mark == "decimal"}
    return np.array([_number(t, decimal) if t else _stored(cell) for cell, t in zip(cells, texts, strict=True)], float)


def _tidy(cell: str) -> str:
    text = narrowed(cell).translate(_SIGNS).removeprefix("'").removesuffix("%").strip()
    if text[:1] == "(" and text[-1] == ")":
        text = "-" + text[1:-1]
    return text.replace(" ", "").replace("'", "") if _SPACED.fullmatch(text) else text


def _possible_marks(text: str) -> list[str]:
    return [mark for mark, pattern in _WITH_DECIMAL.items() if pattern.fullmatch(text)]


def _number(text: str, decimal: dict[str, bool]) -> float:
    if _EITHER.fullmatch(text):
        return float(text[:-4] + "." * decimal[text[-4]] + text[-3:])
    if not (marks := _possible_marks(text)):
        return math.nan
    return float(text.replace(",", "") if marks[0] == "." else text.replace(".", "").replace(",", "."))


def _stored(cell: Any) -> float:
    """A number that a workbook or JSON holds as such."""
    is_number = isinstance(cell, int | float | np.number) and not isinstance(cell, bool)
    return float(cell_text(cell) or "nan") if is_number else math.nan

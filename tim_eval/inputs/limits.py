"""How large an input may be. Each limit is far above real use, and is checked before the work is done."""

from pathlib import Path

from tim_eval.errors import InputError

MAX_BYTES = 2_000_000_000
MAX_ROWS = 20_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 200_000_000
MAX_SHEET_CELLS = 50_000_000


def check_bytes(path: Path, size: int) -> None:
    _check(path, size, MAX_BYTES, "bytes once unpacked")


def check_shape(path: Path, rows: int, columns: int, *, sheet: bool = False) -> None:
    _check(path, rows, MAX_ROWS, "rows")
    _check(path, columns, MAX_COLUMNS, "columns")
    _check(path, rows * columns, MAX_SHEET_CELLS if sheet else MAX_CELLS, "cells")


def _check(path: Path, amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise InputError(f"{path}: is past the limit of {limit:,} {what}. Export fewer roads, days or columns.")

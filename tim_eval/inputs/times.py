"""Dates and times as people write them, mixed within a column."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tim_eval.errors import InputError
from tim_eval.inputs.clocks import parse_clock, parse_durations
from tim_eval.inputs.dates import LAST_YEAR, DayOrder, DayReader
from tim_eval.inputs.numbers import parse_numbers
from tim_eval.inputs.stamps import NO_CLOCK, split_stamps
from tim_eval.inputs.text import distinct_cells

__all__ = ["DayOrder", "Times", "parse_clock", "parse_durations", "parse_times"]

_EXCEL_EPOCH_DAYS = 25569
_ISO = re.compile(r"(?:(?:\d{4}-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?\n)*+")


@dataclass(frozen=True)
class Times:
    """A column of times, to the second."""

    local: pd.Series  # Naive, NaT where a cell is no date.
    has_clock: pd.Series  # False for a date alone.
    utc_offset_min: pd.Series  # That of `local`, NaN where the cell states none.
    day_order: DayOrder | None  # The order that was given or that the dates showed, if it mattered.
    warnings: list[str]


def parse_times(
    column: pd.Series,
    *,
    day_order: DayOrder | None = None,
    time_zone: str | None = None,
    utc: bool = False,
    fallback_order: DayOrder | None = None,
    where: str = "",
    remedy: str = "Write the dates like 2024-03-05.",
) -> Times:
    """Read dates, with or without a clock time. Those with an offset are moved to `time_zone`, if it is given.

    `utc` says that times without an offset are in UTC. One day order holds for the column: `day_order`, or the one that
    the dates show, or `fallback_order`. Failing those, the error starts with `where` and ends with `remedy`.
    """
    codes, cells = distinct_cells(column)
    days = DayReader(day_order, fallback_order)
    try:
        seconds, has_clock, offset = _iso(cells) or _written(cells, np.bincount(codes), days)
    except InputError as error:
        raise InputError(f"{where}{': ' * bool(where)}{error} {remedy}") from None
    seconds[~((seconds >= 365 * 86400) & (seconds < (LAST_YEAR - 1969) * 365.25 * 86400))] = np.nan
    offset = np.nan_to_num(offset) if utc else offset
    if time_zone and (stated := np.isfinite(offset + seconds) & has_clock).any():
        universal = (seconds - offset * 60)[stated]
        moved = pd.DatetimeIndex(universal.astype("datetime64[s]"), tz="UTC").tz_convert(time_zone).tz_localize(None)
        seconds[stated] = moved.to_numpy().astype(float)
        offset[stated] = (seconds[stated] - universal) / 60
    stamps = np.where(np.isnan(seconds), np.iinfo(np.int64).min, np.nan_to_num(seconds).astype(np.int64))
    local, timed, offsets = (
        pd.Series(values[codes], column.index) for values in (stamps.view("datetime64[s]"), has_clock, offset)
    )
    return Times(local, timed, offsets, days.order, [f"{days.doubt} If that is wrong: {remedy}"] if days.doubt else [])


def _iso(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The quick way, for a column in the standard form."""
    try:
        lines = "\n".join(cells) + "\n"
        if not _ISO.fullmatch(lines) or lines.count("\n") != len(cells):
            return None
        stamps = cells.astype("datetime64[ms]")
    except (TypeError, ValueError):
        return None
    seconds = np.where(np.isnat(stamps), np.nan, stamps.astype(float) // 1000)
    return seconds, ~np.isnat(stamps), np.full(len(cells), np.nan)


def _written(cells: np.ndarray, counts: np.ndarray, reader: DayReader) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Seconds since 1970, whether a clock is given, and the offset. Each distinct date is read once."""
    day_texts, minutes, offset = split_stamps(cells)
    codes, days = pd.factorize(day_texts)
    numbers = parse_numbers(pd.Series(days, dtype=object), "decimal").to_numpy()
    worded = np.isnan(numbers) | ((numbers > 1e7) & (numbers < 1e8))
    day_numbers = np.full(len(days), np.nan)
    day_numbers[worded] = reader.days(days[worded].tolist(), np.bincount(codes, counts)[worded])
    serial = (numbers > 30_000) & (numbers < 75_000)
    day_numbers[serial] = numbers[serial] - _EXCEL_EPOCH_DAYS
    seconds = day_numbers[codes] * 86400 + np.where(minutes == NO_CLOCK, 0, minutes) * 60
    has_clock = (minutes >= 0) | (serial & (day_numbers[serial] % 1 != 0).any())[codes]
    unix = np.where(numbers > 3e11, numbers / 1000, numbers)[codes]
    is_unix = (unix > 6e8) & (unix < 4e9) & (minutes == NO_CLOCK)
    return np.where(is_unix, unix, seconds).round(), has_clock | is_unix, np.where(is_unix, 0, offset)

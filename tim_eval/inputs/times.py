"""Dates and times as people write them, mixed within a column."""

import math
import re
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from tim_eval.errors import InputError
from tim_eval.inputs.clocks import clock_minutes, parse_clock, parse_durations
from tim_eval.inputs.dates import LAST_YEAR, DayOrder, DayReader
from tim_eval.inputs.numbers import parse_numbers
from tim_eval.inputs.text import cell_text, unguarded

__all__ = ["DayOrder", "Times", "parse_clock", "parse_durations", "parse_times"]

_EXCEL_EPOCH_DAYS = 25569
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "hst": -10, "akst": -9, "akdt": -8} | {
    f"{zone}{kind}t": hours + (kind == "d")
    for zone, hours in zip("ecmp", range(-5, -9, -1), strict=True)
    for kind in "sd"
}
_STAMP = re.compile(
    r"(?<![\d:])(?P<clock>\d\d?[:h]\d\d(?::\d\d)?|(?<=[ t])\d\d?\.\d\d(?:\.\d\d)?(?=$| ?[ap])|(?<= )\d\d?(?= ?[ap]\.?m))"
    r"(?:[.,:]\d+)?(?P<half> ?[ap](?:\.? ?m\.?|\b))?(?: ?(?:hrs?|h|uhr)\b)?"
    rf"(?P<zone> ?(?:{'|'.join(_ZONE_HOURS)}|[ecmp]t)?(?: ?[-+]\d\d?(?::?\d\d)?)?(?![\w/.-]))?"
)
_COMPACT = re.compile(r"((?:19|20)\d{6}|\d+[-/]\d+[-/]\d+(?=[ t]))[ t_-]?(\d\d)(\d\d)(\d\d)?(z|[-+]\d{4})?")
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
    codes, cells = pd.factorize(column.to_numpy(object), use_na_sentinel=False)
    days = DayReader(day_order, fallback_order)
    try:
        seconds, has_clock, offset = _iso(cells) or _written(cells, days)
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
        if not _ISO.fullmatch("\n".join(cells) + "\n"):
            return None
        stamps = cells.astype("datetime64[ms]")
    except (TypeError, ValueError):
        return None
    seconds = np.where(np.isnat(stamps), np.nan, stamps.astype(float) // 1000)
    return seconds, ~np.isnat(stamps), np.full(len(cells), np.nan)


def _written(cells: np.ndarray, reader: DayReader) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Seconds since 1970, whether a clock is given, and the offset. Each distinct date, clock and zone is read once."""
    day_texts, minutes, offset = np.empty(len(cells), object), np.empty(len(cells)), np.empty(len(cells))
    clock, zone = cache(_clock), cache(_offset_min)
    for index, cell in enumerate(cells):
        day_texts[index], clock_text, zone_text = _split(cell)
        minutes[index], offset[index] = clock(clock_text), zone(zone_text)
    codes, days = pd.factorize(day_texts)
    numbers = parse_numbers(pd.Series(days, dtype=object), "decimal").to_numpy()
    worded = np.isnan(numbers) | ((numbers > 1e7) & (numbers < 1e8))
    day_numbers = np.full(len(days), np.nan)
    day_numbers[worded] = reader.days(days[worded].tolist(), np.bincount(codes)[worded])
    serial = (numbers > 30_000) & (numbers < 75_000)
    day_numbers[serial] = numbers[serial] - _EXCEL_EPOCH_DAYS
    seconds = day_numbers[codes] * 86400 + np.where(minutes == -1, 0, minutes) * 60
    has_clock = (minutes >= 0) | (serial & (day_numbers[serial] % 1 != 0).any())[codes]
    unix = np.where(numbers > 3e11, numbers / 1000, numbers)[codes]
    is_unix = (unix > 6e8) & (unix < 4e9) & (minutes == -1)
    return np.where(is_unix, unix, seconds).round(), has_clock | is_unix, np.where(is_unix, 0, offset)


def _split(cell: Any) -> tuple[str, str, str]:
    """A cell's date, clock and zone."""
    text = (unguarded(cell) if isinstance(cell, str) else cell_text(cell)).lower()
    if len(text) > 80:
        return "", "", ""
    if found := _STAMP.search(text):
        return text[: found.start()] + text[found.end() :], found["clock"] + (found["half"] or ""), found["zone"] or ""
    if found := _COMPACT.fullmatch(text):
        return found[1], f"{found[2]}:{found[3]}:{found[4] or '00'}", found[5] or ""
    return text.removeprefix("/date(").removesuffix(")/"), "", ""


def _clock(text: str) -> float:
    """Minutes since midnight; -1 for no clock and NaN for a wrong one."""
    return clock_minutes(text.replace(".", ":", 1) if text[-1].isdigit() else text) if text else -1


def _offset_min(zone: str) -> float:
    if found := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
        minutes = int(found[2]) * 60 + int(found[3] or 0)
        return (minutes if found[1] == "+" else -minutes) if minutes <= 14 * 60 else math.nan
    return _ZONE_HOURS.get(zone.strip(), math.nan) * 60

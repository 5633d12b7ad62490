"""Dates and times as people write them, mixed within a column."""

import math
import re
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any, Literal

import numpy as np
import pandas as pd

from tim_eval.errors import InputError
from tim_eval.inputs.clocks import clock_minutes, parse_clock, parse_durations
from tim_eval.inputs.numbers import parse_numbers
from tim_eval.inputs.text import cell_text, unguarded, words

__all__ = ["DayOrder", "Times", "parse_clock", "parse_durations", "parse_times"]

DayOrder = Literal["month-first", "day-first", "year-first"]
FIRST_YEAR, LAST_YEAR = 1971, 2099
_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH_DAYS = 25569
_MONTH_NAMES = (
    "january enero janvier januar|february febrero fevrier februar|march marzo mars marz mrz|april abril avril|"
    "may mayo mai|june junio juin juni|july julio juillet juli|august agosto aout|september septiembre septembre|"
    "october octubre octobre oktober|november noviembre novembre|december diciembre decembre dezember"
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES.split("|"), 1)
    for name in names.split()
    for length in (3, 4, 12)
    if name[:length] != "jui"
}
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|of|at|de|t|[年月日]")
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
    warnings: list[str]


def parse_times(
    column: pd.Series,
    *,
    day_order: DayOrder | None = None,
    time_zone: str | None = None,
    where: str = "",
    remedy: str = "Write the dates like 2024-03-05.",
) -> Times:
    """Read dates, with or without a clock time. Those with an offset are moved to `time_zone`, if it is given.

    One day order holds for the column. If the dates do not show it, the error starts with `where` and ends with `remedy`.
    """
    codes, cells = pd.factorize(column.to_numpy(object), use_na_sentinel=False)
    warnings: list[str] = []
    parts = _iso(cells)
    if parts is None:
        try:
            parts = _written(cells, day_order, warnings)
        except InputError as error:
            raise InputError(f"{where}{': ' * bool(where)}{error} {remedy}") from None
    seconds, has_clock, offset = parts
    seconds[~((seconds >= 365 * 86400) & (seconds < (LAST_YEAR - 1969) * 365.25 * 86400))] = np.nan
    if time_zone and (stated := np.isfinite(offset + seconds)).any():
        utc = (seconds - offset * 60)[stated]
        moved = pd.DatetimeIndex(utc.astype("datetime64[s]"), tz="UTC").tz_convert(time_zone).tz_localize(None)
        seconds[stated] = moved.to_numpy().astype(float)
        offset[stated] = (seconds[stated] - utc) / 60
    local = np.where(np.isnan(seconds), np.iinfo(np.int64).min, np.nan_to_num(seconds).astype(np.int64))
    series = (pd.Series(values[codes], column.index) for values in (local.view("datetime64[s]"), has_clock, offset))
    return Times(*series, [f"{warning} If that is wrong: {remedy}" for warning in warnings])  # type: ignore[call-arg]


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


def _written(
    cells: np.ndarray, order: DayOrder | None, warnings: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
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
    day_numbers[worded] = _day_numbers(days[worded].tolist(), np.bincount(codes)[worded], order, warnings)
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


def _day_numbers(texts: list[str], counts: np.ndarray, order: DayOrder | None, warnings: list[str]) -> np.ndarray:
    """Days since 1970, in the one order that suits the column."""
    readings = pd.DataFrame(map(_readings, texts), columns=["month-first", "day-first", "year-first"], dtype=float)
    if order:
        return readings[order].to_numpy()
    read = readings.notna().mul(counts, axis=0).sum()
    spans = readings.quantile(0.9) - readings.quantile(0.1)
    year_last = read.index[:2][read.iloc[:2] == read.iloc[:2].max()]
    if read.iloc[2] > 1.05 * read[year_last[0]] or (
        read.iloc[2] == read.max() and 10 * spans.iloc[2] < spans[year_last].min()
    ):
        return readings["year-first"].to_numpy()
    month_first, day_first = readings["month-first"], readings["day-first"]
    unclear = (month_first - day_first).abs() > 0
    if not unclear.any():
        return month_first.fillna(day_first).to_numpy()
    only = [
        counts[one.notna() & other.isna()].sum() for one, other in [(month_first, day_first), (day_first, month_first)]
    ]
    if max(only) > 20 * min(only):
        return readings[year_last[0]].to_numpy()
    example = texts[unclear.idxmax()].strip(" ,t")
    if max(only):
        raise InputError(f'some dates have the day first and others the month, so "{example}" could be either.')
    order = _likely_order(readings[unclear], counts[unclear], example)
    warnings.append(f'Dates such as "{example}" were read {order}, though none of them proves that order.')
    return readings[order].to_numpy()


def _likely_order(readings: pd.DataFrame, counts: np.ndarray, example: str) -> DayOrder:
    """Dates with dots have the day first. Otherwise only a run of days, against one day a month, settles it."""
    spans = readings.max() - readings.min()
    if "." in example:
        return "day-first"
    if counts.sum() >= 20 and readings["day-first"].nunique() >= 3:
        if spans["month-first"] < 12:
            return "month-first"
        if spans["day-first"] < 12:
            return "day-first"
    raise InputError(f'the day order is ambiguous: "{example}" could have the month or the day first.')


def _readings(text: str) -> tuple[float, float, float]:
    """A date as days since 1970 if month, day or year comes first; NaN where that gives no date."""
    tokens = [token for token in re.findall(r"[0-9]+|[^\W\d]+", words(text)) if not _FILLER.fullmatch(token)]
    if len(tokens) == 1 and len(digits := tokens[0]) == 8:
        leading_year = digits[:2] in ("19", "20") and digits[4:6] <= "12"
        tokens = [digits[:4], digits[4:6], digits[6:]] if leading_year else [digits[:2], digits[2:4], digits[4:]]
    if len(tokens) != 3:
        return math.nan, math.nan, math.nan
    first, second, third = tokens
    if len(first) == 4 and first.isdigit():
        return (_day(first, second, third),) * 3
    if first in _MONTHS or second in _MONTHS:
        return (_day(third, first, second) if first in _MONTHS else _day(third, second, first),) * 3
    return _day(third, first, second), _day(third, second, first), _day(first, second, third)


def _day(year: str, month: str, day: str) -> float:
    try:
        number = int(year) + (0 if len(year) != 2 else 2000 if year < "70" else 1900)
        found = date(number, _MONTHS.get(month) or int(month), int(day))
    except (ValueError, OverflowError):
        return math.nan
    return found.toordinal() - _EPOCH if FIRST_YEAR <= number <= LAST_YEAR else math.nan

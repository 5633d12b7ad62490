"""Times of day and durations as people write them, in minutes."""

import math
import re
from datetime import date, datetime, time, timedelta
from typing import Any, Literal

import numpy as np
import pandas as pd

from tim_eval.inputs.numbers import parse_numbers
from tim_eval.inputs.text import map_distinct, narrowed

DurationUnit = Literal["seconds", "minutes", "hours", "days"]
MINUTES_IN: dict[DurationUnit, float] = {"seconds": 1 / 60, "minutes": 1.0, "hours": 60.0, "days": 1440.0}

_CLOCK = re.compile(
    r"(?:(?:1899|1900|1904|1970)-\d\d-\d\d[ t]|\d\d?/\d\d?/(?:1899|1900) )?"
    r"(\d\d?)(?:\s?[:.h]\s?(\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?\s?m?\.?|h|hrs?|uhr)?"
)
_COLONS = re.compile(
    r"(-?)(?:(\d{1,5})(?: ?days?,? | ?d ?|[.:](?=\d+:\d\d:)))?(\d{1,6}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?"
)
_AMOUNT = r"(\d{1,9}(?:[.,]\d+)?)\s*(d(?:ays?)?|h(?:ours?|rs?)?|m(?:in(?:ute)?s?|ns?)?|s(?:ec(?:ond)?s?)?)\.?"
_AMOUNTS = re.compile(rf"-?p?(?:t?{_AMOUNT}(?:,? (?:and )?)?)+")
_UNIT_MINUTES = {name[0]: minutes for name, minutes in MINUTES_IN.items()}


def clock_minutes(cell: Any) -> float:
    """Minutes since midnight of one cell such as "7:30 PM", or NaN. A bare number is not a clock time."""
    if isinstance(cell, time | datetime) and cell == cell:
        is_dated = isinstance(cell, datetime) and cell.year > 1904
        return math.nan if is_dated else cell.hour * 60 + cell.minute + (cell.second + cell.microsecond / 1e6) / 60
    if isinstance(cell, timedelta):
        return cell.total_seconds() / 60 if timedelta(0) <= cell <= timedelta(1) else math.nan
    text = narrowed(cell).lower()
    found = _CLOCK.fullmatch({"noon": "12:00", "midnight": "0:00"}.get(text, text))
    if not found or re.fullmatch(r"\d+(\.\d+)?", text):
        return math.nan
    hour, minute, second = int(found[1]), int(found[2] or 0), float((found[3] or "0").replace(",", "."))
    if found[4] and hour <= 12:
        hour = hour % 12 + 12 * (found[4] == "p")
    minutes = hour * 60 + minute + second / 60
    return minutes if minute < 60 and second < 61 and minutes <= 1440 and (found[4] != "a" or hour < 12) else math.nan


def parse_clock(column: pd.Series) -> pd.Series:
    """Times of day as minutes since midnight, from 0 to 1440, NaN where a cell is none.

    Bare numbers are read alike down the column: as fractions of a day, as hours, or as 730 for 07:30.
    """
    minutes = map_distinct(column, clock_minutes, float)
    numbers = parse_numbers(column[minutes.isna()], "decimal").dropna()
    if len(numbers):
        padded = column[numbers.index].astype(str).str.strip().str.fullmatch(r"\d{4}|\d{6}").all()
        minutes = minutes.fillna(_bare_clock(numbers, padded, among_clocks=minutes.notna().any()))
    return (minutes * 60).round() / 60


def _bare_clock(numbers: pd.Series, padded: bool, among_clocks: bool) -> pd.Series:
    numbers = numbers.where(numbers >= 0)
    whole = (numbers % 1 == 0).all()
    if (numbers <= 1).mean() > 0.9 and not whole:
        return numbers.where(numbers <= 1) * 1440
    if numbers.max() <= 24 and not padded and not whole:
        hundredths = (numbers % 1 * 100).round(6)
        as_minutes = (hundredths < 60).all() and (hundredths % 1 == 0).all() and not hundredths.isin([0, 50]).all()
        return numbers // 1 * 60 + hundredths if as_minutes else numbers * 60
    if numbers.max() <= 24 and not padded:
        return numbers.where(numbers == 0) if among_clocks else numbers * 60
    hhmm = numbers / 100 if (numbers > 2400).mean() > 0.5 else numbers
    minutes = hhmm // 100 * 60 + hhmm % 100 // 1 + hhmm % 1 * 100 / 60
    return minutes.where((numbers % 1 == 0) & (hhmm % 100 < 60) & (minutes <= 1440))


def parse_durations(column: pd.Series, unit: DurationUnit = "minutes", short_is_hours: bool = False) -> pd.Series:
    """Durations in minutes, NaN where a cell is none. `unit` is that of bare numbers.

    "1:30" is hours and minutes, unless the unit is seconds or the column's median would then pass six hours.
    """
    minutes = parse_numbers(column, "decimal" if unit in ("hours", "days") else "english") * MINUTES_IN[unit]
    rest = column[minutes.isna()]
    written = map_distinct(rest, _written_duration, float)
    short = map_distinct(rest, lambda cell: isinstance(cell, str) and cell.count(":") == 1, bool)
    if short.any() and not short_is_hours and (unit == "seconds" or written[short].median() > 360):
        written[short] /= 60
    return minutes.fillna(written)


def _written_duration(cell: Any) -> float:
    if isinstance(cell, timedelta):
        return cell.total_seconds() / 60
    if isinstance(cell, date) and cell.year == 1900:  # A workbook's way to hold more than a day.
        return (pd.Timestamp(cell) - pd.Timestamp("1899-12-31")).total_seconds() / 60
    if isinstance(cell, time | datetime):
        return clock_minutes(cell)
    text = re.sub(r"^(\d+) ?h ?(\d\d)$", r"\1:\2:00", narrowed(cell).lower())
    sign = -1 if text.startswith("-") else 1
    if found := _COLONS.fullmatch(text):
        parts = [float((part or "0").replace(",", ".")) for part in found.groups()[1:]]
        return sign * float(np.dot(parts, [1440, 60, 1, 1 / 60])) if max(parts[2:]) < 60 else math.nan
    if len(text) < 80 and _AMOUNTS.fullmatch(text):
        amounts = re.findall(_AMOUNT, re.sub(r"(?<=[1-9]),(?=\d{3}\s*[ms])", "", text))
        return sign * sum(float(amount.replace(",", ".")) * _UNIT_MINUTES[name[0]] for amount, name in amounts)
    return math.nan

"""Dates in any spelling, and the one day order that holds for a column."""

import math
import re
from dataclasses import dataclass
from datetime import date
from typing import Literal, get_args

import numpy as np
import pandas as pd

from tim_eval.errors import InputError
from tim_eval.inputs.text import words

DayOrder = Literal["month-first", "day-first", "year-first"]
FIRST_YEAR, LAST_YEAR = 1971, 2099
_EPOCH = date(1970, 1, 1).toordinal()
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


@dataclass
class DayReader:
    """Reads a column's dates. Afterwards `order` is the one used, and `doubt` says if it is only likely."""

    order: DayOrder | None
    fallback: DayOrder | None
    doubt: str = ""

    def days(self, texts: list[str], counts: np.ndarray) -> np.ndarray:
        """Days since 1970 of distinct dates, which stand in `counts` cells each."""
        readings = pd.DataFrame(map(_readings, texts), columns=get_args(DayOrder), dtype=float)
        self.order = self.order or self._shown(readings, texts, counts)
        return (
            readings[self.order] if self.order else readings["month-first"].fillna(readings["day-first"])
        ).to_numpy()

    def _shown(self, readings: pd.DataFrame, texts: list[str], counts: np.ndarray) -> DayOrder | None:
        """The order that the dates show. None if each date has one reading, whatever the others have."""
        if _year_leads(readings, counts):
            return "year-first"
        month_first, day_first = readings["month-first"], readings["day-first"]
        only_month = counts[month_first.notna() & day_first.isna()].sum()
        only_day = counts[day_first.notna() & month_first.isna()].sum()
        unclear = (month_first - day_first).abs() > 0
        if max(only_month, only_day) > 20 * min(only_month, only_day):
            return "month-first" if only_month > only_day else "day-first"
        if not unclear.any():
            return None
        example = texts[unclear.idxmax()].strip(" ,t")
        if only_day:
            raise InputError(f'some dates have the day first and others the month, so "{example}" could be either.')
        if self.fallback:
            return self.fallback
        order = _likely_order(readings[unclear], counts[unclear].sum(), example)
        self.doubt = f'Dates such as "{example}" were read {order}, though none of them proves that order.'
        return order


def _year_leads(readings: pd.DataFrame, counts: np.ndarray) -> bool:
    """Whether dates such as 24-03-05 start with the year: more of them can, or they then lie far closer together."""
    read = readings.notna().mul(counts, axis=0).sum()
    rivals = read.index[:2][read.iloc[:2] == read.iloc[:2].max()]
    spans = readings.quantile(0.9) - readings.quantile(0.1)
    is_closer = read["year-first"] == read.max() and 10 * spans["year-first"] < spans[rivals].min()
    return bool(is_closer or read["year-first"] > 1.5 * read[rivals[0]])


def _likely_order(readings: pd.DataFrame, cells: int, example: str) -> DayOrder:
    """Dates with dots have the day first. Otherwise only a run of days, as against one day a month, settles it."""
    if "." in example:
        return "day-first"
    for order in get_args(DayOrder)[:2]:
        if cells >= 20 and readings[order].nunique() >= 3 and readings[order].max() - readings[order].min() < 12:
            return order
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

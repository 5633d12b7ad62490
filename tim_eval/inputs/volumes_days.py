"""The standard table: a day that repeats, and may differ by month and weekday."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from tim_eval.inputs.counts_average import average
from tim_eval.inputs.profiles import DAY_TYPES, IS_WEEKEND, MINUTES, Profile
from tim_eval.inputs.schema.program import Program
from tim_eval.inputs.text import map_distinct
from tim_eval.inputs.volumes_columns import Columns
from tim_eval.inputs.volumes_ledger import Ledger, Place, clock, places

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "mondays tuesdays wednesdays thursdays fridays saturdays sundays"
_ALL_MONTHS, _ALL_WEEKDAYS = 2**12 - 1, 2**7 - 1  # sets of months and of weekdays are bit masks
_LONG_HOLD_MIN = 240


def read_days(columns: Columns, ledger: Ledger) -> tuple[np.ndarray, np.ndarray]:
    """The months and the weekdays for which each row holds."""
    day_text = columns.text("day").str.lower().str.replace(r"week ?days?|work ?days?", "mon-fri", regex=True)
    day_text = day_text.str.replace(r"week-? ?ends?", "sat-sun", regex=True)
    monday = 0 if day_text.str.contains(r"\b0\b").any() else 1
    if day_text.str.contains(r"\d").any():
        ledger.warn(
            f"days were read as Monday = {monday} to Sunday = {monday + 6}. Write their names if that is wrong."
        )
    month_names, day_names = _names(_MONTHS, 3, 1), _names(_WEEKDAYS, 2, monday)
    months = map_distinct(columns.text("month"), lambda cell: _mask(cell, month_names, 12), int)
    weekdays = map_distinct(day_text, lambda cell: _mask(cell, day_names, 7), int)
    columns.refuse(months == 0, "month", "Write 1 to 12, a name or a range such as Jun-Aug, or leave it empty.")
    columns.refuse(
        weekdays == 0, "day", "Write a name, weekday, weekend or a range such as Tue-Thu, or leave it empty."
    )
    return months.to_numpy(), weekdays.to_numpy()


def _names(names: str, shortest: int, first_number: int) -> dict[str, int]:
    return {
        spelling: index
        for index, name in enumerate(names.split())
        for spelling in (*(name[:length] for length in range(shortest, 11)), str(index + first_number))
    }


def _mask(cell: str, names: Mapping[str, int], size: int) -> int:
    """The set named by "Jan", "1, 2" or "Nov-Feb"; 0 if it cannot be read."""
    if cell.lower() in ("", "all", "any", "*", "daily", "every day"):
        return 2**size - 1
    mask = 0
    for part in re.split(r"[,;/&]| and ", re.sub(r"\.0*(?!\d)|\b0(?=\d)", "", cell.lower())):
        ends = [names.get(end.strip(), -1) for end in re.split(r"[-\u2013]| to ", part)]
        if -1 in ends or len(ends) > 2:
            return 0
        mask |= sum(1 << (ends[0] + step) % size for step in range((ends[-1] - ends[0]) % size + 1))
    return mask


def repeating_days(rows: pd.DataFrame, program: Program, ledger: Ledger) -> list[Profile]:
    """A profile for each station, with the volumes as they are written."""
    moment = ["direction", "milepost", "kind", "station", "months", "weekdays", "start_min"]
    rows = ledger.without(rows, rows.duplicated([*moment, "lane", "volume_vph"]), "repeated")
    if (conflict := rows.duplicated([*moment, "lane"])).any():
        first = rows[conflict].iloc[0]
        raise ledger.problem(
            f"row {first['row']} of {first['file']} gives a second volume for {clock(first['start_min'])} at the same "
            "place. Keep one, or tell them apart by direction, milepost, month, day or date."
        )
    return [_profile(place, own, program, ledger) for place, own in places(rows)]


def _profile(place: Place, rows: pd.DataFrame, program: Program, ledger: Ledger) -> Profile:
    minute = rows["start_min"].to_numpy().astype(int)
    starts = np.union1d([0], minute)
    volumes = np.sum([_steps(lane, starts) for _, lane in rows.groupby("lane")], axis=0)
    _check_whole_day(np.unique(minute), ledger)
    missing = np.isnan(volumes[:, 0])
    if not missing.any():
        return Profile.of(*place, starts, volumes)
    tell = ledger.note if program.days == "weekdays" and not missing[~IS_WEEKEND].any() else ledger.warn
    tell("Months or days with no rows follow the others; between weekdays and weekends, by the default profiles.")
    even_starts = np.arange(0, MINUTES, np.gcd.reduce(np.r_[60, starts]))
    volumes = volumes[:, np.searchsorted(starts, even_starts, side="right") - 1]
    estimate = average(np.nan_to_num(volumes), np.isfinite(volumes).astype(float)).volumes_vph
    return Profile.of(*place, even_starts, np.where(missing[:, None], estimate, volumes))


def _steps(rows: pd.DataFrame, starts: np.ndarray) -> np.ndarray:
    """The flow from each of `starts` on each day type; NaN on days that no row covers.

    Rows for particular days replace the more general ones: all day if they start at midnight, else from their first
    time up to the first general row after their last.
    """
    written = np.full((DAY_TYPES, len(starts)), np.nan)
    month, weekday = np.divmod(np.arange(DAY_TYPES), 7)
    for (months, weekdays), own in sorted(rows.groupby(["months", "weekdays"]), key=lambda group: _rank(*group[0])):
        days = np.flatnonzero((months >> month) & (weekdays >> weekday) & 1)
        flow = own["volume_vph"].groupby(np.searchsorted(starts, own["start_min"].astype(int))).mean()
        written[days, flow.index[0] : flow.index[-1] + 1 if flow.index[0] else None] = np.nan
        written[np.ix_(days, flow.index)] = flow.to_numpy()
    latest = np.maximum.accumulate(np.where(np.isnan(written), -1, np.arange(len(starts))), axis=1)
    return np.take_along_axis(written, np.where(latest < 0, latest[:, -1:], latest), axis=1)


def _rank(months: int, weekdays: int) -> tuple[bool, bool, int]:
    """Higher for the more particular rows."""
    return weekdays != _ALL_WEEKDAYS, months != _ALL_MONTHS, -int(months).bit_count() * int(weekdays).bit_count()


def _check_whole_day(minutes: np.ndarray, ledger: Ledger) -> None:
    gaps = np.diff(minutes)
    if len(gaps) >= 6 and gaps.max() <= 60 and MINUTES - minutes[-1] + minutes[0] > _LONG_HOLD_MIN:
        ledger.warn(
            f"rows run from {clock(minutes[0])} to {clock(minutes[-1])} only, and the last volume holds through the "
            "other hours. Add rows for them, or a date column to have them filled from the default profile."
        )

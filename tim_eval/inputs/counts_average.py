"""From counted days to all 84 pairs of month and weekday, borrowing where counts are thin."""

from dataclasses import dataclass

import numpy as np

from tim_eval.inputs.profiles import DAY_TYPES, IS_WEEKEND, MINUTES, default_shares

ENOUGH_DAYS = 3  # of one weekday in one month, to stand alone
ENOUGH_DAYS_IN_MONTH = 7  # to set that month's level
SHORT_GAP_MIN = 60

OWN, SAME_WEEKDAY, SIMILAR_DAYS, DEFAULT_SHAPE = range(4)


@dataclass(frozen=True)
class Averaged:
    """Arrays have a row for each day type and a column for each step of the day."""

    volumes_vph: np.ndarray
    source: np.ndarray  # OWN, SAME_WEEKDAY, SIMILAR_DAYS or DEFAULT_SHAPE
    months_counted: np.ndarray  # which of the 12 have a level of their own
    daily: float  # vehicles on the year's mean day


def average(totals_vph: np.ndarray, days: np.ndarray) -> Averaged:
    """Complete a station's week and year from the sum of its flows, and the days behind each sum.

    Every estimate is the default profile times counted / expected traffic, over the narrowest pool that has counts.
    """
    steps = days.shape[1]
    expected = _plain_week()[:, np.arange(steps) * 24 // steps]
    months_counted = days.max(axis=1).reshape(12, 7).sum(axis=1) >= ENOUGH_DAYS_IN_MONTH
    first_guess = expected * _ratios(totals_vph, days * expected)[0]
    level = _divide(totals_vph.reshape(12, -1).sum(axis=1), (days * first_guess).reshape(12, -1).sum(axis=1))
    expected = expected * np.repeat(np.where(months_counted & (level > 0), level, 1), 7)[:, None]
    ratio, source = _ratios(totals_vph, days * expected)
    own = days >= ENOUGH_DAYS
    volumes = np.where(own, _divide(totals_vph, days), expected * ratio)
    return Averaged(volumes, np.where(own, OWN, source), months_counted, float(volumes.mean() * 24))


def _plain_week() -> np.ndarray:
    """The default shares with all months alike, and all five weekdays.

    National ratios between them would move counts that are near capacity to flows that the road never carried.
    """
    week = default_shares().reshape(12, 7, -1).mean(axis=0)
    week[:5] = week[:5].mean(axis=0)
    return np.tile(week, (12, 1))


def _ratios(counted: np.ndarray, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Counted over expected traffic for each day type and step, and the pool that gave it."""
    counted, expected = (values.reshape(12, 7, -1).sum(axis=0) for values in (counted, expected))
    ratio = _divide(counted, expected)
    source = np.full(ratio.shape, SAME_WEEKDAY)
    for group in (~IS_WEEKEND[:7], IS_WEEKEND[:7]):
        similar = _bridged(_divide(counted[group].sum(axis=0), expected[group].sum(axis=0)))
        pool = group if expected[group].any() else ~group
        overall = counted[pool].sum() / expected[pool].sum()
        missing = np.isnan(ratio[group])
        source[group] = np.where(missing, np.where(np.isnan(similar), DEFAULT_SHAPE, SIMILAR_DAYS), SAME_WEEKDAY)
        ratio[group] = np.where(missing, np.nan_to_num(similar, nan=overall), ratio[group])
    return np.tile(ratio, (DAY_TYPES // 7, 1)), np.tile(source, (DAY_TYPES // 7, 1))


def _bridged(ratio: np.ndarray) -> np.ndarray:
    """Join the two sides of each short gap with a straight line."""
    known = np.flatnonzero(~np.isnan(ratio))
    if not len(known):
        return ratio
    steps = np.arange(len(ratio))
    gaps_min = (np.diff(known, append=known[0] + len(ratio)) - 1) * MINUTES / len(ratio)
    short = gaps_min[np.searchsorted(known, steps, side="right") - 1] <= SHORT_GAP_MIN
    return np.where(short, np.interp(steps, known, ratio[known], period=len(ratio)), ratio)


def _divide(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)

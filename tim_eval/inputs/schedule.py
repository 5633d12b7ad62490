"""When the program runs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tim_eval.inputs.schema.program import Program, minutes_of_day


def runs_on(program: Program, days: pd.DatetimeIndex) -> np.ndarray:
    """Which of these dates are program days."""
    running = np.asarray(days.day_of_week < 5) if program.days == "weekdays" else np.ones(len(days), bool)
    if program.holidays and len(days):
        import holidays

        country, _, region = program.holidays.partition("-")
        years = range(days.min().year, days.max().year + 1)
        closed = holidays.country_holidays(country, subdiv=region or None, years=years)
        running &= ~days.normalize().isin(pd.to_datetime(list(closed)))
    return running


def in_hours(hours: Sequence[str] | None, starts: pd.Series) -> np.ndarray:
    """Which of these times fall in any of the spans. A span holds its first minute but not its last."""
    minute = (starts.dt.hour * 60 + starts.dt.minute).to_numpy()
    inside = np.full(len(minute), hours is None)
    for first, last in map(minutes_of_day, hours or []):
        inside |= (minute >= first) & (minute < last) if first < last else (minute >= first) | (minute < last)
    return inside


def annual_days(program: Program, year: int) -> int:
    """Program days in a year: 365, or its weekdays, less holidays."""
    days = pd.date_range(f"{year}-01-01", f"{year}-12-31")
    running = int(runs_on(program, days).sum())
    return running if program.days == "weekdays" else running - (len(days) - 365)


def daily_hours(hours: Sequence[str] | None) -> float:
    """Hours a day in any of the spans."""
    return float(in_hours(hours, pd.Series(pd.date_range("2001-01-01", periods=1440, freq="min"))).sum() / 60)

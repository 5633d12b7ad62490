import pandas as pd
import pytest

from tim_eval.inputs.schedule import annual_days, in_hours, runs_on
from tim_eval.inputs.schema.program import Program


def test_weekends_and_holidays_are_not_program_days():
    week = pd.date_range("2024-07-01 08:00", periods=7)  # From a Monday; the fourth is Independence Day.
    assert runs_on(Program(), week).all()
    assert runs_on(Program(days="weekdays", holidays="US"), week).tolist() == [1, 1, 1, 0, 1, 0, 0]


def test_a_holiday_observed_in_the_year_before():
    assert not runs_on(Program(holidays="US"), pd.DatetimeIndex(["2021-12-31"]))[0]


@pytest.mark.parametrize(
    ("hours", "inside"),
    [
        (None, [1, 1, 1, 1, 1]),
        (["06:00-10:00"], [0, 1, 1, 0, 0]),
        (["22:00-06:00"], [1, 0, 0, 0, 1]),
        (["05:00-06:00", "10:00-24:00"], [1, 0, 0, 1, 1]),
    ],
)
def test_a_span_holds_its_first_minute_but_not_its_last(hours, inside):
    clocks = ["05:59:59", "06:00:00", "09:59:59", "10:00:00", "23:59:00"]
    assert in_hours(hours, pd.Series(pd.to_datetime([f"2024-03-05 {clock}" for clock in clocks]))).tolist() == inside


def test_days_in_a_year():
    assert annual_days(Program(), 2024) == 365
    assert annual_days(Program(days="weekdays"), 2024) == 262
    assert annual_days(Program(days="weekdays", holidays="US"), 2024) == 262 - 11

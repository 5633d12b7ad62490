import math
from datetime import datetime, time, timedelta

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tim_eval.errors import InputError
from tim_eval.inputs.times import parse_clock, parse_durations, parse_times

LAYOUTS = [
    "%Y-%m-%d %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    " %d.%m.%Y %H:%M:%S ",
    "%d-%b-%y %H:%M:%S.000",
    "%I:%M:%S%p %A, %B %d, %Y",
    "%Y-%m-%dT%H:%M:%S-05:00",
    "%Y%m%d%H%M%S",
]


def column(*cells):
    return pd.Series(cells, dtype=object)


def read(*cells, **options):
    return parse_times(column(*cells), **options).local.astype(str).tolist()


def test_spellings_mix_within_a_column():
    cells = ["2024-03-15 19:30", "3/15/24 7:30 PM", "Friday, March 15th, 2024 at 7:30 p.m.", "15 Mar 2024 19h30"]
    cells += ["2024/03/15T19:30:00", "20240315 1930", "2024年3月15日 19:30", 45366.8125, "45366,8125"]
    cells += [datetime(2024, 3, 15, 19, 30), "\uff12\uff10\uff12\uff14-03-15 19\uff1a30"]
    assert read(*cells) == ["2024-03-15 19:30:00"] * len(cells)


def test_may_does_not_pass_for_a_month_in_full():
    assert read("22-May-2024", "01-Jun-2024") == ["2024-05-22", "2024-06-01"]


def test_a_later_row_settles_the_day_order_for_the_whole_column():
    assert read("01/02/2024", "13/02/2024") == ["2024-02-01", "2024-02-13"]
    assert read("01/02/2024", "02/13/2024") == ["2024-01-02", "2024-02-13"]


def test_an_ambiguous_day_order_is_refused_until_it_is_given():
    with pytest.raises(InputError, match="ambiguous"):
        read("01/02/2024", "03/04/2024")
    with pytest.raises(InputError, match="could be either"):
        read("13/02/2024", "02/14/2024", "03/04/2024")
    assert read("01/02/2024", "03/04/2024", day_order="day-first") == ["2024-02-01", "2024-04-03"]


def test_a_likely_day_order_comes_with_a_warning():
    times = parse_times(column(*[f"03/{day:02}/2024" for day in range(1, 11)] * 3))
    assert set(times.local.dt.month) == {3}
    assert "month-first" in times.warnings[0]


def test_offsets_and_unix_times_move_to_the_time_zone():
    cells = ["2024-07-01T12:00:00Z", "2024-07-01 08:00 EDT", "2024-07-01T14:00+02:00", 1719835200, "1719835200000"]
    assert read(*cells, "2024-07-01 07:00", time_zone="America/Chicago") == ["2024-07-01 07:00:00"] * 6


@pytest.mark.parametrize("cell", ["", "soon", "2024-02-30 07:00", "2024-03-05 25:00", "2024-03-05 07:30:75", "42"])
@pytest.mark.parametrize("others", [1, 60])
def test_what_is_no_time_stays_unknown(cell, others):
    good = [f"2024-03-{day % 28 + 1:02} 07:30:{day:02}" for day in range(others)]
    assert parse_times(column(cell, *good, "3/15/2024 8:00")).local.isna().tolist() == [True] + [False] * (others + 1)


@given(st.datetimes(datetime(2001, 1, 1), datetime(2040, 1, 1)), st.sampled_from(LAYOUTS), st.sampled_from([40, 120]))
def test_written_times_are_recovered_in_short_and_long_columns(first, layout, count):
    moments = [first.replace(microsecond=0) + timedelta(seconds=61_001 * step) for step in range(count)]
    assert parse_times(column(*(moment.strftime(layout) for moment in moments))).local.tolist() == moments


@pytest.mark.parametrize(
    ("cells", "minutes"),
    [
        (
            ["12:00 AM", "12:30 pm", "7 PM", "noon", "24:00", time(7, 30), "25:00"],
            [0, 750, 1140, 720, 1440, 450, math.nan],
        ),
        (["0730", "5", "2359"], [450, 5, 1439]),
        ([0.25, 0.5], [360, 720]),
    ],
)
def test_times_of_day(cells, minutes):
    assert parse_clock(column(*cells)).tolist() == pytest.approx(minutes, nan_ok=True)


def test_durations():
    cells = ["90", "1:30", "1:30:00", "1h 30m", "1.5 hours", "PT1H30M", "5400 s", timedelta(minutes=90), time(1, 30)]
    assert parse_durations(column(*cells)).tolist() == pytest.approx([90] * len(cells))
    assert parse_durations(column("5400", "90:00"), "seconds").tolist() == pytest.approx([90, 90])
    assert parse_durations(column("1,5", "26:00:00"), "hours").tolist() == pytest.approx([90, 1560])

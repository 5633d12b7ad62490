import math

import pytest
from scipy import stats

import tim_eval
from tim_eval.analysis.intervals import Interval, t_interval


def test_t_interval_matches_the_table():
    margin = 2.776 * math.sqrt(2.5 / 5)  # t at 97.5% with 4 degrees of freedom.
    assert vars(t_interval([1, 2, 3, 4, 5], 0.95)) == pytest.approx(
        {"mean": 3, "low": 3 - margin, "high": 3 + margin}, abs=1e-3
    )


def test_one_value_has_no_interval():
    assert t_interval([7], 0.95) == Interval(7, None, None)


def test_the_full_replay_counts_program_days_without_incidents(make_study, triangle):
    log = [{"start": f"2024-03-{day:02} 10:00:00"} for day in (4, 4, 9, 12)]  # The 9th is a Saturday.
    result = tim_eval.evaluate(make_study(log, program__days="weekdays", sampling__confidence=0.9), quick=True)
    each = triangle(50) - triangle(30)
    low, high = stats.ttest_1samp([2 * each, 0, 0, 0, 0, 0, each], 0).confidence_interval(0.9)
    assert result.days == 7
    assert vars(result.full_replay) == pytest.approx({"mean": 3 * each / 7, "low": low, "high": high}, rel=1e-3)

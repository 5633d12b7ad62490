import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tim_eval.errors import InputError
from tim_eval.pbig.fit import fit_log, kruskal_wallis
from tim_eval.pbig.minutes_saved import estimate_minutes_saved
from tim_eval.pbig.source import load_source


def test_kruskal_wallis_agrees_with_scipy_on_ties():
    rng = np.random.default_rng(0)
    values, months = pd.Series(rng.integers(1, 9, 90)), rng.integers(4, size=90)
    ours, theirs = kruskal_wallis(values, months), stats.kruskal(*(values[months == month] for month in range(4)))
    assert (ours.statistic, ours.p_value) == pytest.approx(tuple(theirs))
    assert kruskal_wallis(values * 0, months) is None
    assert kruskal_wallis(values, months * 0) is None


def test_rates_count_program_days_only_with_or_without_incidents(make_study):
    starts = ["2024-03-04 08:10", "2024-03-09 08:20", "2024-03-15 08:30", "2024-03-15 17:00"]  # The 9th is a Saturday.
    study = make_study({"start": starts, "duration_min": 20}, program={"days": "weekdays"})
    fit = fit_log(load_source(study), study)
    assert {hour: rate for hour, rate in enumerate(fit.hourly_rates) if rate} == {8: 0.2, 17: 0.1}
    assert fit.minutes_saved is None
    assert "only 3 incidents" in fit.warnings[0]


def estimate(make_study, groups, **program):
    """Each group is a responder, a type, an hour and durations."""
    log = pd.concat(
        pd.DataFrame({"responder": who, "type": kind, "hour": hour, "duration_min": minutes})
        for who, kind, hour, minutes in groups
    )
    log["start"] = pd.date_range("2024-01-01", periods=len(log)) + pd.to_timedelta(log.pop("hour").to_numpy(), "h")
    study = make_study(log, program=program)
    return estimate_minutes_saved(load_source(study), study)


def test_minutes_saved_in_one_class_is_welchs_interval(make_study):
    patrol, police = [10, 14, 9, 22, 17, 12], [25, 48, 31, 60, 22, 39, 41]
    saved = estimate(make_study, [("patrol", "crash", 8, patrol), ("police", "crash", 8, police)]).overall
    interval = stats.ttest_ind(police, patrol, equal_var=False).confidence_interval()
    assert (saved.low, saved.high) == pytest.approx(tuple(interval))


def test_minutes_saved_compares_like_with_like(make_study):
    spread = np.array([-2, -1, 0, 1, 2])
    groups = [
        ("patrol", "disabled", 8, np.tile(15 + spread, 6)),
        ("police", "disabled", 8, 20 + spread),
        ("patrol", "crash", 8, np.tile(50 + spread, 2)),
        ("police", "crash", 8, np.tile(59 + spread, 6)),
        ("police", "crash", 2, 200 + spread),
    ]
    saved = estimate(make_study, groups, hours=["06:00-10:00"])
    assert (saved.for_type("disabled"), saved.for_type("crash")) == pytest.approx((5, 9))
    assert saved.overall.mean == saved.for_type("debris") == pytest.approx(0.75 * 5 + 0.25 * 9)
    assert not saved.warnings


def test_a_patrol_that_is_slower_keeps_its_sign(make_study):
    saved = estimate(make_study, [("patrol", "crash", 8, range(30, 36)), ("police", "crash", 8, range(20, 26))])
    assert saved.overall.mean == pytest.approx(-10)
    assert "does not show" in saved.warnings[0]


def test_minutes_saved_needs_both_responders(make_study):
    with pytest.raises(InputError, match=r"program\.minutes_saved.*Write a number"):
        estimate(make_study, [("patrol", "crash", 8, range(30, 50))])

from datetime import date

import numpy as np
import pandas as pd
import pytest

from tim_eval.errors import InputError
from tim_eval.pbig.source import expand_lanes, load_source

ROAD = {"start": 0, "end": 10, "directions": {"E": "increasing", "W": "decreasing"}}


def daily(first, days, **columns):
    return pd.DataFrame(
        {"start": pd.date_range(f"{first} 08:00", periods=days), "duration_min": 120, "type": "other"} | columns
    )


def test_unknown_lanes_take_the_published_shares(make_study):
    source = load_source(
        make_study(daily("2024-01-01", 3, type=["crash", "debris", "crash"], lanes_blocked=[None, None, 1]))
    )
    rows = expand_lanes(source, source.incidents)
    assert source.filled["lanes"] == 2
    assert rows["lanes_blocked"].tolist() == [0, 1, 2, 3, 0, 1, 1]
    assert rows["weight"].tolist() == pytest.approx([*np.array([72.7, 23.5, 3.4, 0.1]) / 99.7, 0.914, 0.086, 1])
    assert rows["lanes_open_min"].fillna(-1).tolist() == [-1, 90, 90, 90, -1, 90, -1]


@pytest.mark.parametrize(("known", "classes"), [(29, [0, 1, 2, 3]), (30, [2])])
def test_thirty_known_rows_give_their_own_shares(make_study, known, classes):
    source = load_source(make_study(daily("2024-01-01", known + 1, type="crash", lanes_blocked=[None] + [2] * known)))
    assert expand_lanes(source, source.incidents[:1])["lanes_blocked"].tolist() == classes


def test_unknown_places_are_spread_and_those_outside_skipped(make_study):
    log = daily("2024-01-01", 12, milepost=[11, 5] + [None] * 10, direction=["E", "N"] + [""] * 10)
    source = load_source(make_study(log, corridor=ROAD))
    assert source.log.summary()["skipped"] == {"milepost outside the corridor": 1, "direction outside the corridor": 1}
    assert (source.filled["milepost"], source.filled["direction"], len(source.days)) == (10, 10, 12)
    assert source.incidents.groupby("direction")["milepost"].agg(sorted).tolist() == [[1, 3, 5, 7, 9]] * 2


def test_a_gap_counts_and_is_warned_of_once(make_study):
    log = pd.concat([daily("2024-01-01", 31), daily("2024-04-01", 30)])
    source = load_source(make_study(log))
    assert (len(source.days), len(source.warnings)) == (121, 1)
    periods = [[date(2024, 1, 1), date(2024, 1, 31)], [date(2024, 4, 1), date(2024, 4, 30)]]
    source = load_source(make_study(log, {"periods": periods}))
    assert (len(source.days), source.warnings) == (61, [])


def test_a_gap_on_one_road_is_warned_of(make_study):
    log = daily("2024-01-01", 60, road=["I-5"] * 10 + ["I-8"] * 40 + ["I-5"] * 10)
    (warning,) = load_source(make_study(log, {"road": "I-5"})).warnings
    assert "40 days with no incident, from 2024-01-11 to 2024-02-19" in warning


@pytest.mark.parametrize(
    ("last_day", "words"), [(date(2024, 2, 20), "20 of the study's 51"), (date(2024, 6, 1), "gap")]
)
def test_dates_beyond_the_log_are_warned_of(make_study, last_day, words):
    (warning,) = load_source(make_study(daily("2024-01-01", 31), {"last_day": last_day})).warnings
    assert words in warning


def test_mileposts_in_the_wrong_unit_are_refused(make_study):
    with pytest.raises(InputError, match="metric"):
        load_source(make_study(daily("2024-01-01", 3, km=[1.5, 2.5, 3.5]), corridor=ROAD))


def test_a_few_days_of_shipped_distributions_stand_for_the_whole_year(make_study):
    source = load_source(make_study(incidents={"distributions": "hcm-default", "count": 90, "days": 70}))
    assert (source.count, source.warnings) == (90, [])
    assert np.bincount(source.days.day_of_week).tolist() == [10] * 7
    assert np.bincount(source.days.quarter)[1:] == pytest.approx([17.5] * 4, abs=3)


def test_a_period_scales_the_shipped_count_with_a_warning(make_study):
    dates = {"first_day": date(2024, 3, 1), "last_day": date(2024, 3, 31)}
    source = load_source(make_study(incidents={"distributions": "hcm-default", **dates}))
    assert source.count == pytest.approx(310)
    assert "not from your road" in source.warnings[0]


@pytest.mark.parametrize(
    ("incidents", "words"),
    [
        ({}, "exactly one of log and distributions"),
        ({"distributions": "i287"}, "hcm-default or i287-help"),
        ({"distributions": "i287-help", "days": 5, "periods": [[date(2024, 1, 1), date(2024, 1, 9)]]}, "hold 9"),
    ],
)
def test_unusable_sources(make_study, incidents, words):
    with pytest.raises(InputError, match=words):
        load_source(make_study(incidents=incidents))

import numpy as np
import pandas as pd
import pytest

from tim_eval.operations.detection.carriageways import Carriageway
from tim_eval.operations.detection.roads import ways_named
from tim_eval.operations.detection.scoring import Answers

TIMES = np.datetime64("2024-03-05T00:00:00") + np.arange(0, 86_400, 60)
WAY = Carriageway("I-1", "N", 1, 1.0, 60, np.arange(11.0), TIMES, np.ones((3, 1440, 11)))


def table(time_column, *rows):
    frame = pd.DataFrame(rows, columns=["road", "direction", "milepost", time_column])
    return frame.assign(**{time_column: pd.to_datetime("2024-03-05 " + frame[time_column])})


def test_the_measures_of_a_day_counted_by_hand():
    log = table(
        "start",
        ("I1", "N", 2.0, "08:00"),  # Found after 2 minutes; its second alarm is not false.
        ("", "", 5.0, "12:00"),  # Found 5 minutes before it was logged.
        ("I-1", "N", 8.0, "15:00"),  # One alarm is too far away, and one too late.
        ("I-1", "S", 2.0, "08:00"),
        ("I-1", "N", 30.0, "08:00"),
    ).assign(duration_min=20.0)
    raised = [(2.5, "08:02"), (1.5, "08:10"), (5.0, "11:55"), (6.5, "15:01"), (8.0, "15:21")]
    answers = Answers(log, [WAY])
    score, incidents = answers.judge(table("time", *(("I-1", "N", *alarm) for alarm in raised)))
    assert answers.left_out == {"another road or direction": 1, "no readings at that time and place": 1}
    np.testing.assert_array_equal(incidents["time_to_detect_s"], [120, -300, np.nan])
    assert (score.detection_rate, score.false_alarms, score.median_time_to_detect_s) == (2 / 3, 2, -90)
    assert (score.false_alarms_per_record, score.false_alarms_per_incident) == (2 / (1440 * 11), 2 / 3)
    assert score.false_alarms_per_10_miles_per_day == pytest.approx(2)


@pytest.mark.parametrize(
    ("road", "direction", "expected"),
    [("I-5", "N", [0]), ("I5", "", [0, 1]), ("5", "N", [0, 2]), ("I-35W", "N", [3]), ("", "S", [1]), ("US 5", "", [])],
)
def test_an_incident_takes_the_closest_road_names(road, direction, expected):
    ways = [("I-5 N", "N"), ("I5-S", "S"), ("SR 5", "N"), ("I-35W", "N"), ("I-35E", "N")]
    assert ways_named(ways, road, direction) == [ways[index] for index in expected]


def test_one_alarm_detects_only_the_closest_incident():
    log = table("start", ("I-1", "N", 2.0, "07:30"), ("I-1", "N", 2.0, "08:00")).assign(duration_min=60.0)
    score, incidents = Answers(log, [WAY]).judge(table("time", ("I-1", "N", 2.0, "08:01")))
    np.testing.assert_array_equal(incidents["time_to_detect_s"], [np.nan, 60])
    assert (score.detected, score.false_alarms) == (1, 0)

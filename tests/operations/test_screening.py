from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tim_eval.inputs.readings import Readings
from tim_eval.operations.screening import screen

START = pd.Timestamp("2024-03-05 07:00")


def detector(count, occupancy=8.0, speed=60.0, **more):
    times = pd.date_range(START, periods=len(count), freq="30s")
    place = {"road": "I-1", "direction": "N", "milepost": 1.0, "time": times}
    return pd.DataFrame(place | {"count": np.array(count, float), "occupancy_pct": occupancy, "speed": speed} | more)


def screened(*tables):
    table = pd.concat(tables, ignore_index=True)
    return screen(Readings(Path("readings.csv"), table, 30, 1.0, {"N": 1}, len(table), {}, []))


def test_an_impossible_count_spoils_five_minutes_of_counts_but_no_speed():
    result = screened(detector([10, 11, 1e23, *range(1, 14)]))
    assert np.flatnonzero(result.table["count"].isna()).tolist() == list(range(2, 13))
    assert result.table["speed"].notna().all()
    assert result.removed == {"impossible": 1, "just after an impossible value": 21}


def test_a_stuck_detector_is_dropped_only_once_it_is_known_to_be_stuck():
    table = screened(detector([12] * 14 + [13])).table
    assert np.flatnonzero(table["speed"].isna()).tolist() == [10, 11, 12, 13]


def test_an_empty_road_has_no_speed_and_after_half_an_hour_no_count():
    table = screened(detector([0] * 70, 0.0, 0.0)).table
    assert table["speed"].isna().all()
    assert table["count"].count() == 60


def test_lanes_add_up_and_a_missing_lane_counts_as_average():
    table = screened(detector([10, 10], 10.0, 40.0, lane=1), detector([30, np.nan], 20.0, 60.0, lane=2)).table
    assert table.loc[0, ["count", "occupancy_pct", "speed"]].tolist() == [40, 15, 55]
    assert table.loc[1, "count"] == 20


@pytest.mark.parametrize("code", [-1, -99, -9999])
def test_a_negative_code_is_a_missing_value_and_spoils_nothing(code):
    coded, empty = (screened(detector([10, gap, 12, 13], [8, gap, 8, 8], [60, 60, gap, 60])) for gap in (code, np.nan))
    pd.testing.assert_frame_equal(coded.table, empty.table)
    assert coded.removed == empty.removed == {"missing": 3}


@pytest.mark.parametrize(
    ("count", "occupancy", "others", "expected"),
    [
        (0, 99, (4, 5), 5),
        (1, 40, (4, 5), 5),
        (0, 99, (0, 0), 0),  # An empty road.
        (0, 99, (15, 18), 18),  # A busy one.
        (0, 99, (4, 45), 63),  # A queue in every lane.
        (8, 35, (4, 5), 15),  # One slow lane.
    ],
)
def test_a_held_lane_is_dropped_only_beside_free_flow(count, occupancy, others, expected):
    beside = (detector([others[0]], float(others[1]), np.nan, lane=lane) for lane in (2, 3))
    assert screened(detector([count], float(occupancy), np.nan, lane=1), *beside).table["occupancy_pct"][0] == expected


@pytest.mark.parametrize("seed", range(3))
def test_later_readings_change_no_earlier_value(seed):
    rng = np.random.default_rng(seed)
    runs = [rng.choice([0, 5, 9, 14, -1, 1e9, np.nan], 30).repeat(rng.integers(1, 20, 30))[:150] for _ in range(3)]
    table = pd.concat(detector(counts, lane=lane)[40 * lane :] for lane, counts in enumerate(runs))
    whole = screened(table).table
    for minutes in (7, 25, 50):
        cut = START + pd.Timedelta(minutes=minutes)
        pd.testing.assert_frame_equal(screened(table[table["time"] < cut]).table, whole[whole["time"] < cut])

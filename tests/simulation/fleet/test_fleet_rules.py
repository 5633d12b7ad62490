"""Who serves what, and when. On the beat SPOT a truck needs no time to travel."""

import numpy as np
import pandas as pd
import pytest

SPOT = [{"start": 5.0, "end": 5.00001}]
NO_POLICE = 1e6


def at(*times):
    return [f"2024-03-05 {time}" for time in times]


def triangle_veh_h(minutes):
    return (minutes / 60) ** 2 * (5000 - 3234) * (6600 - 3234) / (2 * (6600 - 5000))


def test_a_truck_finishes_its_job_after_the_shift(fleet):
    incidents = {"start": at("21:55", "22:05"), "duration_min": [30, 10]}
    none, one = fleet(incidents, [0, 1], beats=SPOT, hours=["14:00-22:00"])
    assert (none.assisted_share, one.assisted_share) == (0, 1)
    assert one.utilisation == pytest.approx(5 / 480, rel=0.001)
    assert one.overtime_h_per_day == pytest.approx(25 / 60, rel=0.001)  # The later incident is left to the police.


def test_an_incident_that_waits_when_the_shift_starts_is_served(fleet):
    (one,) = fleet({"start": at("05:55")}, [1], beats=SPOT, hours=["06:00-10:00"])
    assert one.minutes_saved == pytest.approx(15, abs=0.001)
    assert one.response_min is None


def test_an_incident_open_at_the_end_is_counted_whole(fleet):
    crash = {"start": ["2024-03-31 23:55"], "type": "crash", "lanes_blocked": 1, "duration_min": 40}
    none, one = fleet(crash, [0, 1], volume_vph=5000, beats=SPOT)
    assert none.delay_veh_h_per_day == pytest.approx(triangle_veh_h(60), rel=0.002)
    assert one.delay_veh_h_per_day == pytest.approx(triangle_veh_h(40), rel=0.002)


def test_overlapping_incidents_hold_the_road_until_the_last_clears(fleet):
    crashes = {"start": at("10:00", "10:10"), "type": "crash", "lanes_blocked": 1, "duration_min": [30, 40]}
    one, two = fleet(crashes, [1, 2], volume_vph=5000, beats=SPOT, police_response_min=NO_POLICE)
    assert two.delay_veh_h_per_day == pytest.approx(triangle_veh_h(50), rel=0.002)
    assert one.delay_veh_h_per_day == pytest.approx(triangle_veh_h(70), rel=0.002)  # One job at a time.


def test_a_request_is_withdrawn_when_the_police_come(fleet):
    """The police reach the second incident while the truck is at the first, so it is free for the third."""
    incidents = {
        "start": at("10:00", "10:05", "11:01"),
        "duration_min": [80, 120, 30],
        "response_min": 20,
        "responder": "police",
    }
    (one,) = fleet(incidents, [1], beats=SPOT, clears_alone={"disabled": 1})
    assert one.response_min == pytest.approx(20 / 3, abs=0.001)
    assert one.assisted_share == pytest.approx(2 / 3)
    assert one.utilisation == pytest.approx((60 + 10) / 1440, rel=0.001)


def test_an_incident_that_has_left_is_not_assisted(fleet):
    """The truck is busy until 10:10. The second incident is gone by 10:03, and the third is still there."""
    incidents = {
        "start": at("10:00", "10:01", "10:02"),
        "duration_min": [10, 2, 60],
        "responder": ["patrol", "none", "none"],
        "response_min": [0, None, None],
    }
    (one,) = fleet(incidents, [1], beats=SPOT, police_response_min=NO_POLICE)
    assert one.assisted_share == pytest.approx(2 / 3)
    assert one.response_min == pytest.approx((0 + 9 + 8) / 3, abs=0.001)


def test_a_lane_blockage_goes_before_an_older_breakdown(fleet):
    incidents = {"start": at("10:00", "10:05", "10:10"), "duration_min": [30, 60, 10], "lanes_blocked": [0, 0, 1]}
    sent, found = (
        fleet(incidents, [1], beats=SPOT, police_response_min=NO_POLICE, dispatch=rule)[0]
        for rule in ("blockages", "none")
    )
    assert sent.response_min == pytest.approx((0 + 35 + 20) / 3, abs=0.001)
    assert found.response_min == pytest.approx((0 + 25 + 80) / 3, abs=0.001)


def test_a_truck_that_cannot_clear_an_incident_only_calls_for_help(fleet):
    crash = {"type": ["crash"], "lanes_blocked": 2, "responder": "police", "response_min": 20, "duration_min": 50}
    slow, quick = (fleet(crash, [1], beats=SPOT, tow_response_min=minutes)[0] for minutes in (720, 0))
    assert slow.response_min == pytest.approx(0, abs=0.001)
    assert (slow.minutes_saved, quick.minutes_saved) == pytest.approx((0, 20), abs=0.001)


def test_lanes_reopen_as_long_after_the_response_as_they_did(fleet):
    crash = {"type": ["crash"], "lanes_blocked": 1, "response_min": 5, "lanes_open_min": 20, "duration_min": 22}
    none, one = fleet(crash, [0, 1], volume_vph=5000, beats=SPOT)
    for option, blocked_min in ((none, 35), (one, 15)):
        assert triangle_veh_h(blocked_min) < option.delay_veh_h_per_day < triangle_veh_h(blocked_min + 2)


def test_with_no_trucks_a_log_without_the_patrol_is_replayed_as_it_is(fleet):
    minutes = np.array([4, 15, 45])
    crashes = {
        "start": at("03:00", "10:00", "17:00"),
        "duration_min": minutes,
        "type": "crash",
        "lanes_blocked": 1,
        "responder": "",
        "response_min": np.nan,
    }
    (none,) = fleet(crashes, [0], volume_vph=5000, tables={"program": {"design": "before-after"}}, rounds=3)
    assert none.response_min == 20
    assert none.delay_veh_h_per_day == pytest.approx(triangle_veh_h(minutes).sum(), rel=0.002)


def test_an_incident_on_two_beats_gets_one_truck(fleet):
    beats = [{"start": 4.99999, "end": 5.0}, {"start": 5.0, "end": 5.00001}]
    (option,) = fleet({"duration_min": [72]}, [1], beats=beats)
    assert (option.trucks, option.total_trucks) == (1, 2)
    assert option.utilisation == pytest.approx(72 / (2 * 1440), rel=0.001)


@pytest.fixture
def daily_crash():
    return {"start": pd.date_range("2024-03-01 10:00", periods=30), "type": "crash", "lanes_blocked": 1}


def test_secondary_crashes_follow_delay_and_are_counted_once(fleet, daily_crash):
    tables = {"economics": {"secondary_per_crash": 0.5}}
    none, one = fleet(daily_crash, [0, 1], volume_vph=5000, beats=SPOT, tables=tables, rounds=8)
    assert none.secondary_crashes.expected == pytest.approx(0.5 * 365)
    assert none.secondary_crashes.simulated == pytest.approx(0.5 * 365, rel=3 / np.sqrt(120))
    assert one.secondary_crashes.simulated < none.secondary_crashes.simulated / 3
    avoided = 0.5 * 365 * (1 - one.delay_veh_h_per_day / none.delay_veh_h_per_day)
    assert one.annual_benefit.secondary_incidents == pytest.approx(avoided * 9700)
    assert one.delay_veh_h_per_day == pytest.approx(triangle_veh_h(10), rel=0.002)  # They add no delay of their own.


def test_secondary_crashes_can_be_added_to_a_log_that_lacks_them(fleet, daily_crash):
    left_out, added = (
        fleet(daily_crash, [0], volume_vph=5000, rounds=2, add_secondary_crashes=add)[0] for add in (False, True)
    )
    assert added.delay_veh_h_per_day > left_out.delay_veh_h_per_day
    assert added.saving_veh_h_per_day.mean == 0

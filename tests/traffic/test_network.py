"""Demand and geometry, seen through the delay that they cause."""

import pytest

import tim_eval

UNIFORM = {"corridor__start": None, "corridor__end": None, "corridor__directions": None}


def delays(path):
    return tim_eval.evaluate(path, quick=True).incidents["delay_with_veh_h"].tolist()


def test_a_daily_figure_follows_the_hour_the_weekday_and_the_month(make_study, triangle):
    starts = ["2024-03-05 12:05:00", "2024-07-12 10:05:00", "2024-07-13 14:05:00"]  # Tuesday, Friday, Saturday
    incidents = [{"start": start, "duration_min": 5} for start in starts]
    volumes = [75_000 * share * ratio / 1.216 for share, ratio in [(0.0574, 1.12), (0.0554, 1.62), (0.0715, 1.39)]]
    path = make_study(incidents, demand__volumes=None, demand__aadt=100_000, demand__scale=1.5)
    assert delays(path) == pytest.approx([triangle(5, volume) for volume in volumes], rel=0.002)


def test_the_uniform_road_takes_each_incidents_own_lanes(make_study, triangle):
    incident = {"start": "2024-03-05 12:05:00", "duration_min": 10, "lanes_blocked": 2}
    incidents = [{**incident, "total_lanes": lanes} for lanes in (4, 5, None)]
    path = make_study(incidents, demand__volumes=None, demand__daily_per_lane=20_000, **UNIFORM)
    per_lane = 20_000 * 0.0574 * 1.12 / 1.216
    expected = [triangle(10, n * per_lane, share * n * 2200, n * 2200) for n, share in [(4, 0.25), (5, 0.4), (3, 0.17)]]
    assert delays(path) == pytest.approx(expected, rel=0.003)


def test_each_direction_has_its_own_volume_and_sections(make_study, triangle):
    path = make_study(
        [{}, {"direction": "W", "milepost": 2.0}],
        [("E", 0, "00:00", 5000), ("W", 10, "00:00", 6000)],
        {"sections.csv": "direction,start,end,lanes\nW,0,10,4\n"},
        corridor__directions={"E": "increasing", "W": "decreasing"},
        corridor__sections="sections.csv",
    )
    assert delays(path) == pytest.approx([triangle(30), triangle(30, 6000, 0.58 * 8800, 8800)], rel=0.002)


def test_the_difference_between_stations_enters_midway(make_study, triangle):
    incidents = [{"milepost": 4.8, "duration_min": 20}, {"milepost": 5.3, "duration_min": 20}]
    before, after = delays(make_study(incidents, [("E", 2, "00:00", 3000), ("E", 8, "00:00", 3700)]))
    assert before == 0
    assert after == pytest.approx(triangle(20, 3700), rel=0.002)


def test_a_volume_is_timed_at_its_own_station(make_study, triangle):
    """The peak ends at milepost 10 at 10:10, and so at milepost 3.5 six minutes earlier: as the lane closes."""
    volumes = [("E", 10, "00:00", 5000), ("E", 10, "10:10", 3000)]
    log = [{"milepost": 3.5, "start": f"2024-03-05 {at}:00"} for at in ("08:00", "10:04")]
    assert delays(make_study(log, volumes)) == pytest.approx([triangle(30), 0], rel=0.002, abs=0.05)


def test_a_queue_that_passes_midnight_meets_the_next_days_demand(make_study):
    volumes = [("E", 8, "00:00", 3000, "weekday"), ("E", 8, "00:00", 600, "weekend")]
    path = make_study([{"start": "2024-03-08 23:30:00", "lanes_blocked": 3}], volumes)  # A Friday.
    queue_veh = 1500
    assert delays(path) == pytest.approx([queue_veh * (0.5 + queue_veh / (6600 - 600)) / 2], rel=0.003)


def test_demand_that_never_clears_is_named(make_study):
    with pytest.raises(tim_eval.InputError, match=r"study.toml: demand: the queue never clears.*168,000.*Lower"):
        delays(make_study(volumes=[("E", 0, "00:00", 7000)]))

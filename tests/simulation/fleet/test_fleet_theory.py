"""Answers known from queueing theory, geometry and the triangular queue."""

import heapq
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tim_eval.simulation.fleet.loop import Loop, Pace
from tim_eval.simulation.fleet.plans import BeatPlan

NO_POLICE = 1e6
LAP_MIN = 60 * 20 / 35
MARCH = pd.Timestamp("2024-03-01")


def triangle_veh_h(minutes):
    """One of three lanes blocked, with 5,000 vehicles an hour."""
    return (minutes / 60) ** 2 * (5000 - 3234) * (6600 - 3234) / (2 * (6600 - 5000))


def scattered(count, duration_min=0.1):
    rng = np.random.default_rng(0)
    return {
        "start": MARCH + pd.to_timedelta(np.sort(rng.integers(30 * 86400, size=count)), "s"),
        "milepost": rng.uniform(0, 10, count).round(3),
        "direction": rng.choice(["E", "W"], count),
        "duration_min": duration_min,
    }


def test_mean_wait_is_half_the_time_between_trucks(fleet):
    """Incidents are frequent enough that half find the trucks where the last one left them."""
    for option in fleet(scattered(900), [1, 2, 4], police_response_min=NO_POLICE):
        headway_min = LAP_MIN / option.trucks
        assert option.response_min == pytest.approx(headway_min / 2, abs=3 * headway_min / math.sqrt(12 * 900))
        assert option.response_p90_min == pytest.approx(0.9 * headway_min, rel=0.04)
        assert option.assisted_share == 1


def test_the_loop_rule_holds_in_kilometres_on_one_side_in_shifts(fleet):
    incidents = scattered(150) | {"direction": "W"}
    road, tables = {"directions": {"W": "decreasing"}}, {"units": "metric"}
    (option,) = fleet(
        incidents,
        [1],
        road=road,
        tables=tables,
        speed=60,
        hours=["06:00-18:00"],
        police_response_min=NO_POLICE,
        rounds=8,
    )
    assert option.response_min == pytest.approx(20 / 2, rel=0.04)


def test_with_no_travel_the_fleet_is_an_m_m_n_queue(fleet):
    rng, count, trucks, work_min = np.random.default_rng(0), 4000, 2, 10
    starts_min = (rng.exponential(1 / 0.1, count).cumsum() * 60).round() / 60
    works_min = rng.exponential(work_min, count).round(3).clip(0.001)
    incidents = {"start": MARCH + pd.to_timedelta((starts_min * 60).round(), "s"), "duration_min": works_min}
    beats = [{"start": 5.0, "end": 5.00001}]
    (option,) = fleet(incidents, [trucks], beats=beats, police_response_min=1e9)

    free_min, waits_min = [0.0] * trucks, []
    for start_min, minutes in zip(starts_min, works_min, strict=True):
        waits_min.append(max(free_min[0] - start_min, 0))
        heapq.heapreplace(free_min, start_min + waits_min[-1] + minutes)
    assert option.response_min == pytest.approx(np.mean(waits_min), abs=0.001)
    # Erlang C at a load of 1 on two servers: a third wait, for 10 minutes. The deviation of this mean is 10%.
    assert option.response_min == pytest.approx(10 / 3, rel=0.25)
    days = math.ceil(starts_min[-1] / 1440) - int(starts_min[0] / 1440)
    worked_min = 1440 * days * trucks * option.utilisation + 60 * days * option.overtime_h_per_day
    assert worked_min == pytest.approx(works_min.sum())


def test_a_truck_on_the_spot_saves_the_police_wait(fleet):
    crash = {"type": ["crash"], "lanes_blocked": 1, "duration_min": 35, "response_min": 5}
    none, one = fleet(crash, [0, 1], volume_vph=5000, beats=[{"start": 5.0, "end": 5.00001}], cost_per_truck_hour=50)
    assert (none.response_min, none.saving_veh_h_per_day.mean, none.annual_cost) == (20, 0, 0)
    assert none.benefit_cost_ratio is None
    assert one.minutes_saved == pytest.approx(20, abs=0.001)
    assert one.saving_veh_h_per_day.mean == pytest.approx(triangle_veh_h(50) - triangle_veh_h(30), rel=0.002)
    assert one.annual_cost == 50 * 24 * 365
    assert one.benefit_cost_ratio.mean == pytest.approx(one.annual_benefit.total / one.annual_cost)
    assert one.last_truck.annual_benefit == pytest.approx(one.annual_benefit.total)


def test_dispatch_with_a_turn_anywhere_covers_the_straight_distance(fleet):
    """Two places on a line lie a third of it apart, on average."""
    turns = np.linspace(0, 10, 201).tolist()
    incidents = scattered(200)
    (option,) = fleet(
        incidents, [1], turning_points=turns, dispatch="all", report_min=0, dispatch_speed=60, rounds=4,
        police_response_min=NO_POLICE,
    )  # fmt: skip
    assert option.response_min == pytest.approx(10 / 3, rel=0.08)


def test_trucks_pass_a_queue_at_their_queue_speed(fleet):
    """A closure fills the beat's side of the road. A second incident there waits for the truck to crawl to it."""
    starts = [f"2024-03-{day:02} {time}" for day in range(1, 11) for time in ("08:00", "10:00")]
    incidents = {
        "start": starts,
        "milepost": [9.9, 4.0] * 10,
        "lanes_blocked": [3, 0] * 10,
        "duration_min": [240, 1] * 10,
    }
    beats = [{"start": 0, "end": 5}]
    options = [
        fleet(incidents, [1], volume_vph=3000, beats=beats, queue_speed=speed, police_response_min=NO_POLICE, rounds=4,
              tables={"incidents": {"log": "log.csv", "max_duration_min": 240}})[0]
        for speed in (35, 10)
    ]  # fmt: skip
    assert options[0].response_min == pytest.approx(60 * 5 / 35, rel=0.08)
    # From anywhere on the loop to mile 4: up to 4 slow miles; or 5 quick ones and 4 slow; or 1 slow before those.
    assert options[1].response_min == pytest.approx(0.4 * 12 + 0.5 * (24 + 30 / 7) + 0.1 * (27 + 60 / 7), rel=0.08)


@given(st.floats(0, 19.99), st.floats(0, 19.99), st.lists(st.floats(0, 10), max_size=4))
def test_turning_never_lengthens_a_route_or_beats_a_straight_line(here, there, turns):
    beat = BeatPlan(0, 10, 1, ())
    loop, miles = Loop(beat, 1.0, turns), Pace([0.0, 20.0], [0.0, 20.0])
    route = loop.shortest_route(here, there)
    straight = abs(loop.milepost(np.array(here)) - loop.milepost(np.array(there)))
    around = there - here + 20 * (there < here)
    assert straight - 1e-9 <= miles.minutes(route) <= around + 1e-9
    assert miles.minutes(Loop(beat, 1.0, []).shortest_route(here, there)) == pytest.approx(around, abs=1e-9)
    assert miles.follow(route, miles.minutes(route) + 1) == pytest.approx(there)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tim_eval.traffic.baseline import NeverClearsError, run_baseline
from tim_eval.traffic.control import ControlledTraffic, Streets
from tim_eval.traffic.demand import Series, demand_from_ramps
from tim_eval.traffic.flow import sites_at
from tim_eval.traffic.road import Stretch, build_road


def start(volume_vph=5000, ramp_vph=0):
    """Ten miles and three lanes at 60 mph, in cells a quarter of a mile long, with any entry at boundary 20."""
    ramps = [Series(5.0, "on", np.full(1440, float(ramp_vph)))] if ramp_vph else []
    road = build_road([Stretch(0, 10, 3, 2200, 60)], [5.0], 190, 0, 1)
    demand = demand_from_ramps(road, Series(0, "main", np.full(1440, float(volume_vph))), ramps)
    return ControlledTraffic(run_baseline(road, demand), 0)


def delay(traffic, storage_veh=1e9, most_veh=1e9):
    traffic.run_out()
    return traffic.delay(10, Streets(traffic.entries, storage_veh, 1, most_veh))


def test_no_control_costs_exactly_nothing():
    traffic = start(ramp_vph=900)
    traffic.advance(300)
    assert delay(traffic, storage_veh=0) == (0, 0, 0, 0)


def test_a_speed_limit_adds_its_travel_time():
    traffic = start(3000)
    traffic.limit_speed(0, range(9, 17), "limit", 40)
    traffic.limit_speed(600, range(9, 17), "limit", None)
    assert delay(traffic).freeway == pytest.approx(3000 * 10 * 2 * (1 / 40 - 1 / 60), rel=0.005)


def test_a_speed_limit_lowers_capacity_to_the_congested_branch():
    wave_mph = 2200 / (190 - 2200 / 60)
    traffic = start(6500)
    traffic.limit_speed(0, range(9, 17), "limit", 30)
    traffic.advance(60)
    before = traffic.totals().passed_veh[30]
    traffic.advance(120)
    assert traffic.totals().passed_veh[30] - before == pytest.approx(3 * 190 * 30 * wave_mph / (30 + wave_mph))


def test_a_limit_above_the_free_speed_does_nothing():
    traffic = start()
    traffic.limit_speed(0, range(9, 17), "limit", 70)
    traffic.advance(60)
    assert delay(traffic) == (0, 0, 0, 0)


def test_one_limit_lifted_leaves_the_other():
    def run(*owners):
        traffic = start()
        for owner in owners:
            traffic.limit_speed(0, range(9, 17), owner, 40)
        traffic.limit_speed(10, range(9, 17), "second", None)
        traffic.limit_speed(30, range(9, 17), "first", None)
        return delay(traffic)

    assert run("first", "second") == run("first")


def test_rerouting_thins_the_arrivals_at_a_queue(triangle):
    """The exit is 8 minutes before the blockage and stays open, so the queue meets 80% of the demand throughout."""
    traffic = start()
    site = sites_at(traffic.road, np.array([9.0]))[0]
    traffic.reroute(0, 4, "order", 0.2)
    traffic.restrict(10, site, "incident", 3000)
    traffic.restrict(40, site, "incident", None)
    traffic.reroute(120, 4, "order", None)
    result = delay(traffic)
    assert result.freeway == pytest.approx(triangle(30, demand=4000, left=3000), rel=0.002)
    assert result.detour == pytest.approx(0.2 * 5000 * 2 * 10 / 60)


def metered_for_half_an_hour():
    """The queue grows at 600 veh/h to 300 vehicles, and drains at 2,000 - 900."""
    traffic = start(3000, ramp_vph=900)
    traffic.meter(0, 20, "meter", 300)
    traffic.meter(30, 20, "meter", None)
    return traffic


def above(level_veh):
    return (300 - level_veh) ** 2 / 2 * (1 / 600 + 1 / 1100)


def test_a_fixed_meter_makes_a_point_queue():
    result = delay(metered_for_half_an_hour(), storage_veh=100)
    assert result.ramp == pytest.approx(above(0), rel=0.002)
    assert result.street == pytest.approx(above(100), rel=0.002)
    assert result.freeway == pytest.approx(0, abs=0.1)


def test_a_junction_holds_up_only_so_many():
    result = delay(metered_for_half_an_hour(), storage_veh=100, most_veh=50)
    assert result.street == pytest.approx(above(100) - above(150), rel=0.002)


def test_a_control_left_on_is_refused():
    traffic = start()
    traffic.reroute(0, 4, "order", 0.2)
    with pytest.raises(NeverClearsError):
        traffic.run_out()


@given(
    st.floats(0, 4000), st.floats(15, 70), st.floats(0, 0.9), st.floats(0, 0.5), st.floats(100, 2500), st.floats(1, 40)
)
def test_vehicles_are_conserved(left_vph, limit_mph, rerouted, signed, rate_vph, minutes):
    traffic = start(4500, ramp_vph=900)
    site, at_first = sites_at(traffic.road, np.array([7.0]))[0], traffic.vehicles.sum()
    for now_min, on in ((0.3, True), (0.3 + minutes, False)):
        traffic.restrict(now_min, site, "a", left_vph if on else None)
        traffic.sign(traffic.now_min, site, "a", signed if on else None)
        traffic.limit_speed(now_min, range(22, 28), "a", limit_mph if on else None)
        traffic.reroute(now_min, 12, "a", rerouted if on else None)
        traffic.meter(now_min, 20, "a", rate_vph if on else None)
    traffic.advance(45)
    present = traffic.vehicles.sum() + traffic.waiting_on_ramps.sum()
    assert traffic.vehicles.min() >= 0
    assert present + traffic.totals().passed_veh[-1] + traffic.detoured_veh == pytest.approx(at_first + 5400 * 0.75)

import os
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tim_eval.traffic.baseline import NeverClearsError, run_baseline
from tim_eval.traffic.demand import Series, demand_from_ramps, demand_from_stations
from tim_eval.traffic.flow import Traffic, sites_at
from tim_eval.traffic.road import Stretch, build_road


def steady(volume_vph=5000, lanes=3, miles=10.0, drop=0.0):
    road = build_road([Stretch(0, miles, lanes, 2200, 65)], [], 190, drop, 1)
    return run_baseline(road, demand_from_stations(road, [Series(0, "main", np.full(1440, float(volume_vph)))]))


def site_at(baseline, mile):
    return sites_at(baseline.road, np.array([mile]))[0]


def blockage(baseline, mile, start_min, minutes, capacity_vph, mode="single"):
    traffic, site = Traffic(baseline, mode), site_at(baseline, mile)
    traffic.restrict(start_min, site, "incident", capacity_vph)
    traffic.restrict(start_min + minutes, site, "incident", None)
    return traffic


@st.composite
def corridors(draw):
    """A road of odd stretches, some shorter than a step, with ramps and a peak that may overload it."""
    lengths = draw(st.lists(st.sampled_from([0.01, 0.1, 0.37, 1.0, 2.3]), min_size=2, max_size=5))
    edges = np.append(0, np.cumsum(lengths))
    stretches = [
        Stretch(start, end, draw(st.integers(2, 4)), draw(st.integers(1800, 2300)), draw(st.integers(45, 75)))
        for start, end in pairwise(edges)
    ]
    peak = np.where((np.arange(1440) >= 420) & (np.arange(1440) < 480), draw(st.floats(1, 2.5)), 1.0)
    places = draw(st.lists(st.integers(1, 19), max_size=3, unique=True))
    ramps = [Series(edges[-1] * place / 20, draw(st.sampled_from(["on", "off"])), 300 * peak) for place in places]
    road = build_road(stretches, [ramp.distance_mi for ramp in ramps], 190, draw(st.sampled_from([0, 0.07])), 1)
    return run_baseline(road, demand_from_ramps(road, Series(0, "main", 1900 * peak), ramps))


incidents = st.tuples(st.floats(0, 1), st.floats(400, 480), st.floats(0.5, 40), st.floats(0, 3000))


@given(corridors(), incidents)
def test_vehicles_are_conserved_and_densities_stay_in_range(baseline, incident):
    place, start_min, minutes, capacity_vph = incident
    road, demand = baseline.road, baseline.demand
    traffic, site = Traffic(baseline, "watched"), site_at(baseline, place * road.edges_mi[-1])
    traffic.advance(400)
    events = [(start_min, capacity_vph), (start_min + minutes, None)]
    for minute in range(400, 540):
        before, passed = traffic.vehicles.sum() + traffic.waiting_on_ramps.sum(), traffic.totals().passed_veh
        while events and events[0][0] < minute + 1:
            traffic.restrict(events[0][0], site, "incident", events.pop(0)[1])
        traffic.advance(minute + 1)
        passed = traffic.totals().passed_veh - passed
        exited = passed[demand.boundaries[1:]] @ (1 - demand.through_share[minute, 1:])
        at_the_end = demand.boundaries[1:] == road.cells
        gone = passed[-1] * demand.through_share[minute, 1:][at_the_end].prod() + exited
        gone += demand.entering_vph[minute, 1:][at_the_end].sum() / 60
        after = traffic.vehicles.sum() + traffic.waiting_on_ramps.sum()
        assert after - before == pytest.approx(demand.entering_vph[minute].sum() / 60 - gone, abs=1e-6)
        density = traffic.vehicles[1:] / (road.length_mi * road.lanes)
        assert density.min() >= -1e-9 and density.max() <= 190 + 1e-9 and traffic.waiting_on_ramps.min() >= -1e-9


@given(corridors(), incidents)
def test_running_only_the_disturbed_cells_changes_nothing(baseline, incident):
    place, *rest = incident
    mile = place * baseline.road.edges_mi[-1]
    single, whole = (blockage(baseline, mile, *rest, mode).settle()[0] for mode in ("single", "watched"))
    assert single == pytest.approx(whole, rel=1e-6, abs=1e-3)


@given(st.floats(3500, 6000), st.floats(0, 3200), st.floats(5, 90), st.floats(0, 10), st.floats(0, 1440))
def test_delay_is_the_queueing_triangle_anywhere_and_at_any_time(triangle, demand, left, minutes, mile, start_min):
    delay_veh_h, diverted = blockage(steady(demand), mile, start_min, minutes, left).settle()
    assert delay_veh_h == pytest.approx(triangle(minutes, demand, left), rel=0.005, abs=0.05)
    assert diverted == 0


def test_delay_is_smooth_in_duration():
    baseline = steady()
    delays = [blockage(baseline, 8, 600, minutes, 3234).settle()[0] for minutes in np.arange(20, 21, 0.05)]
    steps = np.diff(delays)
    assert steps.min() > 0.8 * steps.max()


def test_of_two_incidents_at_one_place_the_later_end_holds():
    baseline = steady()
    traffic, site = Traffic(baseline, "watched"), site_at(baseline, 8)

    def flow_vph(minute):
        traffic.advance(minute)
        before = traffic.totals().passed_veh[site.boundary]
        traffic.advance(minute + 1)
        return 60 * (traffic.totals().passed_veh[site.boundary] - before)

    traffic.restrict(0, site, "first", 3234)
    traffic.restrict(10, site, "second", 3234)
    traffic.restrict(30, site, "first", None)
    assert flow_vph(40) == pytest.approx(3234)
    traffic.restrict(50, site, "second", None)
    assert flow_vph(51) == pytest.approx(6600)


def test_twice_the_lanes_and_demand_give_twice_the_delay_and_the_same_queue():
    narrow = blockage(steady(3400, lanes=2), 9, 0, 20, 2200, "watched")
    wide = blockage(steady(6800, lanes=4), 9, 0, 20, 4400, "watched")
    assert (narrow.speeds_mph() < 40).sum() > 5
    assert wide.speeds_mph() == pytest.approx(narrow.speeds_mph())
    assert wide.settle()[0] == pytest.approx(2 * narrow.settle()[0])


def test_a_queue_far_longer_than_the_road_counts_in_full(triangle):
    assert blockage(steady(miles=0.5), 0.4, 0, 300, 0).settle()[0] == pytest.approx(triangle(300, left=0), rel=1e-3)


def test_demand_above_capacity_never_clears():
    with pytest.raises(NeverClearsError):
        steady(6700)


def test_a_queue_never_clears_if_demand_exceeds_its_discharge():
    with pytest.raises(NeverClearsError):
        blockage(steady(6400, drop=0.07), 8, 0, 10, 3000).settle()


def test_the_model_runs_with_no_folder_for_its_cache(tmp_path):
    """The only place that numba may try is the user's folder, and none is named."""
    (tmp_path / "double.py").write_text("def double(x):\n    return 2 * x\n")
    code = "from tim_eval.traffic.compiled import compiled; from double import double; print(compiled(double)(21))"
    paths = os.pathsep.join([str(tmp_path), *sys.path])
    env = {
        **os.environ,
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": "",
        "PYTHONPATH": paths,
    }
    assert subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True).stdout == "42\n"

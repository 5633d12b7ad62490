import numpy as np
import pytest
import simpy

from tim_eval.simulation.detectors import FIELD_NOISE, NO_NOISE, VirtualDetectors, trained_detector
from tim_eval.traffic.baseline import run_baseline
from tim_eval.traffic.demand import Series, demand_from_stations
from tim_eval.traffic.flow import Traffic, sites_at
from tim_eval.traffic.road import Stretch, build_road


@pytest.fixture(scope="module")
def baseline():
    """Five miles of three lanes at 60 mph, with 4,800 veh/h all day."""
    road = build_road([Stretch(0, 5, 3, 2000, 60)], [], 190, 0.0, 1.0)
    return run_baseline(road, demand_from_stations(road, [Series(0, "main", np.full(1440, 4800.0))]))


def start(baseline, blocked_min=None, **options):
    env, traffic = simpy.Environment(), Traffic(baseline, "watched")

    def block():
        yield env.timeout(blocked_min)
        traffic.restrict(env.now, sites_at(baseline.road, np.array([3.25]))[0], "incident", 2400)

    if blocked_min:
        env.process(block())
    return env, VirtualDetectors(env, traffic, np.random.default_rng(0), **options)


def read(baseline, minutes, blocked_min=None, **options):
    env, stations = start(baseline, blocked_min, **options)
    env.run(until=minutes + 0.01)
    return stations.read()


@pytest.mark.parametrize("interval_s", [20, 30, 300])
def test_without_noise_readings_are_the_flow_density_and_speed(baseline, interval_s):
    block = read(baseline, 10, interval_s=interval_s, spacing_mi=1, noise=NO_NOISE)
    assert block.count.shape == (600 / interval_s, 6)
    assert block.count == pytest.approx(4800 * interval_s / 3600)
    assert block.speed_mph == pytest.approx(60)
    assert block.occupancy_pct == pytest.approx(100 * 4800 / 60 / 3 * 22 / 5280)


def test_a_queue_reads_as_the_fundamental_diagram_says(baseline):
    block = read(baseline, 40, 5, noise=NO_NOISE)
    density = 570 - 2400 / (6000 / (570 - 100))
    assert block.count[-1] == pytest.approx(20, rel=0.01)
    assert block.speed_mph[-1, [5, 8]] == pytest.approx([2400 / density, 60], rel=0.01)


def test_noise_has_the_stated_size_and_travels_with_the_traffic(baseline):
    _, count, _, speed = read(baseline, 1440)
    assert count.mean() == pytest.approx(40, rel=0.01)
    assert count.var() / 40 == pytest.approx(FIELD_NOISE.count_dispersion, rel=0.05)
    assert np.log(speed).std() == pytest.approx(FIELD_NOISE.speed_sd, rel=0.05)
    assert np.corrcoef(count[:-1, 4], count[1:, 5])[0, 1] == pytest.approx(FIELD_NOISE.platoon_correlation, abs=0.03)


def test_a_listener_gets_the_readings_that_one_read_would(baseline):
    blocks = []
    env, _ = start(baseline, 10, listener=blocks.append, every=4)
    env.run(until=30.01)
    for streamed, whole in zip(zip(*blocks, strict=True), read(baseline, 30, 10), strict=True):
        np.testing.assert_array_equal(np.concatenate(streamed), whole)


def test_a_trained_detector_alarms_once_while_the_run_goes_on(baseline):
    detector, heard = trained_detector(baseline, np.random.default_rng(1)), []
    env, _ = start(baseline, 30, listener=lambda block: heard.extend((env.now, a) for a in detector.feed(*block)))
    env.run(until=60)
    ((now_min, alarm),) = heard
    assert 30 < now_min <= 33
    assert (alarm.time_s, alarm.position_mi) == (60 * now_min, pytest.approx(3.25, abs=0.5))

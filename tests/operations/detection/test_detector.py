"""The methods on readings drawn from shock-wave theory, with no use of the traffic model."""

from itertools import pairwise

import numpy as np
import pytest

from tim_eval.errors import InputError
from tim_eval.operations.detection.detector import METHODS, Detector
from tim_eval.operations.detection.habits import Habit
from tim_eval.operations.detection.mcmaster import CONGESTED, DISCHARGING, SLOWED, UNCONGESTED, McMaster
from tim_eval.operations.detection.traffic_state import Watch

POSITION_MI = np.arange(0, 8.1, 0.5)
HOUR, DAY = 3_600, 86_400
every_method = pytest.mark.parametrize("method", METHODS)


def readings(*queues, seed=0, day=0, growth_mph=5.0, passing=25):
    """Three hours from 06:00 at 50 vehicles in 30 s. A queue is its head's place, its start and its end."""
    rng = np.random.default_rng(seed)
    time_s = np.arange(6 * HOUR, 9 * HOUR, 30.0)
    flow, speed = np.full((len(time_s), len(POSITION_MI)), 50.0), np.full((len(time_s), len(POSITION_MI)), 65.0)
    for head_mi, start_h, end_h in queues:
        hours, beyond_mi = time_s[:, None] / HOUR - start_h, POSITION_MI - head_mi
        active = (hours > 0) & (hours < end_h - start_h)
        queued = active & (beyond_mi < 0) & (-beyond_mi < growth_mph * hours)
        flow[queued | (active & (beyond_mi > 0) & (beyond_mi < 65 * hours))] = passing
        speed[queued] = 10
    count, speed = rng.poisson(flow).astype(float), speed * rng.normal(1, 0.03, speed.shape)
    return time_s + day * DAY, count, np.minimum(100, 14 * count / speed), speed


def alarms(data, method="evidence"):
    return Detector(POSITION_MI, 30, method).feed(*data)


@every_method
def test_a_blockage_raises_one_alarm_at_its_place(method):
    (alarm,) = alarms(readings((6.2, 7.5, 8.5)), method)
    assert alarm.position_mi == 6.25
    assert 0 < alarm.time_s - 7.5 * HOUR <= 144 + 150  # The queue takes 144 s to reach a station.


@every_method
def test_free_flow_raises_nothing(method):
    assert alarms(readings(), method) == []


@every_method
def test_blockages_apart_in_place_or_time_have_an_alarm_each(method):
    found = alarms(readings((1.2, 6.5, 6.8), (7.2, 6.6, 6.8), (1.2, 8.0, 8.3)), method)
    assert [alarm.position_mi for alarm in found] == [1.25, 7.25, 1.25]


@every_method
def test_alarms_are_the_same_however_the_readings_are_cut(method):
    data = readings((6.2, 7.0, 7.5), (2.2, 8.0, 8.5))
    rng = np.random.default_rng(1)
    for values in data[1:]:
        values[rng.random(values.shape) < 0.1] = np.nan
    detector, cuts = Detector(POSITION_MI, 30, method), [0, *sorted(rng.integers(0, 360, 150)), 360]
    streamed = [alarm for a, b in pairwise(cuts) for alarm in detector.feed(*(values[a:b] for values in data))]
    assert streamed == alarms(data, method) != []


def test_lost_flow_alarms_before_the_queue_reaches_a_station():
    (alarm,) = alarms(readings((6.45, 7.5, 8.5), growth_mph=1))
    assert alarm.position_mi == 6.25
    assert alarm.time_s - 7.5 * HOUR < 300  # The queue needs 27 minutes.


def cleared_blockage(demand, passing, seed):
    """A blockage at 7.2 from 07:00 to 07:30. Its queue then leaves at capacity, 55 vehicles in 30 s, from the front."""
    rng, time_s = np.random.default_rng(seed), np.arange(6 * HOUR, 10 * HOUR, 30.0)
    hours, beyond_mi = time_s[:, None] / HOUR - 7, POSITION_MI - 7.2
    queue_density = 55 / 65 + (55 - passing) / 12
    growth_mph = (demand - passing) / (queue_density - demand / 65)
    gone_h = 0.5 * 12 / (12 - growth_mph)
    began_h = np.where(beyond_mi < 0, -beyond_mi / growth_mph, beyond_mi / 65)
    released_h = 0.5 + np.where(beyond_mi < 0, -beyond_mi / 12, beyond_mi / 65)
    held = (hours > began_h) & (hours < released_h)
    leaving = (hours >= released_h) & (hours < gone_h + (beyond_mi + growth_mph * gone_h) / 65)
    flow = np.select([held, leaving & (-beyond_mi < growth_mph * gone_h)], [passing, 55], demand)
    count = np.rint(rng.normal(flow, 0.6 * flow**0.5))
    speed = np.where(held & (beyond_mi < 0), passing / queue_density, 65) * rng.normal(1, 0.03, flow.shape)
    return time_s, count, np.minimum(100, 14 * count / speed), speed


@pytest.mark.parametrize(("demand", "passing"), [(40, 27), (33, 10), (43, 27), (45, 10)])
def test_the_return_to_usual_flow_after_a_blockage_raises_no_second_alarm(demand, passing):
    for seed in range(10):
        assert [alarm.position_mi for alarm in alarms(cleared_blockage(demand, passing, seed))] == [7.25]


def test_a_detector_that_dies_and_revives_raises_nothing():
    data = readings()
    data[1][150:200, 8], data[2][150:200, 8], data[3][150:200, 8] = 0, 0, np.nan
    assert alarms(data) == []


def test_without_speeds_occupancy_shows_the_queue():
    time_s, count, occupancy, speed = readings((6.2, 7.5, 8.5), passing=42)
    assert [alarm.position_mi for alarm in alarms((time_s, count, occupancy, speed * np.nan))] == [6.25]


def test_training_silences_the_daily_queue_and_no_other():
    daily, detector = (6.2, 7.0, 8.0), Detector(POSITION_MI, 30)
    assert len(detector.fresh().feed(*readings(daily, passing=48))) == 1
    for day in range(3):
        detector.feed(*readings(daily, seed=day, day=day, passing=48))
    assert detector.fresh().feed(*readings(daily, seed=3, day=3, passing=48)) == []
    assert len(detector.fresh().feed(*readings((3.2, 7.0, 8.0), seed=3, day=3, passing=48))) == 1


def test_habits_come_from_earlier_days_of_the_same_kind():
    habit, hour = Habit(1, 30, 3_600, 0.0), np.arange(0, HOUR, 30.0) + 8 * HOUR
    ones = np.ones((len(hour), 1))
    assert not habit.usual(hour, ones).any()
    # An hour weighs 2 and the prior 1, so the station's mean is 2/3. That in turn weighs 1 beside the hour's 2.
    assert habit.usual(hour + DAY, ones * np.nan) == pytest.approx(8 / 9)
    assert habit.usual(hour + 5 * DAY, ones * np.nan) == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("upstream", "downstream", "flagged"), [(30, 10, True), (17, 10, False), (45, 20, False), (13, 2, True)]
)
def test_california_applies_its_three_thresholds(upstream, downstream, flagged):
    occupancy = np.tile([upstream, downstream], (3, 1))
    found = Detector(np.array([0, 0.5]), 60, "California #7").feed(
        np.arange(3) * 60, occupancy * 0 + 30, occupancy, occupancy * 0 + 50
    )
    assert [alarm.time_s for alarm in found] == [60] * flagged


@pytest.mark.parametrize(
    ("count", "occupancy", "area"), [(20, 5, UNCONGESTED), (20, 10, SLOWED), (20, 40, CONGESTED), (55, 40, DISCHARGING)]
)
def test_the_mcmaster_template_is_fitted_to_the_station(count, occupancy, area):
    occupied = np.linspace(2, 15, 200)[:, None]
    counts = 4 * occupied + np.random.default_rng(0).normal(size=occupied.shape)
    counts, occupied = np.vstack([counts, [count]]), np.vstack([occupied, [occupancy]])
    state = Watch(np.zeros(1), 30.0).see(np.arange(201) * 30.0, counts, occupied, counts * 0 + 60)
    assert McMaster(np.zeros(1), 30.0).areas(state)[-1, 0] == area


@pytest.mark.parametrize(("passing", "raised"), [(25, 1), (50, 0)])
def test_mcmaster_takes_discharge_at_capacity_for_a_recurrent_bottleneck(passing, raised):
    time_s, count, _, speed = readings((6.2, 7.5, 8.5))
    count[:, 13:] = np.where(time_s > 7.5 * HOUR, passing, 50)[:, None]
    assert len(alarms((time_s, count, 14 * count / speed, speed), "mcmaster")) == raised


def test_misuse_is_refused():
    with pytest.raises(InputError, match="evidence, mcmaster, california"):
        Detector(POSITION_MI, 30, "magic")
    with pytest.raises(ValueError, match="a column for each station"):
        Detector(POSITION_MI[1:], 30).feed(*readings())
    with pytest.raises(ValueError, match="rise"):
        Detector(POSITION_MI[::-1], 30)

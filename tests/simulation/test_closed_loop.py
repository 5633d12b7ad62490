import numpy as np
import pytest

from tim_eval.inputs.study import load_study
from tim_eval.operations.detection.events import Alarm
from tim_eval.operations.response import DecisionTable
from tim_eval.operations.risk.model import RiskModel
from tim_eval.pbig.source import load_source
from tim_eval.simulation.closed_loop import Day, Order, close_loop, replay_orders
from tim_eval.simulation.control import Freeway
from tim_eval.simulation.control_scenarios import Scenario, compare
from tim_eval.simulation.detectors import stations_mi
from tim_eval.simulation.drivers import load_drivers
from tim_eval.simulation.engine import CellEngine, runs_of
from tim_eval.traffic.network import Network

TUESDAY = 1440
RAMPS = "direction,milepost,kind,time,volume_vph\nE,5.5,off,00:00,500\nE,6.5,on,00:00,700\n"
LIMIT_H = 1 / 50 - 1 / 65  # What the default limit adds to a mile.


@pytest.fixture
def make_day(make_study):
    def make(*arguments, **keys):
        study = load_study(make_study(*arguments, control__detector_interval_s=120, control__verify_min=4, **keys))
        network = Network(study)
        runs = runs_of(network, load_source(study).incidents)
        return Day(Freeway(network, load_drivers(study), 0, 3), 1, runs)

    return make


class Scripted:
    """A detector that raises given alarms, as pairs of minute and mile."""

    position_mi = stations_mi(0, 10, 0.5)

    def __init__(self, *alarms):
        self.alarms = [Alarm(60.0 * (TUESDAY + minute), mile, 0) for minute, mile in alarms]

    def fresh(self):
        return self

    def feed(self, time_s, *_):
        return [alarm for alarm in self.alarms if alarm.time_s in time_s]


def closed(day, strategy, *alarms, risk=None):
    return close_loop(day, DecisionTable.always(strategy), Scripted(*alarms), risk, np.random.default_rng(0))


def nothing(day):
    return replay_orders(day, DecisionTable.always(0), [])


def test_doing_nothing_is_the_triangle_and_saves_exactly_nothing(make_day, triangle):
    day = make_day()
    assert sum(nothing(day)) == pytest.approx(triangle(30), rel=0.002)
    assert closed(day, 0, (602, 8))[0] == closed(day, 3)[0] == nothing(day)


@pytest.mark.parametrize("preset", ["textbook", "field"])
def test_doing_nothing_agrees_with_evaluate(make_day, preset):
    day = make_day(drivers__preset=preset)
    delay_veh_h, diverted_veh = CellEngine(day.freeway.network, day.freeway.drivers).replay(day.runs)[0]
    assert sum(nothing(day)) == pytest.approx(delay_veh_h + diverted_veh / 6, rel=0.005)


def test_warnings_save_what_a_point_queue_gives(make_day):
    """From minute 6 to 30, 5% of 5,000 veh/h leave the queue, and lose 10 minutes each. The queue has no length."""
    growth = 5000 - 0.49 * 6600
    first, last = growth * 0.1, growth * 0.5 - 250 * 0.4
    delay, operator = closed(make_day(corridor__jam_density_per_lane=5000), 1, (602, 8.2))
    assert [order.at_min for order in operator.orders] == [TUESDAY + 606]
    assert delay.detour == pytest.approx(100 / 6, rel=0.005)
    assert delay.freeway == pytest.approx(first * 0.1 / 2 + (first + last) * 0.4 / 2 + last**2 / 3200, rel=0.005)


def test_the_detour_takes_no_more_than_its_capacity(make_day):
    delay, _ = closed(make_day(control__detour_capacity_vph=900), 3, (602, 8))
    assert delay.detour == pytest.approx(900 * 0.4 / 6, rel=0.02)


def test_replayed_orders_give_the_closed_loop(make_day):
    incidents = [{"lanes_open_min": 17}, {"start": "2024-03-05 10:09:20", "milepost": 6.9, "lanes_blocked": 2}]
    day = make_day(incidents, files={"ramps.csv": RAMPS}, demand__ramps="ramps.csv", control__false_confirmed_share=1)
    delay, operator = closed(day, 4, (200, 3), (602, 8.2), (612, 6.8))
    assert [order.cause for order in operator.orders] == ["false alarm", "incident", "incident"]
    assert replay_orders(day, DecisionTable.always(4), operator.orders) == pytest.approx(delay, abs=1e-3)


@pytest.mark.parametrize("share", [0, 1])
def test_a_false_alarm_costs_its_speed_limit_if_it_passes(make_day, share):
    day = make_day(control__false_confirmed_share=share, control__speed_limit_length=2, control__hold_min=60)
    delay, operator = closed(day, 3, (200, 5))
    miles = day.freeway.way.road.length_mi[0] * len(day.freeway.place(5).zone)
    assert (operator.counts["false_alarms"], operator.counts["false_alarms_confirmed"]) == (1, share)
    assert sum(delay) - sum(nothing(day)) == pytest.approx(share * 5000 * miles * LIMIT_H, rel=0.03)


def test_repeated_and_late_alarms_are_not_false_and_order_nothing(make_day):
    _, operator = closed(make_day(), 3, (602, 8), (610, 7.5), (634, 8))
    assert (len(operator.orders), operator.counts["alarms"], operator.counts["false_alarms"]) == (1, 3, 0)


def test_an_incident_is_followed_past_midnight(make_day):
    day = make_day([{"start": "2024-03-05 23:58:00"}])
    late, operator = closed(day, 3, (1442, 8), (1450, 2))
    assert operator.counts == {"alarms": 1}
    assert sum(late) == pytest.approx(sum(closed(make_day(), 3, (604, 8))[0]), rel=1e-4)


def test_control_follows_the_table_when_lanes_reopen(make_day):
    """The table does nothing for the shoulder, so the sign stands from minute 5 to 20."""
    day = make_day([{"lanes_open_min": 19.99, "duration_min": 60}])
    table = DecisionTable(format=1, rules=[{"one_lane": 1}])
    delay = replay_orders(day, table, [Order(TUESDAY + 605, "incident", 8, 0)])
    assert delay.detour == pytest.approx(250 * 0.25 / 6, rel=0.005)


def test_high_risk_leads_the_operator_to_an_incident_and_precautions_cost_time(make_day):
    slow = RiskModel(format=1, thresholds={"medium": 0.1, "high": 0.5}, incident={"intercept": 30, "speed": -1})
    _, operator = closed(make_day(), 3, risk=slow)
    assert operator.orders[0].cause == "incident"

    keys = {"format": 1, "thresholds": {"medium": 0.1, "high": 0.5}, "variables": {"hour": {"edges": [1]}}}
    night = RiskModel(**keys, incident={"intercept": -5, "hour[<1]": 9})
    day = make_day(files={"risk.toml": ""}, control__risk_model="risk.toml", control__risk_strategy=2)
    delay, operator = closed(day, 3, risk=night)
    assert {order.cause for order in operator.orders} == {"risk"}
    assert sum(delay) - sum(nothing(day)) == pytest.approx(5000 * 10 * 71 / 60 * LIMIT_H, rel=0.05)


def test_the_measures_of_an_undisturbed_road_and_the_harm_of_a_needless_limit(make_day):
    quiet, warned, limited, *_ = compare(make_day().freeway, Scenario(8, 600, "shoulder", 45))
    assert quiet == pytest.approx(warned, nan_ok=True)
    assert (quiet.saturation, quiet.delay_veh_h) == pytest.approx((5000 / 6600, 0))
    assert quiet.speed_variance == pytest.approx(0, abs=1e-9)
    assert quiet.distance / quiet.travel_time_veh_h == pytest.approx(65, rel=0.03)
    assert limited.distance == pytest.approx(quiet.distance)
    assert limited.delay_veh_h == pytest.approx(5000 * 40 / 60 * 4 * 10 / 36 * LIMIT_H, rel=0.03)
    assert limited.speed_variance > 10


def test_the_override_keeps_a_meter_off_the_street(make_day):
    def metered(override):
        keys = {"demand__ramps": "ramps.csv", "control__queue_override": override, "control__reach": 2}
        freeway = make_day(files={"ramps.csv": RAMPS}, **keys).freeway
        return compare(freeway, Scenario(8, 600, "one_lane", 45))[3:]

    (unmetered, kept), (_, spilled) = metered(True), metered(False)
    assert unmetered.ramp_queue_veh < kept.ramp_queue_veh < 40 < spilled.ramp_queue_veh
    assert kept.street_delay_veh_h == 0 < spilled.street_delay_veh_h
    assert spilled.delay_veh_h > kept.delay_veh_h

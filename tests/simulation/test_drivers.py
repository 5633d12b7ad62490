import numpy as np
import pytest
import simpy

from tim_eval.errors import InputError
from tim_eval.inputs.study import load_study
from tim_eval.simulation.drivers import TEXTBOOK, Drivers, field_drivers, load_drivers
from tim_eval.simulation.scene import Scene, timeline
from tim_eval.traffic import road as roads
from tim_eval.traffic.baseline import run_baseline
from tim_eval.traffic.demand import Series, demand_from_ramps
from tim_eval.traffic.flow import Traffic, sites_at

FIELD = field_drivers()
RAMPS = ((3, "off"), (3.5, "on"), (6, "off"), (6.5, "on"))


def steady(volume_vph=5000, ramps=(), miles=10):
    road = roads.build_road([roads.Stretch(0, miles, 3, 2200, 65)], [mile for mile, _ in ramps], 190, 0.07, 1)
    ramps = [Series(mile, kind, np.full(1440, 500.0)) for mile, kind in ramps]
    return run_baseline(road, demand_from_ramps(road, Series(0, "main", np.full(1440, float(volume_vph))), ramps))


def scene_at(traffic, mile, lanes=1, crash=True, drivers=FIELD):
    return Scene(traffic, sites_at(traffic.road, np.array([mile]))[0], lanes, crash, drivers, 1.0)


def replay(baseline, minutes=40, blocked_min=np.inf, mile=8, sign=0.0, mode="single", **scene):
    """Freeway delay and vehicles diverted."""
    traffic, env = Traffic(baseline, mode), simpy.Environment(600.3)
    env.process(timeline(env, scene_at(traffic, mile, **scene), min(blocked_min, minutes), minutes, sign))
    env.run()
    return traffic.settle()


def test_textbook_results_are_those_from_before_field_drivers():
    baseline = steady(ramps=RAMPS)
    results = [replay(baseline, 40, 25, sign=sign, drivers=TEXTBOOK) for sign in (0.0, 0.14)]
    assert np.ravel(results) == pytest.approx(
        [511.14084637769497, 0.0, 189.08399880576383, 466.66666666666686], rel=1e-12
    )


@pytest.mark.parametrize("crash", [False, True])
@pytest.mark.parametrize("scene", [{"lanes": 0}, {"blocked_min": 0}, {"lanes": 0, "sign": 0.05}])
def test_an_incident_on_the_shoulder_is_exactly_textbook(crash, scene):
    baseline = steady(6000)
    textbook = replay(baseline, crash=crash, drivers=TEXTBOOK, **scene)
    assert replay(baseline, crash=crash, **scene) == textbook
    assert (textbook[0] > 10) == crash


def test_only_a_crash_slows_drivers_after_it_has_left_the_lanes():
    baseline = steady()
    assert replay(baseline, 90, 20, crash=False) == pytest.approx(replay(baseline, 20, crash=False), rel=0.001)
    assert replay(baseline, 20)[0] < 0.5 * replay(baseline, 90, 20)[0] < 0.5 * replay(baseline, 90)[0]
    assert replay(baseline, 90, 0.01)[0] < 0.1


def test_a_capacity_scale_alone_gives_the_queueing_triangle(triangle):
    delay_veh_h, diverted = replay(steady(), drivers=Drivers(blocked_capacity_scale=0.6))
    assert (delay_veh_h, diverted) == pytest.approx((triangle(40, left=0.6 * 3234, capacity=0.93 * 6600), 0), rel=0.02)


@pytest.mark.parametrize(("volume_vph", "readiness"), [(5000, 1), (1980, 4)])
def test_a_long_queue_settles_where_those_who_leave_match_the_excess(volume_vph, readiness):
    drivers = Drivers(blocked_capacity_scale=0.5, diverted_per_queue_mile=0.4, light_traffic_power=2, most_diverted=1)
    baseline, excess_vph = steady(volume_vph), volume_vph - 0.5 * 3234
    queue_veh = excess_vph / volume_vph / (0.4 * readiness) * 3 * 190
    fifth_hour = np.subtract(*(replay(baseline, minutes, drivers=drivers) for minutes in (300, 240)))
    assert fifth_hour == pytest.approx([queue_veh, excess_vph], rel=0.005)


def test_no_more_than_the_limit_divert():
    drivers, baseline = Drivers(diverted_per_queue_mile=5, most_diverted=0.1), steady()
    traffic = Traffic(baseline)
    scene_at(traffic, 8, drivers=drivers).begin(0)
    traffic.advance(60)
    assert traffic.diverted_veh == pytest.approx(500, rel=0.03)


@pytest.mark.parametrize("mile", [0, 3.6, 8])
def test_vehicles_are_conserved(mile):
    baseline = steady(ramps=RAMPS)
    traffic, exits = Traffic(baseline, "watched"), baseline.demand.boundaries[1:]
    traffic.advance(0)
    before, scene = traffic.vehicles.sum(), scene_at(traffic, mile, lanes=2)
    scene.begin(0.4)
    scene.clear(40.2)
    traffic.advance(45)
    passed = traffic.totals().passed_veh
    gone = passed[-1] + passed[exits] @ (1 - baseline.demand.through_share[0, 1:]) + traffic.diverted_veh
    assert traffic.diverted_veh > 1000
    assert traffic.vehicles.sum() + traffic.waiting_on_ramps.sum() + gone == pytest.approx(before + 6000 * 0.75)


@pytest.mark.parametrize(("volume_vph", "lanes"), [(2500, 1), (2500, 3), (5000, 1), (6000, 2)])
def test_delay_rises_smoothly_with_duration(volume_vph, lanes):
    baseline = steady(volume_vph)
    results = np.array([replay(baseline, minutes, lanes=lanes) for minutes in np.arange(0.1, 30, 0.3)])
    for delay_veh_h in results[:, 0], results @ [1, 10 / 60]:
        steps = np.diff(delay_veh_h, prepend=0)
        assert steps.min() > 0
        assert steps[-10:].min() > 0.8 * steps[-10:].max()


def test_delay_is_never_negative_when_nearly_all_leave_at_once():
    baseline = steady(300)
    assert min(replay(baseline, minutes, lanes=3)[0] for minutes in np.arange(0.05, 4, 0.05)) > -1e-9


@pytest.mark.parametrize(("volume_vph", "lanes"), [(2500, 3), (5000, 1)])
def test_place_cell_size_and_kind_of_run_hardly_matter(monkeypatch, volume_vph, lanes):
    baseline = steady(volume_vph)
    others = [replay(baseline, mile=mile, lanes=lanes) for mile in (0, 0.2, 1, 10)]
    others += [replay(baseline, lanes=lanes, mode=mode) for mode in ("whole", "watched")]
    others += [replay(steady(volume_vph, RAMPS), mile=mile, lanes=lanes) for mile in (2, 9.5)]
    monkeypatch.setattr(roads, "_FINE_STEPS", (15,))
    others.append(replay(steady(volume_vph), lanes=lanes))
    assert np.array(others) / replay(baseline, lanes=lanes) == pytest.approx(1, abs=0.025)


def test_a_reopened_site_turns_nobody_from_a_later_queue():
    traffic = Traffic(steady(6000), "watched")
    first, second = scene_at(traffic, 8), scene_at(traffic, 8, lanes=0)
    first.begin(0)
    first.clear(10)
    second.begin(200)
    diverted = traffic.diverted_veh
    second.clear(260)
    assert traffic.extra_vehicles.sum() > 300
    assert traffic.diverted_veh == diverted > 100


def test_a_distant_queue_does_not_count_as_a_sites_own():
    """A crash on the shoulder holds traffic back, 25 miles before a blocked lane whose queue never reaches it."""
    traffic = Traffic(steady(6000, miles=30), "watched")
    shoulder, blocking = scene_at(traffic, 4, lanes=0), scene_at(traffic, 29)
    shoulder.begin(0)
    blocking.begin(0)
    traffic.advance(20)
    waiting_veh = traffic.extra_vehicles[: shoulder.site.boundary + 1].sum()
    assert waiting_veh == pytest.approx((6000 - 0.83 * 6600) / 3, rel=0.02)
    alone = Traffic(traffic.baseline, "watched")
    scene_at(alone, 29).begin(0)
    alone.advance(20)
    assert traffic.diverted_veh == pytest.approx(alone.diverted_veh, rel=0.02)


def test_drivers_who_divert_earn_no_credit_in_a_usual_queue_further_on():
    """Each vehicle that is missing from this bottleneck's four-hour queue would save hours."""
    stretches = [roads.Stretch(0, 20, 3, 2200, 65), roads.Stretch(20, 21, 2, 2200, 65)]
    road, minutes = roads.build_road(stretches, [], 190, 0, 1), np.arange(1440)
    volume_vph = np.where((minutes > 480) & (minutes < 720), 4800.0, 3000.0)
    delay_veh_h, diverted = replay(
        run_baseline(road, demand_from_ramps(road, Series(0, "main", volume_vph), [])), mile=2
    )
    assert diverted > 1000
    assert 0 < delay_veh_h < 1.05 * replay(steady(4800))[0]


@pytest.mark.parametrize(
    ("text", "problem"),
    [("format = 2", "format"), ("diverted_per_queue_mile = 0.5", "most_diverted"), ("scale = 1", "scale")],
)
def test_a_bad_drivers_file_is_refused(make_study, text, problem):
    study = load_study(make_study(files={"drivers.toml": text}, drivers__preset="drivers.toml"))
    with pytest.raises(InputError, match=rf"(?s)drivers\.toml.*{problem}"):
        load_drivers(study)

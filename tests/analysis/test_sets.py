from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tim_eval
from tim_eval.analysis import sets as sets_module
from tim_eval.analysis.designs import FullReplay, measure, per_day
from tim_eval.analysis.sets import draw_sets, estimate_savings
from tim_eval.inputs.study import load_study
from tim_eval.pbig.source import load_source
from tim_eval.pbig.strata import CLOSE, POOR, ROUGH
from tim_eval.simulation.pairs import Replayer

DEMO = Path(tim_eval.__file__).parent / "example" / "study.toml"
STRATIFIED = {"sampling.method": "stratified", "sampling.p": "1/20"}


def replayer_of(path, values=None):
    study = load_study(path, values)
    return Replayer.of(study, load_source(study))


def estimated(path):
    replayer = replayer_of(path)
    return estimate_savings(replayer, replayer.source.incidents)


def test_the_point_queue_gives_the_closed_form(make_study, triangle):
    estimates = estimated(make_study([{}, {"type": "disabled", "lanes_blocked": 0}]))
    assert estimates.saving_veh_h == pytest.approx([triangle(50) - triangle(30), 0], rel=0.005)
    assert estimates.delay_veh_h == pytest.approx([triangle(50), 0], rel=0.005)
    assert estimates.trust == CLOSE


@pytest.mark.parametrize(
    ("incident", "keys"),
    [
        ({"lanes_blocked": None, "responder": None}, {"program__coverage": 0.5}),
        ({"lanes_open_min": 10}, {"program__design": "before-after", "program__minutes_saved": 5}),
        ({}, {"program__strategies": ["signs", "towing_agreement", "driver_removal"]}),
        ({}, {"drivers__preset": "field"}),
        ({"lanes_open_min": 10}, {"drivers__preset": "field", "demand__scale": 0.7}),
        ({}, {"program__strategies": ["signs"], "program__minutes_saved": None, "drivers__detour_min": 120}),
    ],
)
def test_the_point_queue_follows_the_cell_model_under_every_rule(make_study, incident, keys):
    replayer = replayer_of(make_study([incident], **keys))
    replayed = replayer.replay(replayer.source.incidents)["saving_veh_h"].item()
    assert abs(replayed) > 10
    assert estimate_savings(replayer, replayer.source.incidents).saving_veh_h == pytest.approx([replayed], rel=0.1)


def test_a_bottleneck_nearby_slows_the_estimated_recovery(make_study, triangle):
    sections = {"sections.csv": "direction,start,end,capacity_per_lane\nE,9,10,1800\n"}
    estimates = estimated(make_study(files=sections, corridor__sections="sections.csv"))
    assert estimates.delay_veh_h[0] > 2 * triangle(50)
    assert estimates.trust == ROUGH
    peak = [("E", 0, "00:00", 4000), ("E", 0, "07:00", 6000), ("E", 0, "08:00", 4000)]
    assert estimated(make_study(volumes=peak, corridor__sections="sections.csv")).trust == POOR


def test_the_cell_model_is_the_estimate_for_another_engine(make_study):
    class Other:
        name = "sumo"

    replayer = replayer_of(make_study())
    other = Other()
    other.network, incidents = replayer.engine.network, replayer.source.incidents
    estimates = estimate_savings(replace(replayer, engine=other), incidents)
    assert estimates.saving_veh_h.tolist() == replayer.replay(incidents)["saving_veh_h"].tolist()
    assert estimates.trust == ROUGH


def test_one_stratified_set_of_a_twentieth_stands_for_the_demo():
    replayer = replayer_of(DEMO, STRATIFIED | {"sampling.sets": 200})
    full, sets = measure(replayer, FullReplay.of(replayer)), draw_sets(replayer, None)
    measured, truth = measure(replayer, sets), full.saving.mean
    each = sets.each(measured.savings_veh_h)
    errors = np.array([own.mean for own in each]) / truth - 1
    assert len(measured.table) == 200 * 35
    assert np.sqrt(np.mean(errors**2)) <= 0.05
    assert abs(errors.mean()) < 0.01
    assert np.mean([own.low <= truth <= own.high for own in each]) >= 0.9
    assert measured.table["per_day"].sum() == pytest.approx(693 / 126, rel=0.02)
    assert per_day(measured.table, "delay_with_veh_h") == pytest.approx(
        per_day(full.table, "delay_with_veh_h"), rel=0.02
    )


def test_a_generated_stratified_set_finds_a_known_mean(make_study, triangle, monkeypatch):
    """With exponential durations of mean m, the mean of (T + 20)^2 - T^2 is 40 m + 400."""
    monkeypatch.setattr(sets_module, "_POPULATION", 5000)
    distributions = (
        f"format = 1\ncount = 400\ndays = 100\nperiods = [[2024-01-01, 2024-04-09]]\nhourly_weights = {[1] * 24}\n"
        'classes = [{ type = "crash", lanes_blocked = 1, responder = "patrol", weight = 1, '
        'duration = { family = "exponential", scale_min = 15, longest_min = 600 } }]'
    )
    path = make_study(files={"d.toml": distributions}, incidents__log=None, incidents__distributions="d.toml")
    replayer = replayer_of(path, STRATIFIED)
    measured = measure(replayer, draw_sets(replayer, replayer.source.distributions))
    saving, truth = measured.saving, 4 * triangle(1) * (40 * 15 + 400)
    assert len(measured.table) in (19, 20, 21)  # A twentieth of a Poisson count.
    assert saving.low < truth < saving.high < 1.15 * truth


@pytest.mark.parametrize(("incident", "count"), [({"lanes_blocked": 0}, 6), ({"responder": "police"}, 0)])
def test_a_log_that_saves_nothing(make_study, incident, count):
    log = [{**incident, "duration_min": 10 + n} for n in range(20)]
    result = tim_eval.evaluate(make_study(log), method="stratified", p="1/20", quick=True)
    assert vars(result.sets[0]) == {"mean": 0, "low": 0, "high": 0, "incidents": count}

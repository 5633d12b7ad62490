import json

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import tim_eval
from tim_eval.analysis import sensitivity, sensitivity_cases
from tim_eval.analysis.designs import measure
from tim_eval.analysis.sensitivity_cases import Cases, headline_design
from tim_eval.analysis.sensitivity_factors import Factor, list_factors
from tim_eval.commands.uncertainty import app
from tim_eval.inputs.study import load_study
from tim_eval.pbig.source import load_source
from tim_eval.report.sensitivity import answer
from tim_eval.simulation.pairs import Replayer

LEFT_VPH = 0.49 * 6600


@pytest.fixture
def few_draws(monkeypatch):
    monkeypatch.setattr(sensitivity, "TRAFFIC_DRAWS", 8)
    monkeypatch.setattr(sensitivity, "DRAWS", 16)


def cases_of(path, ranges):
    study = load_study(path)
    replayer = Replayer.of(study, load_source(study))
    base = measure(replayer, headline_design(replayer))
    factors = list_factors(replayer, base.table, None, ranges)
    return Cases(replayer, base, factors), {factor.key: factor for factor in factors}


def test_every_view_matches_the_closed_form(make_study, triangle, few_draws, tmp_path):
    def saving(minutes=20, **road):
        return pytest.approx(triangle(30 + minutes, **road) - triangle(30, **road), rel=0.005, abs=1e-6)

    study = make_study(program__annual_cost=5e6)
    result, headline = tim_eval.sensitivity(study, out=tmp_path / "out"), tim_eval.evaluate(study, quick=True)
    assert result.base.benefit_cost_ratio == headline.benefit_cost_ratio
    assert result.break_even_minutes == headline.break_even_minutes
    bars, ratio = {bar.key: bar for bar in result.factors}, headline.benefit_cost_ratio.mean
    assert len(bars) == 10
    assert bars["demand.scale"].at_high.saving_veh_h_per_day == saving(demand=5500)
    assert bars["corridor.capacity_per_lane"].at_low.saving_veh_h_per_day == saving(capacity=6270, left=0.95 * LEFT_VPH)
    assert bars["corridor.incident_capacity_scale"].at_low.saving_veh_h_per_day == saving(left=0.9 * LEFT_VPH)
    assert bars["incidents.count"].at_high.benefit_cost_ratio == pytest.approx(1.2 * ratio)
    assert bars["program.annual_cost"].at_low.benefit_cost_ratio == pytest.approx(ratio / 0.8)
    car_hours = 0.94 * headline.annual.saving_veh_h
    assert bars["economics.value_of_time"].swing == pytest.approx(0.6 * 21.8 * 1.34 * car_hours / 5e6)
    assert not bars.keys() & {"corridor.merge_priority", "program.coverage", "economics.secondary_per_disabled"}
    assert result.tornado["swing"].is_monotonic_decreasing
    assert [case.saving_veh_h_per_day for case in result.curve.cases] == list(map(saving, result.curve.values))
    assert result.two_way.cases[0][3].saving_veh_h_per_day == saving(10, demand=5250)
    for draw in result.draws.to_dict("records"):
        capacity = 3 * draw["corridor.capacity_per_lane"]
        left = 0.49 * capacity * draw["corridor.incident_capacity_scale"]
        expected = saving(
            draw["program.minutes_saved"], demand=5000 * draw["demand.scale"], capacity=capacity, left=left
        )
        assert draw["saving_veh_h_per_day"] / draw["incidents.count"] == expected
    assert json.loads((tmp_path / "out" / "results.json").read_text()) == result.to_dict()


def test_the_chance_is_that_of_the_one_uncertain_factor(make_study, monkeypatch):
    """The cost is a triangle from 0.5 to 2.5 times the benefit, peaking at 1.5: one eighth of it lies below 1."""
    monkeypatch.setattr(sensitivity, "DRAWS", 256)
    benefit = tim_eval.evaluate(make_study(), quick=True).annual.benefit.total
    study = make_study(program__annual_cost=1.5 * benefit)
    fixed = {key: (factor.base, factor.base) for key, factor in cases_of(study, {})[1].items()}
    result = tim_eval.sensitivity(study, vary=fixed | {"program.annual_cost": (0.5 * benefit, 2.5 * benefit)})
    assert result.monte_carlo.chance_benefits_exceed_cost == pytest.approx(1 / 8, abs=0.005)
    assert result.monte_carlo.benefit_cost_ratio["median"] == pytest.approx(1 / 1.5, rel=0.01)


def test_coverage_and_secondary_crashes_are_varied_and_the_answer_says_what_is_not(make_study, few_draws):
    log = [{"responder": None, "lanes_blocked": None}, {"responder": None, "type": "disabled"}]
    result = tim_eval.sensitivity(make_study(log, program__coverage=0.6))
    bars = {bar.key: bar for bar in result.factors}
    assert bars["program.coverage"].at_low.saving_veh_h_per_day == pytest.approx(
        0.75 * result.base.saving_veh_h_per_day.mean
    )
    assert bars["economics.secondary_per_crash"].swing > bars["economics.secondary_per_disabled"].swing > 0
    assert "all assumptions" not in answer(result)
    assert "held fixed, including how drivers behave and the filled-in shares of blocked lanes." in answer(result)


@pytest.mark.parametrize(
    "keys",
    [
        {"volumes": [("E", 0, "00:00", 4500), ("E", 9, "00:00", 5000)]},
        {"files": {"r.csv": "direction,milepost,kind,time,volume_vph\nE,7,on,00:00,500\n"}, "demand__ramps": "r.csv"},
    ],
)
def test_the_merge_rule_is_varied_where_there_are_ramps_or_when_asked_for(make_study, keys):
    key = "corridor.merge_priority"
    assert key in cases_of(make_study(**keys), {})[1]
    assert cases_of(make_study(), {key: None})[1][key].high == 2


def test_draws_follow_a_triangle():
    shares = np.linspace(0, 1, 21)
    assert Factor("", "", 1, 0.5, 2).at(shares) == pytest.approx(stats.triang(1 / 3, 0.5, 1.5).ppf(shares))
    assert Factor("", "", 1, 2, 4).at(shares) == pytest.approx(2 + 2 * shares)


def test_a_queue_that_never_clears_is_reported(make_study, few_draws, tmp_path):
    result = tim_eval.sensitivity(make_study(), vary={"demand.scale": (0.9, 1.9)}, out=tmp_path / "out")
    bar = next(bar for bar in result.factors if bar.key == "demand.scale")
    assert (bar.at_high.annual_benefit, bar.at_high.problem) == (None, "the queue never clears")
    assert 0 < result.monte_carlo.failed_draws == result.draws["problem"].notna().sum() < 16
    assert result.monte_carlo.chance_benefits_exceed_cost is None
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for words in ("demand.scale at 1.9 there is no result", "joint draws have no result", "gives no cost"):
        assert words in report


def test_with_no_log_the_base_is_the_headline_of_the_sets(make_study, few_draws):
    keys = {
        "incidents__distributions": "i287-help",
        "sampling__method": "pbig",
        "sampling__p": 0.02,
        "incidents__days": 10,
        "incidents__count": 1000,
    }
    study = make_study(incidents__log=None, program__annual_cost=1e5, **keys)
    result = tim_eval.sensitivity(study, seed=3)
    assert result.base.benefit_cost_ratio == tim_eval.evaluate(study, seed=3, quick=True).benefit_cost_ratio
    assert result.draws["period_multiple"].std() > 0


def test_capacity_reaches_sections_with_their_own(make_study, triangle):
    sections = {"sections.csv": "direction,start,end,capacity_per_lane\nE,0,5,\nE,5,10,2200\n"}
    cases, _ = cases_of(make_study(files=sections, corridor__sections="sections.csv"), {})
    road = {"capacity": 6000, "left": 0.49 * 6000}
    saving = cases.run({"corridor.capacity_per_lane": 2000}).saving_veh_h_per_day
    assert saving == pytest.approx(triangle(50, **road) - triangle(30, **road), rel=0.005)


@pytest.mark.parametrize(
    ("keys", "key", "value", "as_written"),
    [
        ({}, "corridor.lanes", 4, {"corridor__lanes": 4}),
        ({}, "incidents.max_duration_min", 40, {"incidents__max_duration_min": 40}),
        ({}, "economics.price_per_tonne.co2", 200, {"economics__price_per_tonne": {"co2": 200}}),
        ({"program__design": "before-after"}, "program.coverage", 0.5, {"program__coverage": 0.5}),
        ({"program__minutes_saved": 0}, "program.minutes_saved", 7, {"program__minutes_saved": 7}),
        (
            {"program__minutes_saved": {"crash": 10, "disabled": 30}},
            "program.minutes_saved",
            10,
            {"program__minutes_saved": {"crash": 5, "disabled": 15}},
        ),
        (
            {"program__minutes_saved": None, "program__strategies": ["signs", "task_force"]},
            "program.strategies.signs.diverted_share",
            0.3,
            {"program__strategies": {"signs": {"diverted_share": 0.3}, "task_force": True}},
        ),
    ],
)
def test_a_varied_key_equals_the_study_written_so(make_study, keys, key, value, as_written):
    log = [{}, {"type": "disabled", "duration_min": 60}]
    cases, _ = cases_of(make_study(log, **keys), {key: (value, value)})
    expected = tim_eval.evaluate(make_study(log, name="other.toml", **keys | as_written), quick=True)
    assert cases.run({key: value}).annual_benefit == pytest.approx(expected.annual.benefit.total)
    assert cases.run({}).annual_benefit != pytest.approx(expected.annual.benefit.total)


def test_estimated_minutes_range_over_their_interval(make_study):
    log = [{"duration_min": 20 + n} for n in range(6)] + [
        {"duration_min": 40 + n, "responder": "police"} for n in range(6)
    ]
    factor = cases_of(make_study(log, program__minutes_saved="estimate"), {})[1]["program.minutes_saved"]
    interval = stats.ttest_ind(40 + np.arange(6), 20 + np.arange(6)).confidence_interval()
    assert (factor.low, factor.high, factor.range_from) == (
        pytest.approx(interval.low),
        pytest.approx(interval.high),
        "log",
    )


def test_a_long_log_is_thinned_and_keeps_its_proportions(make_study, triangle, monkeypatch):
    monkeypatch.setattr(sensitivity_cases, "MOST_INCIDENTS", 40)
    minutes = np.linspace(1, 60, 200)
    cases, _ = cases_of(make_study([{"duration_min": own} for own in minutes]), {})
    assert cases.thinned
    saving = cases.run({"program.minutes_saved": 10}).saving_veh_h_per_day
    assert saving == pytest.approx((triangle(minutes + 10) - triangle(minutes)).sum(), rel=0.01)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vary value_of_time", "Did you mean economics.value_of_time"),
        ("--vary sampling.p=0.1:0.5", "no number"),
        ("--vary demand.scale=1.2:0.8", "lower first"),
        ("--vary demand.scale=nan:1", "two numbers"),
        ("--vary demand.scale=1-2", "no range"),
        ("--vary corridor.lanes=2.5:4", "whole numbers"),
        ("--vary demand.truck_share=0:6", "cannot be 6"),
        ("--vary program.minutes_saved=-5:10", "from 0 to 720"),
        ("--vary corridor.capacity_drop", "give its range"),
        ("--two-way demand.scale", "two different keys"),
    ],
)
def test_bad_flags_say_what_to_write(make_study, flags, message):
    error = CliRunner().invoke(app, ["sensitivity", str(make_study()), *flags.split()]).exception
    assert isinstance(error, tim_eval.InputError)
    assert message in str(error)

"""`patrol` as users call it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import tim_eval
from tim_eval.commands.app import app
from tim_eval.inputs.schema.patrol import Patrol
from tim_eval.report.fleet_words import plan_toml

DEMO = Path(tim_eval.__file__).parent / "example" / "study.toml"


@pytest.fixture
def mornings():
    """Crashes between 07:00 and 09:00 in the first two miles, and as many harmless breakdowns anywhere else."""
    rng, days = np.random.default_rng(0), pd.date_range("2024-03-25", periods=12)
    minutes = np.concatenate([rng.integers(420, 520, 12), rng.integers(720, 1400, 12)])
    return {
        "start": days.append(days) + pd.to_timedelta(minutes, "min"),
        "milepost": np.concatenate([rng.uniform(0.5, 2, 12), rng.uniform(2, 10, 12)]).round(2),
        "type": ["crash"] * 12 + ["disabled"] * 12,
        "lanes_blocked": [1] * 12 + [0] * 12,
    }


def test_on_the_demo_more_trucks_shorten_the_response_by_less_and_less():
    result = tim_eval.patrol(DEMO, rounds=1, jobs=1)
    waits_min = [option.response_min for option in result.options]
    assert waits_min[0] == 20
    assert (np.diff(waits_min) < 0).all()
    assert (np.diff(waits_min, 2) > 0).all()
    assert vars(result.options[0].saving_veh_h_per_day) == {"mean": 0, "low": 0, "high": 0, "confidence": 0.95}
    assert result.options[-1].travel_time_index.p95 < result.travel_time_index_without.p95
    listed = {item.key for item in result.assumptions}
    assert listed >= {f"patrol.{name}" for name in Patrol.model_fields if name != "budget"}


def test_a_real_log_with_no_responders_runs_on_defaults(shared):
    none, three = tim_eval.patrol(shared / "cases/i880/study.toml", trucks="0,3", rounds=1, jobs=1).options
    assert none.response_min == 20 > three.response_min
    assert three.annual_cost is None


def test_shipped_distributions_give_generated_days(write_study, mornings):
    tables = {"incidents": {"distributions": "i287-help", "count": 60, "days": 6}}
    result = tim_eval.patrol(write_study(mornings, volume_vph=5000, tables=tables, rounds=2), trucks=[0, 2])
    assert result.options[0].response_min == 20
    assert result.options[1].saving_veh_h_per_day.mean > 0
    assert any("generated" in warning for warning in result.warnings)


def test_generated_days_may_have_no_incident(write_study, mornings):
    tables = {"incidents": {"distributions": "i287-help", "count": 1, "days": 1}}
    result = tim_eval.patrol(write_study(mornings, tables=tables, rounds=8), trucks=[0, 1])
    assert result.incidents_per_day < 2
    assert result.options[0].response_min == 20


def test_a_result_that_rests_on_luck_says_so(write_study):
    """One crash, which a truck on a long lap seldom reaches before the police; then one that it always does."""
    crash = {"type": ["crash"], "lanes_blocked": 1}
    for speed, noisy in ((10, True), (1000, False)):
        result = tim_eval.patrol(write_study(crash, volume_vph=5000, speed=speed, rounds=10), trucks=1)
        assert any("chance alone" in warning for warning in result.warnings) == noisy


def test_the_command_gives_the_same_result_with_two_workers(write_study, mornings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = write_study(mornings, volume_vph=5000, rounds=2, tables={"name": "<b>Road</b>"})
    flags = ["--trucks", "2,0", "--cost-per-truck-hour", "60", "--jobs", "2", "--json"]
    printed = json.loads(CliRunner().invoke(app, ["patrol", str(study), *flags]).stdout)
    here = tim_eval.patrol(study, trucks=[2, 0], cost_per_truck_hour=60, jobs=1).to_dict()
    assert printed == json.loads(json.dumps(here))
    assert [option["trucks"] for option in printed["options"]] == [2, 0]
    assert set(printed["options"][0]["benefit_cost_ratio"]) == {"mean", "low", "high"}
    folder = tmp_path / "tim-eval-patrol"
    assert json.loads((folder / "results.json").read_text(encoding="utf-8")) == printed
    assert pd.read_csv(folder / "options.csv")["annual_cost"].tolist() == [2 * 60 * 24 * 365, 0]
    assert "&lt;b&gt;Road" in (folder / "report.html").read_text(encoding="utf-8")


def test_an_option_does_not_depend_on_the_others(write_study, mornings):
    study = write_study(mornings, volume_vph=5000)
    assert tim_eval.patrol(study, trucks=2).options[0] == tim_eval.patrol(study).options[2]
    assert tim_eval.patrol(study, trucks=2).options[0] != tim_eval.patrol(study, trucks=2, seed=1).options[0]


def test_a_study_with_trucks_is_set_beside_one_fewer(write_study, mornings):
    beats = [{"start": 0, "end": 4, "trucks": 2}, {"start": 4, "end": 10, "trucks": 1, "hours": ["06:00-12:00"]}]
    options = tim_eval.patrol(write_study(mornings, beats=beats)).options
    assert [(option.total_trucks, option.truck_hours_per_day) for option in options] == [(0, 0), (1, 24), (3, 54)]


def test_the_search_finds_the_place_and_hours_that_matter(write_study, mornings, tmp_path):
    study, budget = write_study(mornings, volume_vph=5000, cost_per_truck_hour=50), 50 * 4 * 365
    result = tim_eval.patrol(study, trucks=[0], budget=budget, out=tmp_path / "out")
    search = result.search
    assert all(plan.annual_cost <= budget for plan in [*search.screened, *search.frontier])
    assert (np.diff([[plan.annual_cost, plan.annual_benefit.total] for plan in search.frontier], axis=0) > 0).all()
    assert all(beat.hours == ("07:00-09:00",) for beat in search.winner.beats)
    assert search.winner.beats[0].end < 3  # A short beat on the crashes, whatever the other truck does.
    assert all(beat.end - beat.start > 0.999 for plan in search.frontier for beat in plan.beats)
    assert search.confirmed.beats == search.winner.beats
    assert 0 < search.confirmed.saving_veh_h_per_day.mean != search.winner.saving_veh_h_per_day.mean
    assert search.on_generated_days.saving_veh_h_per_day.mean > 0

    text = study.read_text(encoding="utf-8").replace("[patrol]", plan_toml(search.winner.beats))
    study.write_text(text, encoding="utf-8")
    assert tim_eval.patrol(study).options[-1].annual_cost == search.winner.annual_cost


@pytest.mark.parametrize(
    ("settings", "arguments", "message"),
    [
        ({}, {"trucks": "1,two"}, "write counts"),
        ({}, {"trucks": [-1]}, "write counts"),
        ({}, {"trucks": ""}, "write counts"),
        ({}, {"budget": 1e6}, "cost_per_truck_hour"),
        ({"cost_per_truck_hour": 50}, {"budget": 300}, "dollars a year"),
        ({"beats": [{"start": 8, "end": 12}]}, {}, "leaves the corridor"),
        ({"beats": [{"start": 8, "end": 2}]}, {}, "start must be lower"),
        ({"tables": {"corridor": {}}}, {}, "corridor.start"),
    ],
)
def test_bad_input_names_its_remedy(write_study, mornings, settings, arguments, message):
    with pytest.raises(tim_eval.InputError, match=message):
        tim_eval.patrol(write_study(mornings, **settings), **arguments)

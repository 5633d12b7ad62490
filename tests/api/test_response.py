import json

import pandas as pd
import pytest

import tim_eval
from tim_eval.analysis.response_table import best_strategy
from tim_eval.inputs.schema.base import KM_PER_MILE

SMALL = {
    "control__sections": 1,
    "control__period_starts": [0],
    "control__durations_min": [30],
    "control__detector_interval_s": 300,
    "control__verify_min": 5,
}
TWO_DAYS = [{}, {"start": "2024-03-06 15:00:00", "duration_min": 50}]


def test_a_run_writes_its_files_and_its_table_can_be_reused(make_study, tmp_path, triangle):
    keys = SMALL | {"control__annual_cost": 1e6, "program__minutes_saved": None}
    result = tim_eval.strategies(make_study(TWO_DAYS, **keys), out=tmp_path / "out", jobs=1)
    saving, rule = result.saving_veh_h_per_day, result.table.rules[0]
    assert result.daily["delay_nothing_veh_h"].tolist() == pytest.approx([triangle(30), triangle(50)], rel=0.002)
    assert (rule.shoulder, rule.one_lane, result.detection.verified) == (0, 3, 2)
    assert 0 == result.strategies[0].saving_veh_h < result.strategies[1].saving_veh_h
    assert 0 < result.strategies[1].saving_veh_h_per_day.mean < saving.mean
    assert saving.mean == pytest.approx(sum(result.saving_parts_veh_h_per_day.values()))
    assert result.faster_detection["minute_sooner"].veh_h_per_day.mean > 0
    assert (result.daily["instant_gain_veh_h"] >= result.daily["minute_sooner_gain_veh_h"]).all()
    assert result.annual.benefit.time == pytest.approx(saving.mean * 365 * (0.94 * 1.34 * 21.8 + 0.06 * 37.2))
    cost = 1e6 + result.detection.annual_checking_cost
    assert result.benefit_cost_ratio.mean == pytest.approx(result.annual.benefit.total / cost)
    assert json.loads((tmp_path / "out/results.json").read_text())["decision_table"][0]["one_lane"] == 3
    assert "metering has nothing to act on" in (tmp_path / "out/report.html").read_text(encoding="utf-8")

    table = tmp_path / "out/decision-table.toml"
    table.write_text(edited := table.read_text() + "# Mine.\n")
    again = make_study(TWO_DAYS, control__table="out/decision-table.toml", **keys)
    assert tim_eval.strategies(again, out=tmp_path / "out", jobs=1).saving_veh_h_per_day == saving
    assert table.read_text() == edited


def test_a_response_that_does_harm_has_a_negative_saving(make_study):
    table = {"table.toml": "format = 1\nrules = [{one_lane = 3}]"}
    study = make_study(files=table, control__table="table.toml", drivers__detour_min=240, **SMALL)
    result = tim_eval.strategies(study, jobs=1)
    assert result.saving_veh_h_per_day.mean < 0
    assert result.annual.benefit.total < 0
    assert result.saving_veh_h_per_day.low is None


def test_metric_units_give_the_same_saving(make_study):
    us = tim_eval.strategies(make_study(control__speed_limit=40, **SMALL), jobs=1)
    keys = {"units": "metric", "corridor__end": 10 * KM_PER_MILE, "control__speed_limit": 40 * KM_PER_MILE}
    metric = tim_eval.strategies(make_study([{"milepost": 8 * KM_PER_MILE}], **keys, **SMALL), jobs=1)
    assert metric.saving_veh_h_per_day.mean == pytest.approx(us.saving_veh_h_per_day.mean)
    assert metric.strategies[2].distance == pytest.approx(us.strategies[2].distance * KM_PER_MILE)
    assert metric.strategies[2].speed_variance == pytest.approx(us.strategies[2].speed_variance * KM_PER_MILE**2)


def test_workers_change_nothing_with_generated_incidents(make_study):
    study = make_study(
        incidents__log=None, incidents__distributions="i287-help", incidents__days=8, incidents__count=80, **SMALL
    )
    one, two = (tim_eval.strategies(study, days=5, jobs=jobs) for jobs in (1, 2))
    assert one.days == 5
    assert one.to_dict() == two.to_dict()
    pd.testing.assert_frame_equal(one.daily, two.daily)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"corridor__start": None, "corridor__end": None}, "corridor.start.*Give start, end and directions"),
        ({"control__detection": "magic"}, "control.detection.*mcmaster"),
        ({"control__risk_strategy": 2}, "needs risk_model"),
        ({"control__risk_model": "risk.toml"}, "control.risk_model.*uses rain"),
        ({"control__reroute_share": 15}, "percentage"),
        ({"corridor__start": 7.9, "corridor__end": 8.2}, "two stations"),
    ],
)
def test_bad_input_is_refused(make_study, keys, words):
    model = "format = 1\nthresholds = {medium = 0.1, high = 0.2}\nincident = {intercept = -5, rain = 1}"
    with pytest.raises(tim_eval.InputError, match=words):
        tim_eval.strategies(make_study(files={"risk.toml": model}, **keys), jobs=1)


def test_the_table_takes_the_mildest_strategy_that_is_about_as_good():
    assert [best_strategy(delays) for delays in ([0, 0, 9, 9, 9], [900, 700, 505, 500, 499], [5, 4.5, 9, 9, 2])] == [
        0,
        2,
        4,
    ]

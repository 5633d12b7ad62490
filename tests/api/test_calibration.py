import json

import numpy as np
import pandas as pd
import pytest

import tim_eval
from tim_eval.analysis import calibration
from tim_eval.analysis.calibration_fit import Target, closure_band
from tim_eval.analysis.calibration_sample import load_sample
from tim_eval.inputs.study import load_study
from tim_eval.simulation.drivers import TEXTBOOK, Drivers, field_drivers, load_drivers

TRUTH = {"blocked_capacity_scale": 0.75, "diverted_per_queue_mile": 0.9, "light_traffic_power": 1.5}
VOLUMES = [("E", 0, f"{hour:02}:00", volume) for hour, volume in ((0, 1800), (6, 5200), (11, 2800), (17, 4200))]
NO_GEOMETRY = {"corridor__start": None, "corridor__end": None, "corridor__directions": None}


@pytest.fixture(autouse=True)
def fewer_resamples(monkeypatch):
    monkeypatch.setattr(calibration, "RESAMPLES", 30)


def simulated(make_study, count, days, noise, **keys):
    """A log whose measured delay is that of known drivers, times lognormal noise with a mean of 1."""
    rng = np.random.default_rng(1)
    log = [
        {
            "start": f"2024-03-{1 + n % days:02} {rng.integers(24):02}:{rng.integers(60):02}:00",
            "duration_min": (minutes := rng.uniform(8, 80)),
            "lanes_open_min": minutes * rng.uniform(0.5, 1),
            "lanes_blocked": rng.choice([1, 1, 2, 3]),
            "measured_delay_veh_h": 1.0,
        }
        for n in range(count)
    ]
    sample = load_sample(load_study(make_study(log, VOLUMES, **keys)))
    delays = sample.delays([Drivers(most_diverted=1, **TRUTH)])[0] * rng.lognormal(-(noise**2) / 2, noise, count)
    for number, delay in zip(sample.incidents["id"], delays, strict=True):
        log[int(number) - 1]["measured_delay_veh_h"] = delay
    return log


def test_known_parameters_are_recovered_from_noisy_delays(make_study):
    result = tim_eval.calibrate(make_study(simulated(make_study, 100, 25, 0.3), VOLUMES))
    for name, truth in TRUTH.items():
        fitted = result.parameters[name]
        assert fitted.value == pytest.approx(truth, rel=0.2)
        assert fitted.low < truth < fitted.high < fitted.low + truth
    assert result.scores["cross_validated"].total_ratio == pytest.approx(1, abs=0.1)
    assert not result.incidents["cross_validated_veh_h"].equals(result.incidents["fitted_veh_h"])


def test_a_messy_log_with_no_program_gives_a_file_that_evaluate_agrees_with(make_study, tmp_path):
    log = simulated(make_study, 15, 6, 0.0, **NO_GEOMETRY)
    odd = [(1, None), (1, -5), (0, 40), (None, 90), (1, 0)]
    log += [
        {"start": f"2024-03-02 03:0{n}:00", "lanes_blocked": lanes, "measured_delay_veh_h": delay}
        for n, (lanes, delay) in enumerate(odd)
    ]
    keys = {**NO_GEOMETRY, "drivers__preset": "fit/drivers.toml"}
    study = make_study(log, VOLUMES, program__minutes_saved=None, program__days="weekdays", **keys)
    result = tim_eval.calibrate(study, out=tmp_path / "fit")
    assert result.left_out == {"no measured delay": 1, "negative measured delay": 1, "no lane blocked": 1}
    assert (result.fitted_incidents, result.days) == (17, 6)
    assert "17 incidents on 6 days" in str(result.warnings) and "unknown for 1 " in str(result.warnings)
    assert json.loads((tmp_path / "fit/results.json").read_text()) == result.to_dict()
    assert "<img" in (tmp_path / "fit/report.html").read_text(encoding="utf-8")

    study = make_study(log, VOLUMES, **keys)
    assert load_drivers(load_study(study)).light_traffic_power == result.parameters["light_traffic_power"].value
    both = pd.merge(result.incidents, tim_eval.evaluate(study, quick=True).incidents, on="id")
    assert len(both) == 17 and both["detour_with_veh_h"].sum() > 100
    freeway_veh_h = both["delay_with_veh_h"] - both["detour_with_veh_h"]
    assert both["fitted_veh_h"].to_numpy() == pytest.approx(freeway_veh_h.to_numpy(), abs=1e-4)


def test_the_seed_moves_only_the_intervals_and_a_silent_parameter_gets_a_wide_one(make_study):
    """Traffic is always busy here, so nothing shows how drivers behave when it is light."""
    log = [
        {"start": f"2024-03-0{day} 10:00:00", "duration_min": 8 * day, "measured_delay_veh_h": delay}
        for day, delay in enumerate([40, 70, 210, 200, 390], 1)
    ]
    first, again, other = (tim_eval.calibrate(make_study(log), seed=seed) for seed in (0, 0, 1))
    assert first.to_dict() == again.to_dict()
    assert first.parameters != other.parameters and first.scores == other.scores
    power = first.parameters["light_traffic_power"]
    assert power.high - power.low > 6


def test_one_day_gives_a_fit_but_no_test_of_it(make_study, tmp_path):
    log = [{"duration_min": minutes, "measured_delay_veh_h": 1e7} for minutes in (5, 10, 15)]
    result = tim_eval.calibrate(make_study(log), out=tmp_path / "fit")
    assert "cross_validated" not in result.scores and result.scores["fitted"].rank_correlation is None
    assert {parameter.low for parameter in result.parameters.values()} == {None}
    assert "cross-validation needs 2" in str(result.warnings) and "in vehicle-hours" in str(result.warnings)


@pytest.mark.parametrize(
    ("incident", "problem"),
    [
        ({}, "has no measured delay"),
        ({"measured_delay_veh_h": 0}, "at least 3"),
        ({"measured_delay_veh_h": 9, "lanes_blocked": 0}, "at least 3"),
    ],
)
def test_a_log_with_nothing_to_fit_is_refused(make_study, incident, problem):
    with pytest.raises(tim_eval.InputError, match=problem):
        tim_eval.calibrate(make_study([{**incident, "duration_min": minutes} for minutes in (10, 20, 30, 40)]))


def test_scores_match_a_worked_example():
    target = Target(np.array([10.0, 100, 200, 400]), closure_band(np.array([5, 29.9, 30, 60])))
    scores = target.scores(np.array([0.0, 200, 150, 900]))
    assert scores.total_ratio == pytest.approx(1250 / 710)
    assert list(scores.ratio_by_closure_min.values()) == [pytest.approx(200 / 110), pytest.approx(1.75), None]
    assert (scores.within_factor_of_2, scores.rank_correlation) == pytest.approx((0.5, 0.8))


def test_the_field_preset_predicts_the_crashes_that_it_was_fitted_to(shared):
    sample = load_sample(load_study(shared / "cases/utah-measured/study.toml"))
    textbook, field = map(sample.target.scores, sample.delays([TEXTBOOK, field_drivers()]))
    assert 0.8 <= field.total_ratio <= 1.25 < textbook.total_ratio
    assert all(0.6 <= ratio <= 1.5 for ratio in field.ratio_by_closure_min.values())
    assert field.within_factor_of_2 >= 0.45 and field.rank_correlation >= 0.58

"""Fits to synthetic minutes whose true coefficients are known."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from tim_eval import InputError
from tim_eval.operations.risk.fitting import Recipe, default_formula, fit_model, incident_classes
from tim_eval.operations.risk.formula import BARCELONA, parse_formula
from tim_eval.operations.risk.validation import day_folds, measure


def synthetic(size, logit, seed=0):
    random = np.random.default_rng(seed)
    rows = pd.DataFrame(
        {
            "volume": random.uniform(500, 6000, size),
            "occupancy": random.uniform(0, 70, size),
            "speed": random.uniform(10, 75, size),
            "weather": random.choice(["dry", "rain"], size),
            "_day": np.arange(size) % 40,
        }
    )
    return rows.assign(_incident=np.where(random.random(size) < expit(logit(rows)), np.arange(size), -1))


def fit(rows, formula, **options):
    return fit_model(rows, Recipe(parse_formula(formula), **options))


@pytest.mark.parametrize("penalty", [0, 30])
def test_known_coefficients_are_recovered_though_quiet_minutes_are_subsampled(penalty):
    def logit(rows):
        dry = rows.weather == "dry"
        return -4 + 0.0002 * rows.volume - 0.03 * rows.speed - 0.8 * dry + 0.01 * dry * rows.speed

    rows = synthetic(600_000, logit)  # About 5,500 incidents, so a fifth of the quiet minutes are kept.
    found = fit(rows, "volume + weather * speed", penalty=penalty).incident
    assert found == {  # Each within about three standard errors.
        "intercept": pytest.approx(-4, abs=0.17),
        "volume": pytest.approx(0.0002, abs=0.00003),
        "speed": pytest.approx(-0.03, abs=0.003),
        "weather[dry]": pytest.approx(-0.8, abs=0.18),
        "speed:weather[dry]": pytest.approx(0.01, abs=0.005),
    }


def test_the_barcelona_form_without_a_penalty_matches_statsmodels():
    from statsmodels.discrete.discrete_model import Logit

    rows = synthetic(5000, lambda rows: -1 - 0.02 * rows.speed + 0.02 * rows.occupancy)
    model = fit(rows, BARCELONA, penalty=0)
    speed = (rows.speed.clip(*model.variables["speed"].range) - 40) / 20
    classes = np.digitize(rows.occupancy, [15, 25, 50])
    columns = [(classes == level) * speed**power for level in range(4) for power in range(4)]
    matrix = np.column_stack([rows.volume.clip(*model.variables["volume"].range) / 1000, *columns])
    expected = Logit((rows._incident >= 0).to_numpy(), matrix).fit(disp=False).predict()
    assert len(model.incident) == 1 + 16  # The paper's 16 degrees of freedom.
    assert model.predict(rows.volume, rows.occupancy, rows.speed)[0] == pytest.approx(expected, rel=1e-4)


def test_a_stated_share_of_quiet_minutes_moves_only_the_intercept():
    rows = synthetic(3000, lambda rows: -1 - 0.02 * rows.speed)
    whole, extract = fit(rows, "speed").incident, fit(rows, "speed", quiet_share=0.01).incident
    assert extract == pytest.approx(whole | {"intercept": whole["intercept"] + np.log(0.01)}, rel=1e-6)


def test_thresholds_follow_the_lower_quartile_or_a_chosen_false_alarm_rate():
    rows = synthetic(8000, lambda rows: -1 - 0.03 * rows.speed)
    cases = rows._incident >= 0
    assert np.mean(fit(rows, "speed").assess(rows[cases])[1] == 2) == pytest.approx(0.75, abs=0.003)
    tuned = fit(rows, "speed", false_alarm_rate=0.1)
    assert np.mean(tuned.assess(rows[~cases])[1] == 2) == pytest.approx(0.1, abs=0.001)


def test_the_lower_logit_is_recovered_and_shares_add_to_one():
    rows = synthetic(20_000, lambda rows: 0 * rows.speed)
    injury = np.random.default_rng(5).random(len(rows)) < expit(-3 + 0.04 * rows.speed)
    rows["_class"] = np.where(rows._incident < 0, "", np.where(injury, "injury", "damage"))
    model = fit(rows, "speed")
    assert model.classes == {"injury": pytest.approx({"intercept": -3, "speed": 0.04}, rel=0.1), "damage": {}}
    assert sum(model.class_shares(rows).values()) == pytest.approx(1)


def test_rare_classes_are_merged_and_one_common_class_is_none():
    assert set(incident_classes(pd.Series(["A"] * 10 + ["b"] * 10 + ["c", "d", ""]))) == {"a", "b", "other", ""}
    assert set(incident_classes(pd.Series(["a"] * 30 + ["b"]))) == {""}


def test_the_default_takes_weather_and_geometry_but_no_other_column():
    rows = synthetic(50, lambda rows: rows.speed)
    rows = rows.assign(grade_pct=rows.speed, lanes=3, lanes_blocked=rows.speed, crash=rows.speed)
    assert default_formula(rows).text == f"{BARCELONA} + weather + grade_pct"


def test_complete_separation_is_refused_without_a_penalty_and_finite_with_one():
    rows = synthetic(2000, lambda rows: np.where(rows.weather == "dry", -50, -1))
    with pytest.raises(InputError, match=r"weather.* separates"):
        fit(rows, "weather", penalty=0)
    assert -10 < fit(rows, "weather").incident["weather[dry]"] < -1


@pytest.mark.parametrize(
    ("formula", "message"),
    [("sped", "Did you mean speed"), ("weather^2", "no power"), ("factor(speed)", "give edges"), ("_incident", "no _")],
)
def test_a_formula_that_does_not_suit_the_columns_is_refused(formula, message):
    with pytest.raises(InputError, match=message):
        fit(synthetic(300, lambda rows: 0 * rows.speed), formula)


def test_folds_hold_whole_days_so_that_memorising_them_earns_nothing():
    rows = synthetic(8000, lambda rows: np.where(rows._day % 3 == 0, 0, -4))
    rows["date"] = rows._day.astype(str)
    folds = day_folds(rows)
    assert (np.sum(folds, axis=0) == 1).all()
    fitted = fit(rows, "date", penalty=1)
    assert measure([(fitted, rows)], fitted.average, 1, 0).auc.low > 0.75
    held = measure([(fit(rows[~fold], "date", penalty=1), rows[fold]) for fold in folds], fitted.average, 1, 0)
    assert held.auc.low < 0.5 < held.auc.high

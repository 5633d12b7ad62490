import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tim_eval.pbig.durations import LEVEL, Duration, _try, fit_durations
from tim_eval.pbig.families import FAMILIES

GRID = (np.arange(100_000) + 0.5) / 100_000
KNOWN = {
    "exponential": (stats.expon, (20,)),
    "weibull": (stats.weibull_min, (1.6, 30)),
    "gamma": (stats.gamma, (2.5, 12)),
    "lognormal": (stats.lognorm, (0.7, 25)),
    "loglogistic": (stats.fisk, (3.5, 25)),
}


def true_model(name):
    family, (*shape, scale) = KNOWN[name]
    return family(*shape, scale=scale)


@pytest.mark.parametrize("name", KNOWN)
def test_a_family_agrees_with_scipy(name):
    ours, model, (theirs, parameters) = FAMILIES[name], true_model(name), KNOWN[name]
    x, u = model.rvs(300, random_state=1), np.array([0.01, 0.5, 0.99])
    *shape, _, scale = theirs.fit(x, floc=0)
    assert ours.fit(x) == pytest.approx((*shape, scale), rel=1e-3)
    assert ours.cdf(x, *parameters) == pytest.approx(model.cdf(x))
    assert ours.log_density(x, *parameters) == pytest.approx(model.logpdf(x))
    assert ours.ppf(u, *parameters) == pytest.approx(model.ppf(u))


@pytest.mark.parametrize("name", KNOWN)
def test_the_true_family_ranks_first(name):
    best = fit_durations(true_model(name).rvs(5000, random_state=2)).candidates[0].distribution
    assert best.family == name
    assert best.scale_min == pytest.approx(KNOWN[name][1][-1], rel=0.06)


@pytest.mark.parametrize(("name", "step_min"), [("exponential", 0), ("weibull", 0), ("lognormal", 0), ("weibull", 5)])
def test_a_true_model_is_rejected_as_often_as_the_level_says(name, step_min):
    samples = np.sort(true_model(name).rvs((600, 150), random_state=3))
    if step_min:
        samples = [sample[sample > 0] for sample in (samples / step_min).round() * step_min]
    rejected = np.mean([_try(name, sample, step_min).p_value < LEVEL for sample in samples])
    assert rejected == pytest.approx(LEVEL, abs=3 * np.sqrt(LEVEL * (1 - LEVEL) / 600))


def test_two_humps_fit_no_family():
    rng = np.random.default_rng(4)
    fitted = fit_durations(np.r_[rng.normal(10, 1, 200), rng.normal(60, 5, 200)])
    assert (fitted.distribution.family, fitted.reason) == ("empirical", "no family passes the test")


@pytest.mark.parametrize("copies", [1, 10])
def test_ties_at_the_shortest_duration_keep_the_mean(copies):
    fitted = fit_durations(np.array([5, 5, 5, 5, 10, 10, 15, 20, 30, 45, 60, 120] * copies))
    assert fitted.distribution.mean == pytest.approx(27.5, rel=0.025)
    assert all(20 < tried.distribution.mean < 30 for tried in fitted.candidates)


@pytest.mark.parametrize("minutes", [[0], [7], [9, 9, 9], [9] * 50, [0] * 50, [0, 0, *range(1, 60)]])
def test_zeros_equal_values_and_a_class_of_one(minutes):
    fitted = fit_durations(np.array(minutes))
    assert fitted.distribution.mean == pytest.approx(np.mean(minutes), rel=0.025)
    assert all(np.isfinite(tried.bic) for tried in fitted.candidates)


def assert_keeps_moments(sample):
    draws = fit_durations(sample).distribution.ppf(GRID)
    assert draws.min() >= 0 and draws.max() <= sample.max() + 1e-4
    assert draws.mean() == pytest.approx(sample.mean(), rel=0.03)
    assert (draws**2).mean() == pytest.approx((sample**2).mean(), rel=0.055)


@given(st.lists(st.integers(1, 7200), min_size=1, max_size=80))
def test_any_sample_keeps_its_mean_and_mean_square(tenths):
    assert_keeps_moments(np.array(tenths) / 10)


@pytest.mark.parametrize("size", [12, 300, 20_000])
def test_a_heavy_tail_keeps_its_mean_square(size):
    assert_keeps_moments(np.r_[stats.fisk(1.5, scale=8).rvs(size, random_state=5).clip(max=700), 720])


def test_the_empirical_distribution_is_law_and_keltons():
    assert Duration(family="empirical", points_min=[10, 20, 60]).ppf(np.array([0, 0.25, 0.5, 0.75])) == pytest.approx(
        [10, 15, 20, 40]
    )

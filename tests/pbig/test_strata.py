import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tim_eval.analysis.intervals import around
from tim_eval.pbig.samplers import PoissonSample, RandomSample
from tim_eval.pbig.strata import CLOSE, FEWEST_INCIDENTS, ROUGH, Estimates, Strata, proportional_chances


def estimates_of(savings, trust=CLOSE):
    savings = np.asarray(savings, float)
    return Estimates(savings, np.abs(savings), np.arange(len(savings)) % 5 == 0, trust)


def skewed(rng, size):
    """Most incidents save nothing, and a few save most."""
    return rng.lognormal(5, 1.2, size) * (rng.random(size) < 0.15)


def interval(sample, values):
    return around((sample.expansion * values).sum(), *sample.variance(values), 0.95)


def test_chances_are_proportional_and_the_largest_are_certain():
    assert proportional_chances(np.array([100.0, 8, 1, 2, 3, 4]), 4) == pytest.approx([1, 1, 0.2, 0.4, 0.6, 0.8])


@given(st.lists(st.just(0.0) | st.floats(-1e4, 1e4).map(lambda x: round(x, 6)), max_size=80), st.floats(0.001, 1))
def test_any_incidents_give_a_set_of_the_planned_size_in_which_each_has_a_chance(savings, p):
    strata = Strata.plan(estimates_of(savings), p)
    sample = strata.draw(np.random.default_rng(0))
    size = min(max(round(p * len(savings)), FEWEST_INCIDENTS), len(savings))
    assert len(set(sample.positions)) == len(sample.positions) == size
    assert strata.chances.sum() == pytest.approx(size)
    assert ((strata.chances > 0) & (strata.chances <= 1)).all()
    result = interval(sample, np.array(savings)[sample.positions])
    assert result.low <= result.mean <= result.high


def test_incidents_are_drawn_as_often_as_their_chances_say():
    """This is what makes the total unbiased, however wrong the estimates are."""
    rng, draws = np.random.default_rng(1), 4000
    strata = Strata.plan(estimates_of([*np.zeros(12), -40, -3, *np.geomspace(1, 500, 16)]), 1 / 3)
    counts = np.bincount(np.concatenate([strata.draw(rng).positions for _ in range(draws)]))
    deviations = np.sqrt(draws * strata.chances * (1 - strata.chances))
    assert (np.abs(counts - draws * strata.chances) <= 4 * deviations).all()


@pytest.mark.parametrize(("trust", "noise", "most_rms"), [(CLOSE, 0.03, 0.03), (CLOSE, 0.2, 0.05), (ROUGH, 0.7, 0.2)])
def test_error_and_coverage_with_estimates_that_are_off(trust, noise, most_rms):
    rng = np.random.default_rng(2)
    savings = skewed(rng, 700)
    strata = Strata.plan(estimates_of(savings * rng.lognormal(0, noise, 700), trust), 1 / 20)
    sets = [interval(own, savings[own.positions]) for own in (strata.draw(rng) for _ in range(400))]
    errors = np.array([own.mean for own in sets]) / savings.sum() - 1
    assert np.sqrt(np.mean(errors**2)) < most_rms
    assert np.mean([own.low <= savings.sum() <= own.high for own in sets]) >= 0.9
    assert np.median([own.high - own.mean for own in sets]) / savings.sum() < 4 * errors.std()


def test_the_interval_covers_the_noise_of_a_generated_population():
    rng, periods, covered = np.random.default_rng(3), 2.0, []
    truth = 700 * 0.15 * np.exp(5 + 1.2**2 / 2)
    for _ in range(300):
        savings = skewed(rng, rng.poisson(700 * periods))
        sample = Strata.plan(estimates_of(savings), 1 / 2, periods).draw(rng)
        result = interval(sample, savings[sample.positions])
        covered.append(result.low <= truth <= result.high)
    assert 0.9 <= np.mean(covered) < 1


def test_a_whole_log_has_no_sampling_error():
    savings = skewed(np.random.default_rng(4), 50)
    result = interval(Strata.plan(estimates_of(savings), 1).draw(np.random.default_rng(0)), savings)
    assert (result.low, result.high) == pytest.approx((savings.sum(), savings.sum()))


def test_variances_of_the_plain_samplers_by_hand():
    assert PoissonSample(2, 0.5).variance(np.array([3.0, 4.0])) == (100, 1)
    assert RandomSample(np.array([0, 1]), 10).variance(np.array([1.0, 3.0])) == (80, 1)

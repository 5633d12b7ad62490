import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from tim_eval.operations.risk.measures import auc, hosmer_lemeshow, rates


def test_the_papers_rates_follow_from_its_counts():
    """Barcelona's data set 1: 982 of 1,536 incident minutes flagged, in 219 of 283 incidents; 1,422 of 4,853 quiet."""
    incident = np.r_[np.arange(982) % 219, 219 + np.arange(554) % 64, np.full(4853, -1)]
    flagged = np.r_[np.ones(982), np.zeros(554), np.ones(1422), np.zeros(3431)].astype(bool)
    found = rates(flagged, incident)
    assert found.estimation_rate == 219 / 283
    assert found.false_alarm_rate == 1422 / 6389
    assert found.failure_rate == 1976 / 6389
    assert found.quiet_alarm_rate == 1422 / 4853


def test_auc_is_the_mann_whitney_share_with_ties():
    random = np.random.default_rng(0)
    outcome = random.random(600) < 0.2
    score = (random.normal(size=600) + outcome).round()
    expected = mannwhitneyu(score[outcome], score[~outcome]).statistic / outcome.sum() / (~outcome).sum()
    assert auc(score, outcome, random.integers(20, size=600)).mean == pytest.approx(expected)


def test_repeating_a_days_rows_does_not_narrow_the_interval():
    random = np.random.default_rng(1)
    rows = random.normal(size=400), random.random(400) < 0.2, random.integers(30, size=400)
    once, repeated = auc(*rows), auc(*(np.repeat(column, 6) for column in rows))
    assert (repeated.low, repeated.high) == pytest.approx((once.low, once.high))


def test_the_interval_covers_a_known_auc():
    """Two unit normals 1 apart have an AUC of Phi(1 / sqrt 2) = 0.7602."""
    random, outcome, day = np.random.default_rng(2), np.arange(400) % 5 == 0, np.arange(400) // 10
    areas = [auc(random.normal(size=400) + outcome, outcome, day) for _ in range(100)]
    assert 88 <= sum(area.low < 0.7602 < area.high for area in areas) < 100


def test_a_few_days_get_no_interval():
    assert np.isnan(auc(np.arange(8.0), np.arange(8) % 2 == 0, np.arange(8) // 4).low)


def test_hosmer_lemeshow_keeps_its_level_and_rejects_doubled_chances():
    random = np.random.default_rng(3)
    true, doubled = [], []
    for _ in range(200):
        chance = random.uniform(0.02, 0.2, 2000)
        incident = np.where(random.random(2000) < chance, np.arange(2000), -1).repeat(6)
        true.append(hosmer_lemeshow(chance.repeat(6), incident).p_value < 0.05)
        doubled.append(hosmer_lemeshow(2 * chance.repeat(6), incident).p_value < 0.05)
    assert 0.01 <= np.mean(true) <= 0.1
    assert all(doubled)

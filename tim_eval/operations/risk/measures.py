"""How well scores tell incident minutes from quiet ones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

_BOOTSTRAP = 7302
_RESAMPLES = 2000
_GROUPS = 10
_MIN_DAYS = 10  # With fewer days of incidents, resampling them gives too narrow an interval.


@dataclass(frozen=True)
class Rates:
    """PRIME's rates divide by all minutes; `quiet_alarm_rate` divides by the quiet ones."""

    estimation_rate: float
    false_alarm_rate: float
    quiet_alarm_rate: float
    failure_rate: float


@dataclass(frozen=True)
class Auc:
    """The chance that an incident outscores a quiet record, with a 95% interval from resampling whole days."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class HosmerLemeshow:
    statistic: float
    degrees_of_freedom: int
    design_effect: float
    p_value: float


def rates(flagged: np.ndarray, incident: np.ndarray) -> Rates:
    """`incident` numbers the incident that each minute comes before, and is -1 for a quiet minute."""
    quiet = incident < 0
    false_alarms, misses = int((flagged & quiet).sum()), int((~flagged & ~quiet).sum())
    return Rates(
        estimation_rate=len(np.unique(incident[flagged & ~quiet])) / len(np.unique(incident[~quiet])),
        false_alarm_rate=false_alarms / len(quiet),
        quiet_alarm_rate=false_alarms / int(quiet.sum()),
        failure_rate=(false_alarms + misses) / len(quiet),
    )


def auc(score: np.ndarray, outcome: np.ndarray, day: np.ndarray, seed: int = 0) -> Auc:
    """Pairs are counted once for each two days, so that a resample costs next to nothing. Ties count half."""
    index = np.unique(day, return_inverse=True)[1]
    days = index.max() + 1
    cases, case_days = score[outcome], index[outcome]
    wins = np.zeros((days, days))
    for quiet_day, scores in pd.Series(score[~outcome]).groupby(index[~outcome]):
        ordered = np.sort(scores.to_numpy())
        below = (np.searchsorted(ordered, cases, "left") + np.searchsorted(ordered, cases, "right")) / 2
        wins[:, quiet_day] = np.bincount(case_days, below, days)
    case_counts, quiet_counts = np.bincount(case_days, minlength=days), np.bincount(index[~outcome], minlength=days)
    mean = float(wins.sum() / (case_counts.sum() * quiet_counts.sum()))
    if np.count_nonzero(case_counts) < _MIN_DAYS:
        return Auc(mean, np.nan, np.nan)
    draws = np.random.default_rng([seed, _BOOTSTRAP]).multinomial(days, np.full(days, 1 / days), _RESAMPLES)
    pairs = (draws @ case_counts) * (draws @ quiet_counts)
    resampled = ((draws @ wins) * draws).sum(axis=1)[pairs > 0] / pairs[pairs > 0]
    return Auc(mean, *np.quantile(resampled, [0.025, 0.975]).tolist())


def hosmer_lemeshow(probability: np.ndarray, incident: np.ndarray) -> HosmerLemeshow:
    """The test on tenths of risk, for minutes that the model was not fitted on: one degree of freedom a group.

    An incident puts several minutes in a group at once. The statistic is divided by how much that widens the
    counts' variance before the p-value is read; otherwise a true model would nearly always be rejected.
    """
    edges = np.quantile(probability, np.arange(1, _GROUPS) / _GROUPS)
    group = np.unique(np.digitize(probability, edges), return_inverse=True)[1]
    outcome = incident >= 0
    size, observed, expected = np.bincount(group), np.bincount(group, outcome), np.bincount(group, probability)
    variance = np.maximum(expected * (1 - expected / size), 1e-12)
    statistic = float(((observed - expected) ** 2 / variance).sum())
    together = np.unique(incident[outcome] * _GROUPS + group[outcome], return_counts=True)[1]
    effect = float((together**2).sum() / together.sum())
    return HosmerLemeshow(statistic, len(size), effect, float(chdtrc(len(size), statistic / effect)))

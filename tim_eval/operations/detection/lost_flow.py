"""The second sign of a blockage: vehicles that pass one station and do not reach the next.

It can show before the queue has grown back to a station.
"""

import numpy as np

from tim_eval.operations.detection.habits import Habit
from tim_eval.operations.detection.traffic_state import ASSUMED_FREE_MPH, HIGHEST_SCORE, QUEUED_PACE, State
from tim_eval.traffic.compiled import compiled

LOST_SHARE = 0.2  # The loss that is looked for: about one lane of five.
LOG_ODDS = 7.0  # The log-likelihood ratio that scores 1. No single reading gives more than half.
ENOUGH_FALL = 0.5  # To excuse a loss takes half the evidence that it takes to flag one.
FLOWING_PACE = 0.75
WARM_UP_S, LEVEL_S, SCATTER_S = 300, 1_200, 7_200
RELEASED_S = 2 * LEVEL_S  # The levels take about this long to forget a queue's discharge.
LEAST_COUNT = 2.0
WAVE_MPH = 12.0  # How fast the head of a released queue moves upstream.
DRIFT_SHARE = 0.03  # Ramp flows drift by this share of the count, which matters in long intervals.
# Before any reading: counts vary twice as much as Poisson counts, and half of a surge reaches the next station.
PRIOR_READINGS, PRIOR_DISPERSION, PRIOR_CARRY = 10.0, 2.0, 0.5
HABIT_S, HABITUAL_SHARE = 900, 0.01  # A loss seen this often at a time of day, as at a busy exit, counts half.

_PAIR = np.dtype(
    [
        (name, float)
        for name in (
            "below",  # The station that this one is paired with.
            "last_count",
            "was_queued",
            "readings",
            "released_s",  # How much longer the levels may be those of a queue's discharge.
            "draining_s",  # How much longer a queue between the two may be emptying.
            "level",  # The recent mean count, here and below.
            "level_below",
            "weight",  # Fading sums of the scaled surges here (x) and below (y).
            "xx",
            "xy",
            "yy",
            "fall",  # The same test on this station's own count.
            "total",
        )
    ],
    align=True,
)


class LostFlow:
    """Page's cumulative sum test for a drop in the next station's count, given this station's."""

    def __init__(self, position_mi: np.ndarray, interval_s: float) -> None:
        self._position_mi, self._interval_s = position_mi, interval_s
        self._flags = Habit(len(position_mi), interval_s, HABIT_S, 0.0)
        self._pairs = np.zeros(len(position_mi), _PAIR)

    def score(self, state: State) -> np.ndarray:
        score = np.empty_like(state.count)
        readings = state.restart, state.count, state.pace, state.capacity, state.downstream
        _add_up(*readings, self._position_mi, self._interval_s, self._pairs, score)
        return score / (1 + self._flags.usual(state.time_s, (score >= 1).astype(float)) / HABITUAL_SHARE)


@compiled
def _add_up(
    restart: np.ndarray,
    count: np.ndarray,
    pace: np.ndarray,
    capacity: np.ndarray,
    downstream: np.ndarray,
    position_mi: np.ndarray,
    interval_s: float,
    pairs: np.ndarray,
    score: np.ndarray,
) -> None:
    for t in range(count.shape[0]):
        inherited = 0.0  # The score of a loss or fall further up, which reaches this station through flowing traffic.
        for s in range(count.shape[1]):
            pair, d, flowing, step = pairs[s], downstream[t, s], pace[t, s] >= FLOWING_PACE, -interval_s / 30
            gap_mi = position_mi[d] - position_mi[s]
            if restart[t]:
                pair["total"], pair["draining_s"], pair["released_s"], pair["last_count"] = 0.0, 0.0, 0.0, np.nan
            if restart[t] or d != pair["below"]:
                pair["below"], pair["readings"], pair["was_queued"], pair["fall"] = d, 0.0, 0.0, 0.0
            _follow_queue(pair, pace[t, s], pace[t, d] if d >= 0 else np.nan, gap_mi, interval_s)
            lag = min(1.0, gap_mi / ASSUMED_FREE_MPH * 3600 / interval_s)
            sent, arrived = lag * pair["last_count"] + (1 - lag) * count[t, s], count[t, d]
            dead = flowing and pair["last_count"] * count[t, s] * arrived == 0  # A failed detector counts nothing.
            if d >= 0 and sent >= 0 and arrived >= 0 and not dead:
                ready = pair["readings"] * interval_s >= WARM_UP_S
                if ready and min(pair["level"], pair["level_below"]) > LEAST_COUNT and pace[t, d] >= FLOWING_PACE:
                    step = _log_odds(pair, sent, arrived, flowing, inherited, interval_s)
                    if step > 0:  # Light traffic gets past a blocked lane.
                        step *= min(1.0, pair["level_below"] / capacity[t, d])
                pair["readings"] += 1
                weight = max(interval_s / LEVEL_S, 1 / pair["readings"])
                pair["level"] += (sent - pair["level"]) * weight
                pair["level_below"] += (arrived - pair["level_below"]) * weight
            pair["last_count"] = count[t, s]
            pair["total"] = score[t, s] = min(HIGHEST_SCORE, max(0.0, pair["total"] + step / LOG_ODDS))
            if pace[t, s] >= 0:
                inherited = max(score[t, s], max(inherited, pair["fall"]) * flowing)


@compiled
def _follow_queue(pair: np.void, pace: float, pace_below: float, gap_mi: float, interval_s: float) -> None:
    """Flow also falls when a queue has emptied, so the levels start again once it has left the pair."""
    if pace_below < QUEUED_PACE or pair["draining_s"] > 0 or (pace >= FLOWING_PACE and pair["was_queued"]):
        pair["readings"], pair["was_queued"], pair["fall"] = 0.0, 0.0, 0.0
    pair["draining_s"] -= interval_s
    pair["released_s"] -= interval_s
    if pace < QUEUED_PACE:
        pair["was_queued"], pair["released_s"] = 1.0, RELEASED_S
    elif pace_below < QUEUED_PACE:  # Its tail is between the two, and more vehicles will arrive than are sent.
        pair["draining_s"], pair["released_s"] = gap_mi / WAVE_MPH * 3600, RELEASED_S


@compiled
def _log_odds(pair: np.void, sent: float, arrived: float, flowing: bool, inherited: float, interval_s: float) -> float:
    """What one reading says for a loss. It also refines how much of a surge carries over to the next station."""
    level = pair["level_below"]
    x, y = (sent / pair["level"] - 1) * level**0.5, (arrived / level - 1) * level**0.5
    prior = PRIOR_READINGS * PRIOR_DISPERSION
    xx, xy, yy = pair["xx"] + prior, pair["xy"] + prior * PRIOR_CARRY, pair["yy"] + prior
    carry = min(1.0, max(0.0, xy / xx)) if flowing else 0.0  # A queue's own low count excuses nothing.
    sought = LOST_SHARE * level**0.5
    # A lasting fall here, as when a queue further up has emptied, reaches the next station in full.
    own_variance = xx / (pair["weight"] + PRIOR_READINGS) + DRIFT_SHARE**2 * level
    pair["fall"] = min(HIGHEST_SCORE, max(0.0, pair["fall"] + sought * (-x - sought / 2) / own_variance / LOG_ODDS))
    if flowing and x < 0:
        excused = 1.0 if pair["released_s"] > 0 else max(inherited, pair["fall"] / ENOUGH_FALL)
        carry += (1 - carry) * min(1.0, excused)
    variance = (yy - 2 * carry * xy + carry**2 * xx) / (pair["weight"] + PRIOR_READINGS) + DRIFT_SHARE**2 * level
    if flowing and pair["total"] < 0.5:
        kept = 1 - interval_s / SCATTER_S
        pair["weight"], pair["xx"] = pair["weight"] * kept + 1, pair["xx"] * kept + x * x
        pair["xy"], pair["yy"] = pair["xy"] * kept + x * y, pair["yy"] * kept + y * y
    return min(LOG_ODDS / 2, sought * (carry * x - y - sought / 2) / variance)

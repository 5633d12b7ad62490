"""The first sign of a blockage: a station much slower than the next one, where and when that is not usual."""

import numpy as np

from tim_eval.operations.detection.habits import Habit
from tim_eval.operations.detection.traffic_state import HIGHEST_SCORE, State
from tim_eval.traffic.compiled import compiled

# Contrasts are differences in pace, which is speed over free speed.
FREE_PACE = 0.9  # Downstream of a queue, this is as good as free speed.
UNSEEN_PACE = 0.75  # Assumed beyond the last station, where the queue may go on.
UNTRAINED_CONTRAST, LEAST_CONTRAST = 0.15, 0.03  # Root mean squares.
HABIT_S, WAVES_S, DISCHARGE_S = 3_600, 300, 90
WAVE_WEIGHT = 0.7
ORDINARY_DEVIATIONS, MOST_DEVIATIONS = 3.5, 8.0
CLEAR_CONTRAST = 0.6  # From half of this up, the flow out of the queue counts too.
BOTTLENECK_SHARE, SHARE_STEP = 0.8, 0.2  # Of the highest flow seen. An ordinary bottleneck lets more through.
EVIDENCE_S = 120


class QueueHead:
    """A cumulative sum that gains 1 in two minutes at 5 usual deviations, or in one at 6, and drains below 3.5."""

    def __init__(self, position_mi: np.ndarray, interval_s: float) -> None:
        self._interval_s = interval_s
        self._squares = Habit(len(position_mi), interval_s, HABIT_S, UNTRAINED_CONTRAST**2)
        self._memory = np.zeros((3, len(position_mi)))

    def score(self, state: State) -> np.ndarray:
        rows, below, seen = np.arange(len(state.time_s))[:, None], state.downstream, state.downstream >= 0
        pace_below = np.where(seen, state.pace[rows, below], UNSEEN_PACE)
        contrast = np.maximum(np.minimum(pace_below + (1 - FREE_PACE), 1) - state.pace, 0)
        usual = self._squares.usual(state.time_s, contrast**2)
        slowness_below = np.where(seen, 1 - pace_below, 0)
        discharge = np.where(seen, (state.count / state.capacity)[rows, below], np.nan)
        score = np.empty_like(contrast)
        _add_up(state.restart, contrast, usual, slowness_below, discharge, self._interval_s, self._memory, score)
        return score


@compiled
def _add_up(
    restart: np.ndarray,
    contrast: np.ndarray,
    usual_square: np.ndarray,
    slowness_below: np.ndarray,
    discharge: np.ndarray,
    interval_s: float,
    memory: np.ndarray,
    score: np.ndarray,
) -> None:
    for t in range(contrast.shape[0]):
        for s in range(contrast.shape[1]):
            total, waves, share = (0.0, 0.0, np.nan) if restart[t] else (memory[0, s], memory[1, s], memory[2, s])
            # Stop-and-go waves make brief heads, but only where the next station was slow a moment ago.
            waves += (slowness_below[t, s] ** 2 - waves) * min(1.0, interval_s / WAVES_S)
            if share >= 0:
                share += (discharge[t, s] - share) * min(1.0, interval_s / DISCHARGE_S)
            else:
                share = discharge[t, s]
            gain = -1.0
            if contrast[t, s] >= 0:
                squared = contrast[t, s] ** 2 / (usual_square[t, s] + LEAST_CONTRAST**2 + WAVE_WEIGHT * waves)
                gain += min(squared, MOST_DEVIATIONS**2) / ORDINARY_DEVIATIONS**2
                if share >= 0:
                    clear = min(1.0, max(0.0, 2 * contrast[t, s] / CLEAR_CONTRAST - 1))
                    gain += clear * min(2.0, max(-1.0, (BOTTLENECK_SHARE - share) / SHARE_STEP))
            score[t, s] = min(HIGHEST_SCORE, max(0.0, total + gain * interval_s / EVIDENCE_S))
            memory[0, s], memory[1, s], memory[2, s] = score[t, s], waves, share

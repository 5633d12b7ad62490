"""California algorithm 7: occupancy high at a station and low at the next, for two intervals running."""

import numpy as np

from tim_eval.operations.detection.traffic_state import State
from tim_eval.traffic.compiled import compiled

DIFFERENCE_PCT, RELATIVE_DIFFERENCE, DOWNSTREAM_PCT = 8.1, 0.313, 16.8


class California:
    """A score is the difference in one-minute occupancy that began the flag, over its threshold."""

    def __init__(self, position_mi: np.ndarray, interval_s: float) -> None:
        self._minute = np.full((max(1, round(60 / interval_s)), len(position_mi)), np.nan)
        self._tentative = np.zeros(len(position_mi))

    def score(self, state: State) -> np.ndarray:
        score = np.zeros_like(state.count)
        _score(state.restart, state.occupancy_pct, state.downstream, self._minute, self._tentative, score)
        return score


@compiled
def _score(
    restart: np.ndarray,
    occupancy: np.ndarray,
    downstream: np.ndarray,
    minute: np.ndarray,
    tentative: np.ndarray,
    score: np.ndarray,
) -> None:
    mean = np.empty(len(tentative))
    for t in range(len(restart)):
        for s in range(len(mean) - 1, -1, -1):
            mean[s] = _minute_mean(minute, s, occupancy[t, s], restart[t])
            d = downstream[t, s]
            difference = mean[s] - mean[d] if d >= 0 else np.nan
            if restart[t] or not difference >= RELATIVE_DIFFERENCE * mean[s]:
                tentative[s] = 0.0
            score[t, s] = tentative[s]
            if difference >= RELATIVE_DIFFERENCE * mean[s] and mean[d] < DOWNSTREAM_PCT:
                tentative[s] = max(tentative[s], difference / DIFFERENCE_PCT)


@compiled
def _minute_mean(minute: np.ndarray, s: int, latest: float, restart: bool) -> float:
    total, known = 0.0, 0
    for back in range(len(minute) - 1, -1, -1):
        minute[back, s] = latest if back == 0 else np.nan if restart else minute[back - 1, s]
        if minute[back, s] >= 0:
            total, known = total + minute[back, s], known + 1
    return total / known if latest >= 0 else np.nan

"""Flags grouped into events, each with one alarm."""

from typing import NamedTuple

import numpy as np

from tim_eval.operations.detection.traffic_state import QUEUED_PACE, State
from tim_eval.traffic.compiled import compiled

REACH_MI = 1.05  # A mile, with room for rounded mileposts.
QUIET_S = 900


class Alarm(NamedTuple):
    time_s: float  # That of the last reading used.
    position_mi: float  # Midway from the flagged station to the next one that had a reading.
    station: int


class Events:
    """A flag belongs to an open event if it lies within a mile of the event's flags, or in the queue behind them.

    An event closes after 15 minutes with no flag and no queue head.
    """

    def __init__(self, position_mi: np.ndarray, threshold: float) -> None:
        self._position_mi, self._threshold = position_mi, float(threshold)
        self.open_until_s = np.full(len(position_mi), -np.inf)

    def alarms(self, state: State, score: np.ndarray) -> list[Alarm]:
        raised = np.zeros(score.shape, np.bool_)
        flags = score >= self._threshold
        _group(state.time_s, self._position_mi, flags, state.pace, state.downstream, self.open_until_s, raised)
        found = []
        for t, s in zip(*raised.nonzero(), strict=True):
            below = max(s, state.downstream[t, s])
            found.append(Alarm(float(state.time_s[t]), float(self._position_mi[[s, below]].mean()), int(s)))
        return found


@compiled
def _group(
    time_s: np.ndarray,
    position_mi: np.ndarray,
    flags: np.ndarray,
    pace: np.ndarray,
    downstream: np.ndarray,
    open_until_s: np.ndarray,
    raised: np.ndarray,
) -> None:
    for t in range(len(time_s)):
        in_queue = False
        for s in range(len(position_mi) - 1, -1, -1):
            d = downstream[t, s]
            head = pace[t, s] < QUEUED_PACE and d >= 0 and pace[t, d] >= QUEUED_PACE
            if flags[t, s] and not in_queue:
                raised[t, s] = not _near_event(position_mi, open_until_s, s, time_s[t])
                open_until_s[s] = time_s[t] + QUIET_S
            elif head and open_until_s[s] >= time_s[t]:
                open_until_s[s] = time_s[t] + QUIET_S
            if pace[t, s] >= 0:
                in_queue = pace[t, s] < QUEUED_PACE and (in_queue or open_until_s[s] >= time_s[t])


@compiled
def _near_event(position_mi: np.ndarray, open_until_s: np.ndarray, s: int, time_s: float) -> bool:
    for other in range(len(position_mi)):
        if open_until_s[other] >= time_s and abs(position_mi[other] - position_mi[s]) <= REACH_MI:
            return True
    return False

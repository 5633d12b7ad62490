"""The Persaud-Hall (McMaster) method: each station's flow-occupancy template, persistence and the downstream test."""

import numpy as np

from tim_eval.operations.detection.traffic_state import QUEUED_PACE, State
from tim_eval.traffic.compiled import compiled

UNKNOWN, UNCONGESTED, SLOWED, CONGESTED, DISCHARGING = range(5)  # The template's areas are 1 to 4.
PERSISTENCE = 3
FREE_PACE = 0.8
BOUND_DEVIATIONS = 2.5
FEWEST_READINGS = 20
CRITICAL_VOLUME_SHARE = 0.75
LOWEST_CRITICAL_PCT, HIGHEST_CRITICAL_PCT = 15.0, 30.0


class McMaster:
    """A score is the number of intervals running that show a queue with a starved road below it, over three."""

    def __init__(self, position_mi: np.ndarray, interval_s: float) -> None:
        self._sums = np.zeros((len(position_mi), 9))
        self._run = np.zeros(len(position_mi))

    def areas(self, state: State) -> np.ndarray:
        """Place each reading on its station's template, then let it refine the template."""
        areas = np.empty(state.count.shape, np.int64)
        _areas(state.count, state.occupancy_pct, state.pace, state.capacity, self._sums, areas)
        return areas

    def score(self, state: State) -> np.ndarray:
        score = np.empty_like(state.count)
        _score(state.restart, self.areas(state), state.downstream, self._run, score)
        return score


@compiled
def _areas(
    count: np.ndarray,
    occupancy: np.ndarray,
    pace: np.ndarray,
    capacity: np.ndarray,
    sums: np.ndarray,
    areas: np.ndarray,
) -> None:
    for t in range(count.shape[0]):
        for s in range(count.shape[1]):
            vehicles, occupied = count[t, s], occupancy[t, s]
            critical_pct = min(max(sums[s, 8], LOWEST_CRITICAL_PCT), HIGHEST_CRITICAL_PCT)
            slow = pace[t, s] < QUEUED_PACE
            if not (vehicles >= 0 and occupied >= 0):
                areas[t, s] = CONGESTED if slow else UNCONGESTED if pace[t, s] >= 0 else UNKNOWN
                continue
            if vehicles >= CRITICAL_VOLUME_SHARE * capacity[t, s]:
                areas[t, s] = DISCHARGING
            elif slow or occupied > critical_pct:
                areas[t, s] = CONGESTED
            else:
                areas[t, s] = SLOWED if vehicles < _lower_bound(sums[s], occupied) else UNCONGESTED
            if pace[t, s] >= FREE_PACE and 0 < occupied <= HIGHEST_CRITICAL_PCT:
                _learn(sums[s], vehicles, occupied)


@compiled
def _learn(sums: np.ndarray, vehicles: float, occupied: float) -> None:
    """Add to the sums that fit count = a x occupancy + b x occupancy squared, with variance rising as occupancy."""
    sums[0] += 1
    sums[1] += occupied
    sums[2] += occupied**2
    sums[3] += occupied**3
    sums[4] += vehicles
    sums[5] += vehicles * occupied
    sums[6] += vehicles**2 / occupied
    if vehicles > sums[7]:  # The critical occupancy is that of the highest count.
        sums[7], sums[8] = vehicles, occupied


@compiled
def _lower_bound(sums: np.ndarray, occupied: float) -> float:
    """The lower bound of uncongested counts at this occupancy; 0 until there are readings to fit it to."""
    determinant = sums[1] * sums[3] - sums[2] ** 2
    if sums[0] < FEWEST_READINGS or determinant <= 1e-9 * sums[1] * sums[3]:
        return 0.0
    a = (sums[4] * sums[3] - sums[5] * sums[2]) / determinant
    b = (sums[5] * sums[1] - sums[4] * sums[2]) / determinant
    variance = max(0.0, sums[6] - a * sums[4] - b * sums[5]) / (sums[0] - 2)
    return a * occupied + b * occupied**2 - BOUND_DEVIATIONS * (variance * occupied) ** 0.5


@compiled
def _score(restart: np.ndarray, areas: np.ndarray, downstream: np.ndarray, run: np.ndarray, score: np.ndarray) -> None:
    """Congestion downstream means that the head is further on; discharge there, that the bottleneck is recurrent."""
    for t in range(areas.shape[0]):
        for s in range(areas.shape[1]):
            d = downstream[t, s]
            queued = SLOWED <= areas[t, s] <= CONGESTED
            starved = d >= 0 and UNCONGESTED <= areas[t, d] <= SLOWED
            run[s] = (0.0 if restart[t] else run[s]) + 1 if queued and starved else 0.0
            score[t, s] = run[s] / PERSISTENCE

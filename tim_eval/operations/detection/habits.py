"""What each station usually shows at this time of day, learned from earlier days only."""

import numpy as np

from tim_eval.traffic.compiled import compiled

DAY_S, SLOT_S = 86_400, 900
SLOTS = DAY_S // SLOT_S
PRIOR_S = 1_800  # What is known from elsewhere weighs as much as this long a record.


class Habit:
    """The mean of a quantity near this time of day, on weekdays or at weekends. Time 0 is the start of a Monday.

    With few such readings it leans on the station's mean over all hours, and with few of those on `prior`.
    """

    def __init__(self, stations: int, interval_s: float, within_s: int, prior: float) -> None:
        self._reach, self._prior, self._weight = within_s // SLOT_S, prior, interval_s / PRIOR_S
        self._earlier = np.zeros((2, 2, SLOTS, stations))  # Kind of day; sum and weight.
        self._today = np.zeros((2, SLOTS, stations))
        self._usual = np.zeros(stations)
        self._clock = np.array([-(2**40), -1])  # The day and slot that `_usual` is for.

    def usual(self, time_s: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The usual value at each time and station. These values, NaN apart, count from tomorrow."""
        usual = np.empty_like(values)
        memory = self._earlier, self._today, self._usual, self._clock
        _recall(time_s, values, self._reach, self._prior, self._weight, *memory, usual)
        return usual


@compiled
def _recall(
    time_s: np.ndarray,
    values: np.ndarray,
    reach: int,
    prior: float,
    weight: float,
    earlier: np.ndarray,
    today: np.ndarray,
    now: np.ndarray,
    clock: np.ndarray,
    usual: np.ndarray,
) -> None:
    for t in range(len(time_s)):
        day, slot = int(time_s[t] // DAY_S), int(time_s[t] % DAY_S // SLOT_S)
        new_day = day != clock[0] or slot < clock[1]  # Simulated days may share a date.
        for s in range(len(now)):
            if new_day:
                _close_day(earlier[int(clock[0] % 7 >= 5)], today, s)
            if new_day or slot != clock[1]:
                now[s] = _mean(earlier, int(day % 7 >= 5), slot, reach, s, prior)
            usual[t, s] = now[s]
            if not np.isnan(values[t, s]):
                today[0, slot, s] += weight * values[t, s]
                today[1, slot, s] += weight
        clock[0], clock[1] = day, slot


@compiled
def _close_day(earlier: np.ndarray, today: np.ndarray, s: int) -> None:
    for row in range(2):
        for slot in range(SLOTS):
            earlier[row, slot, s] += today[row, slot, s]
            today[row, slot, s] = 0.0


@compiled
def _mean(earlier: np.ndarray, kind: int, slot: int, reach: int, s: int, prior: float) -> float:
    total, weight = prior, 1.0
    for other in range(SLOTS):
        total += earlier[0, 0, other, s] + earlier[1, 0, other, s]
        weight += earlier[0, 1, other, s] + earlier[1, 1, other, s]
    total, weight = total / weight, 1.0
    for other in range(slot - reach, slot + reach + 1):
        total += earlier[kind, 0, other % SLOTS, s]
        weight += earlier[kind, 1, other % SLOTS, s]
    return total / weight

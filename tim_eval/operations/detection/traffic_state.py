"""What every method starts from: the readings, how slow each station is, and which one is next downstream."""

from typing import NamedTuple

import numpy as np

from tim_eval.traffic.compiled import compiled

GAP_S = 600  # After a longer silence, what was seen before it says nothing about now.
NEIGHBOUR_MI = 3.0
UNCONGESTED_MPH = 45.0
ASSUMED_FREE_MPH = 63.0
LIGHT_OCCUPANCY_PCT = 12.0
STANDSTILL_OCCUPANCY_PCT = 40.0
ESTIMATED_FREE_PACE = 0.75  # Count over occupancy falls this low in free flow, as when trucks pass.
CAPACITY_S = 300
QUEUED_PACE = 0.6
HIGHEST_SCORE = 3.0  # Sums stop here, so that they drain soon after a queue has gone.


class State(NamedTuple):
    """Arrays of time by station, with stations in the order of travel and NaN for what is not known."""

    time_s: np.ndarray
    restart: np.ndarray  # For each time, whether it follows a gap.
    count: np.ndarray  # type: ignore[assignment]
    occupancy_pct: np.ndarray
    pace: np.ndarray  # Speed over the station's free speed, at most 1.
    capacity: np.ndarray  # The highest count so far, as a mean over about five minutes.
    downstream: np.ndarray  # The next station that has a reading, or -1.


class Watch:
    """Learns each station's free speed and capacity from the readings that pass through it."""

    def __init__(self, position_mi: np.ndarray, interval_s: float) -> None:
        self.position_mi, self.interval_s = position_mi, interval_s
        self.last_s = -np.inf
        self._sums = np.zeros((7, len(position_mi)))

    def see(self, time_s: np.ndarray, count: np.ndarray, occupancy_pct: np.ndarray, speed_mph: np.ndarray) -> State:
        step_s = time_s - np.append(self.last_s, time_s[:-1])
        restart = (step_s > GAP_S) | (step_s <= 0)
        self.last_s = time_s[-1]
        pace, capacity, downstream = np.empty_like(count), np.empty_like(count), np.empty(count.shape, np.int64)
        _pace(count, occupancy_pct, speed_mph, self._sums, pace)
        _capacity(restart, count, self.interval_s / CAPACITY_S, self._sums, capacity)
        _downstream(self.position_mi, pace, downstream)
        return State(time_s, restart, count, occupancy_pct, pace, capacity, downstream)


@compiled
def _pace(count: np.ndarray, occupancy: np.ndarray, speed: np.ndarray, sums: np.ndarray, pace: np.ndarray) -> None:
    """Where speed is not measured, count over occupancy stands for it."""
    speeds, readings, light_count, light_occupancy = sums[0], sums[1], sums[2], sums[3]
    for t in range(count.shape[0]):
        for s in range(count.shape[1]):
            vehicles, occupied, mph = count[t, s], occupancy[t, s], speed[t, s]
            light = vehicles >= 0 and occupied <= LIGHT_OCCUPANCY_PCT
            if mph >= 0:
                pace[t, s] = min(1.0, mph * (readings[s] + 1) / (speeds[s] + ASSUMED_FREE_MPH))
            elif light:
                pace[t, s] = 1.0
            elif vehicles == 0 and occupied >= STANDSTILL_OCCUPANCY_PCT:
                pace[t, s] = 0.0
            elif vehicles > 0 and occupied > 0 and light_count[s] > 0:
                pace[t, s] = min(1.0, vehicles / occupied * light_occupancy[s] / light_count[s] / ESTIMATED_FREE_PACE)
            else:
                pace[t, s] = np.nan
            if mph >= UNCONGESTED_MPH:
                speeds[s] += mph
                readings[s] += 1
            if light:
                light_count[s] += vehicles
                light_occupancy[s] += occupied


@compiled
def _capacity(restart: np.ndarray, count: np.ndarray, step: float, sums: np.ndarray, capacity: np.ndarray) -> None:
    level, seen, highest = sums[4], sums[5], sums[6]
    for t in range(count.shape[0]):
        for s in range(count.shape[1]):
            if restart[t]:
                seen[s] = 0.0
            if count[t, s] >= 0:
                seen[s] += 1
                level[s] += (count[t, s] - level[s]) * max(step, 1 / seen[s])
                if seen[s] * step >= 1:
                    highest[s] = max(highest[s], level[s])
            capacity[t, s] = highest[s] if highest[s] > 0 else np.nan


@compiled
def _downstream(position_mi: np.ndarray, pace: np.ndarray, downstream: np.ndarray) -> None:
    for t in range(pace.shape[0]):
        last = -1
        for s in range(pace.shape[1] - 1, -1, -1):
            downstream[t, s] = last if last >= 0 and position_mi[last] - position_mi[s] <= NEIGHBOUR_MI else -1
            if pace[t, s] >= 0:
                last = s

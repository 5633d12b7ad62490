"""One direction of a road, cut into cells."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tim_eval.traffic.cells import MAX_CELLS

# Steps a minute, in order of preference. The last three are for roads too long for the others.
_FINE_STEPS, _COARSE_STEPS = (4, 5, 6, 10, 12, 15), (3, 2, 1)
_MOST_STRETCH = 0.03


class Stretch(NamedTuple):
    """A length of road with one cross-section. Distances run from the road's start, with the traffic."""

    start_mi: float
    end_mi: float
    lanes: int
    capacity_per_lane: float
    free_flow_speed_mph: float


@dataclass(frozen=True, eq=False)
class Road:
    """Arrays have one item a cell. The model numbers these cells from 1, and boundary i is at `edges_mi[i]`."""

    edges_mi: np.ndarray
    length_mi: np.ndarray  # Longer than its edges say for a cell that would be crossed in under a step.
    lanes: np.ndarray
    capacity_vph: np.ndarray
    free_flow_speed_mph: np.ndarray
    jam_density_per_lane_mile: float
    capacity_drop: float
    merge_priority: float
    steps_per_min: int

    @property
    def cells(self) -> int:
        return len(self.lanes)

    @cached_property
    def edges_min(self) -> np.ndarray:
        """Free-flow time to each boundary, from joining the model one step before the road."""
        return 1 / self.steps_per_min + np.append(0, np.cumsum(60 * self.length_mi / self.free_flow_speed_mph))

    def travel_min(self, distance_mi: np.ndarray | float) -> np.ndarray:
        """Free-flow time to any place, also one beyond the road's ends."""
        before = np.minimum(distance_mi, 0) / self.free_flow_speed_mph[0]
        after = np.maximum(distance_mi - self.edges_mi[-1], 0) / self.free_flow_speed_mph[-1]
        return np.interp(distance_mi, self.edges_mi, self.edges_min) + 60 * (before + after)

    def nearest_boundary(self, distance_mi: np.ndarray | float) -> np.ndarray:
        return np.searchsorted((self.edges_mi[1:] + self.edges_mi[:-1]) / 2, np.asarray(distance_mi))

    def cell_at(self, distance_mi: np.ndarray | float) -> np.ndarray:
        """The cell, from 1, that holds each place. A place on a boundary belongs to the cell after it."""
        return np.asarray(np.searchsorted(self.edges_mi, distance_mi + 1e-9)).clip(1, self.cells)


def build_road(
    stretches: Sequence[Stretch],
    ramps_mi: Iterable[float],
    jam_density_per_lane_mile: float,
    capacity_drop: float,
    merge_priority: float,
) -> Road:
    """Put a boundary at every ramp and change of cross-section. Raises ValueError for a road that cannot be built."""
    start, end, lanes, capacity, speed = np.array(_pieces(stretches, ramps_mi)).T
    if (capacity / speed >= jam_density_per_lane_mile).any():
        raise ValueError("at capacity the traffic would be denser than a jam. Check speeds, capacities and units")
    wave_mph = capacity / (jam_density_per_lane_mile - capacity / speed)
    fastest_mph = np.maximum(speed, wave_mph)
    steps_per_min, counts = _choose_step(end - start, fastest_mph)
    length_mi = np.maximum((end - start) / counts, fastest_mph / (60 * steps_per_min))
    edges = [np.linspace(*piece, endpoint=False) for piece in zip(start, end, counts, strict=True)]
    return Road(
        edges_mi=np.append(np.concatenate(edges), end[-1]),
        length_mi=length_mi.repeat(counts),
        lanes=lanes.repeat(counts).astype(int),
        capacity_vph=(lanes * capacity).repeat(counts),
        free_flow_speed_mph=speed.repeat(counts),
        jam_density_per_lane_mile=jam_density_per_lane_mile,
        capacity_drop=capacity_drop,
        merge_priority=merge_priority,
        steps_per_min=steps_per_min,
    )


def halved(road: Road) -> Road:
    """A road of one cross-section with half its cells and steps, where that leaves no cell too short."""
    if road.steps_per_min % 2 or road.cells < 2:
        return road
    count = road.cells // 2
    return replace(
        road,
        edges_mi=np.linspace(road.edges_mi[0], road.edges_mi[-1], count + 1),
        length_mi=np.full(count, road.length_mi.sum() / count),
        lanes=road.lanes[:count],
        capacity_vph=road.capacity_vph[:count],
        free_flow_speed_mph=road.free_flow_speed_mph[:count],
        steps_per_min=road.steps_per_min // 2,
    )


def _pieces(stretches: Sequence[Stretch], ramps_mi: Iterable[float]) -> list[Stretch]:
    joined = [stretches[0]]
    for stretch in stretches[1:]:
        if stretch[2:] == joined[-1][2:]:
            joined[-1] = joined[-1]._replace(end_mi=stretch.end_mi)
        else:
            joined.append(stretch)
    cuts = sorted(set(ramps_mi))
    return [
        whole._replace(start_mi=start, end_mi=end)
        for whole in joined
        for start, end in pairwise(
            [whole.start_mi, *(cut for cut in cuts if whole.start_mi < cut < whole.end_mi), whole.end_mi]
        )
    ]


def _choose_step(length_mi: np.ndarray, fastest_mph: np.ndarray) -> tuple[int, np.ndarray]:
    """The longest step at which stretching the short pieces to one cell adds little to the road."""
    choice = None
    for steps_per_min in (*_FINE_STEPS, *_COARSE_STEPS):
        step_mi = fastest_mph / (60 * steps_per_min)
        counts = np.maximum(np.floor(length_mi / step_mi + 1e-9), 1).astype(int)
        if counts.sum() > MAX_CELLS:
            continue
        if choice and steps_per_min in _COARSE_STEPS:
            break
        choice = steps_per_min, counts
        if np.maximum(step_mi - length_mi, 0).sum() <= _MOST_STRETCH * length_mi.sum():
            break
    if choice is None:
        raise ValueError(f"the road needs more than {MAX_CELLS} cells. Split it into several studies")
    return choice

"""The part of the road and of the day that a run can touch, as the cell model sees it. SUMO simulates only that."""

import math
from typing import NamedTuple

import numpy as np

from tim_eval.simulation.drivers import Drivers
from tim_eval.simulation.scene import Scene
from tim_eval.traffic import cells
from tim_eval.traffic.baseline import Baseline, NeverClearsError
from tim_eval.traffic.flow import WEEK_MIN, Site, Traffic

# With no ramp or change of section to block, a queue costs the same on the road as waiting to enter it.
PLAIN_QUEUE_MI = 0.5
_LEAST_REACH_MI = 0.5
_QUEUED_VEH = 0.05


class Timeline(NamedTuple):
    crash: bool
    lanes_blocked: int
    blocked_min: float
    duration_min: float
    sign_share: float


class Scope(NamedTuple):
    """The road between two boundaries of the cell model, from a minute of its clock when that road has no queue."""

    first: int
    last: int
    from_min: int


def scope_of(
    baseline: Baseline, site: Site, start_min: float, timeline: Timeline, drivers: Drivers, scale: float
) -> tuple[Scope, int]:
    """The scope, and the minute at which the cell model has recovered. Raises NeverClearsError."""
    road = baseline.road
    touched, until_min = _touched(baseline, site, start_min, timeline, drivers, scale)
    site_mi = road.edges_mi[site.boundary]
    from_mi = site_mi - _rounded_up(site_mi - road.edges_mi[max(touched[0] - 1, 0)])
    to_mi = site_mi + _rounded_up(road.edges_mi[touched[-1]] - site_mi)
    first = max(int(np.searchsorted(road.edges_mi, from_mi, "right")) - 1, 0)
    last = min(int(np.searchsorted(road.edges_mi, to_mi)), road.cells)

    # Take in every recurrent queue that reaches this stretch, whole and from its beginning.
    recurrent = baseline.states[cells.BASE_LOST] > _QUEUED_VEH * road.steps_per_min
    from_min, before = math.floor(start_min), None
    while before != (first, last, from_min):
        before = first, last, from_min
        while recurrent[from_min % baseline.minutes, first : last + 1].any() and from_min > start_min - WEEK_MIN:
            from_min -= 1
        queued = recurrent.take(np.arange(from_min, until_min + 1), axis=0, mode="wrap").any(axis=0)
        while first > 0 and queued[max(first - 1, 0) : first + 2].any():
            first -= 1
        while last < road.cells and queued[last - 1 : last + 2].any():
            last += 1
    marks = np.append(features(baseline), site.boundary)
    plain_mi = road.edges_mi[marks.min()] - PLAIN_QUEUE_MI
    first = max(first, int(np.searchsorted(road.edges_mi, plain_mi, "right")) - 1)
    return Scope(first, int(marks[marks <= last].max()), from_min), until_min


def features(baseline: Baseline) -> np.ndarray:
    """The boundaries with a ramp or a change of section. No queue starts anywhere else."""
    road = baseline.road
    changes = np.diff([road.lanes, road.capacity_vph, road.free_flow_speed_mph]).any(axis=0)
    return np.union1d(baseline.demand.boundaries[1:], np.flatnonzero(changes) + 1)


def _rounded_up(reach_mi: float) -> float:
    """With a margin, and in few sizes, so that the runs of one incident can often share their incident-free run."""
    return _LEAST_REACH_MI * 2 ** math.ceil(math.log2(1 + 1.25 * max(reach_mi, 0) / _LEAST_REACH_MI))


def _touched(
    baseline: Baseline, site: Site, start_min: float, timeline: Timeline, drivers: Drivers, scale: float
) -> tuple[np.ndarray, int]:
    """The cells in which the incident adds to a queue, and the minute at which it has stopped doing so."""
    traffic = Traffic(baseline)
    traffic.origin_min = 0.0
    lanes_blocked = timeline.lanes_blocked if timeline.blocked_min > 0 else 0
    scene = Scene(traffic, site, lanes_blocked, timeline.crash, drivers, scale)
    scene.begin(start_min)
    events = [(start_min + timeline.duration_min, scene.clear)]
    if timeline.blocked_min < timeline.duration_min:
        events.append((start_min + timeline.blocked_min, scene.open_lanes))
    touched = np.arange(baseline.road.cells + 1) == site.boundary
    for minute in range(math.floor(start_min) + 1, math.ceil(events[0][0]) + 4 * WEEK_MIN):
        while events and events[-1][0] <= minute:
            at_min, happen = events.pop()
            happen(at_min)
        traffic.advance(minute)
        extra = traffic.extra_vehicles
        slow = np.append(True, traffic.speeds_mph() < 0.99 * baseline.road.free_flow_speed_mph)
        touched |= (extra > _QUEUED_VEH) & (slow | (traffic.waiting_on_ramps > _QUEUED_VEH))
        if not events and np.abs(extra).max() < _QUEUED_VEH:
            return np.flatnonzero(touched), minute
    raise NeverClearsError

"""The vehicles that want to enter a layout: when, and where they leave. Every run of an incident gets the same."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tim_eval.simulation.sumo.layout import RAMP_M, Layout
from tim_eval.simulation.sumo.scope import features
from tim_eval.traffic.baseline import Baseline


class Arrival(NamedTuple):
    time_s: float
    last_piece: int  # The vehicle takes this piece's exit, if it has one.


def arrivals(
    baseline: Baseline, layout: Layout, origin_min: float, seed: Sequence[int]
) -> dict[int, Iterator[Arrival]]:
    """An endless stream for each piece where traffic enters. At the scene, time 0 is the cell model's `origin_min`."""
    road, demand, pieces = baseline.road, baseline.demand, layout.pieces

    def clock_min(boundary: int, seconds_to: float) -> float:
        """The cell model's time at a place when SUMO's is 0. The two roads are not quite as long."""
        sumo_min = (layout.seconds_to(layout.scene) - seconds_to) / 60
        return origin_min + sumo_min - float(road.edges_min[pieces[layout.scene].boundary] - road.edges_min[boundary])

    def stream(piece: int, junction: int, volume_vph: np.ndarray, from_min: float, lead_s: float) -> Iterator[Arrival]:
        """`lead_s` is the free-flow time from where these vehicles enter to the piece's start."""
        random = np.random.default_rng([*seed, junction])
        exits = {
            i: (
                1 - demand.through_share[:, later.exit.junction],
                clock_min(later.boundary, layout.seconds_to(i + 1))
                + (layout.seconds_to(i + 1) - layout.seconds_to(piece) + lead_s) / 60,
            )
            for i, later in enumerate(pieces)
            if later.exit and i >= piece
        }
        owed = {i: random.random() for i in exits}  # Remainders are carried over, so each exit gets its share.
        for time_s in _times_s(volume_vph, from_min, random):
            last_piece = len(pieces) - 1
            for i, (shares, passing_min) in exits.items():
                owed[i] += shares[int(passing_min + time_s / 60) % len(shares)]
                if owed[i] >= 1:
                    owed[i], last_piece = owed[i] - 1, i
                    break
            yield Arrival(time_s, last_piece)

    from_min = clock_min(layout.first, 0.0)
    if (features(baseline) >= layout.first).all():
        streams = {0: stream(0, 0, demand.entering_vph[:, 0], from_min - float(road.edges_min[layout.first]), 0.0)}
    else:  # Bottlenecks further upstream have their say. These flows are those at each minute's start.
        streams = {0: stream(0, 0, baseline.flow_vph(layout.first), from_min + 0.5, 0.0)}
    for i, piece in enumerate(pieces):
        if piece.entry:
            lead_s, junction = RAMP_M / piece.section.speed_m_s, piece.entry.junction
            from_min = clock_min(piece.boundary, layout.seconds_to(i)) + lead_s / 60
            streams[i] = stream(i, junction, demand.entering_vph[:, junction], from_min, lead_s)
    return streams


def _times_s(volume_vph: np.ndarray, from_min: float, random: np.random.Generator) -> Iterator[float]:
    """Vehicle k comes when the running total of demand passes a random point between k and k + 1."""
    if not volume_vph.any():
        return
    count, due, total = 0, random.random(), 0.0
    for minute in itertools.count(int(from_min // 1)):
        vehicles = float(volume_vph[minute % len(volume_vph)]) / 60
        while due < total + vehicles:
            time_s = 60 * (minute + (due - total) / vehicles - from_min)
            if time_s >= 0:
                yield time_s
            count += 1
            due = count + random.random()
        total += vehicles

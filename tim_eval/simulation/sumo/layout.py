"""A stretch of the study's road as a chain of pieces, each of which becomes one SUMO edge."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from tim_eval.traffic.baseline import Baseline
from tim_eval.traffic.demand import RAMP_CAPACITY_VPH
from tim_eval.traffic.flow import Site

M_PER_MILE = 1609.344
SCENE_M = 100.0
MERGE_M = 300.0  # An acceleration lane.
RAMP_M = 250.0
_LEAST_M = 300.0  # Room to change lanes between two features. Added length is no delay: both runs drive it.


class Section(NamedTuple):
    lanes: int
    capacity_per_lane: float
    speed_m_s: float


class Ramp(NamedTuple):
    junction: int  # Its column in the demand.
    lanes: int


@dataclass(frozen=True)
class Piece:
    """`entry` joins at the start, on extra lanes that end with the piece. `exit` leaves at the end."""

    section: Section
    length_m: float
    boundary: int  # Of the cell model: where the piece's entry or exit is.
    entry: Ramp | None = None
    exit: Ramp | None = None

    @property
    def extra_lanes(self) -> int:
        return self.entry.lanes if self.entry else 0

    @property
    def seconds(self) -> float:
        return self.length_m / self.section.speed_m_s


@dataclass(frozen=True)
class Layout:
    """Traffic enters on the first piece, which lies ahead of boundary `first`."""

    pieces: tuple[Piece, ...]
    first: int
    scene: int  # The piece on which the incident stands.
    spacing_m: float  # From one vehicle's front to the next in a jam.
    capacity_drop: float

    def seconds_to(self, piece: int) -> float:
        """Free-flow time to a piece's start."""
        return sum(before.seconds for before in self.pieces[:piece])

    def headway_s(self, section: Section, queued: bool) -> float:
        """The time gap at which a lane at free-flow speed carries its capacity, or its queue discharge."""
        flow_vph = section.capacity_per_lane * (1 - self.capacity_drop * queued)
        return 3600 / flow_vph - self.spacing_m / section.speed_m_s


def lay_out(baseline: Baseline, site: Site, first: int, last: int) -> Layout:
    road, demand = baseline.road, baseline.demand
    junctions = {int(boundary): junction for junction, boundary in enumerate(demand.boundaries) if junction}

    def section(cell: int) -> Section:
        i = min(max(cell, 1), road.cells) - 1
        lanes = int(road.lanes[i])
        return Section(
            lanes, float(road.capacity_vph[i] / lanes), float(road.free_flow_speed_mph[i] * M_PER_MILE / 3600)
        )

    def ramp(junction: int, peak_vph: float, most_lanes: int) -> Ramp | None:
        return Ramp(junction, min(math.ceil(peak_vph / RAMP_CAPACITY_VPH), most_lanes)) if peak_vph > 0 else None

    pieces: list[Piece] = []
    scene, pending_m = 0, _LEAST_M  # Plain road that no piece holds yet.

    def close(cell: int, boundary: int) -> None:
        nonlocal pending_m
        pieces.append(Piece(section(cell), max(pending_m, _LEAST_M), boundary))
        pending_m = min(pending_m - _LEAST_M, 0.0)  # Later pieces give back what this one was lent.

    for boundary in range(first, last + 1):
        before, after, junction = section(boundary), section(boundary + 1), junctions.get(boundary, 0)
        leaving = entering = None
        if junction:
            passing_vph = baseline.flow_vph(max(boundary, 1))
            leaving = ramp(junction, (passing_vph * (1 - demand.through_share[:, junction])).max(), before.lanes)
            entering = ramp(junction, demand.entering_vph[:, junction].max(), 20)
        if boundary == site.cell == site.boundary:
            close(boundary, boundary)
            scene = len(pieces)
            pieces.append(Piece(before, SCENE_M, boundary))
            pending_m -= SCENE_M
        if leaving or entering or before != after:
            close(boundary, boundary)
            pieces[-1] = replace(pieces[-1], exit=leaving)
        if entering:
            pieces.append(Piece(after, MERGE_M, boundary, entry=entering))
            pending_m -= MERGE_M
        if boundary == site.boundary != site.cell:
            close(site.cell, boundary)
            scene = len(pieces)
            pieces.append(Piece(after, SCENE_M, boundary))
            pending_m -= SCENE_M
        if boundary < last:
            pending_m += float(road.edges_mi[boundary + 1] - road.edges_mi[boundary]) * M_PER_MILE
    close(last + 1, last)
    return Layout(tuple(pieces), first, scene, M_PER_MILE / road.jam_density_per_lane_mile, road.capacity_drop)

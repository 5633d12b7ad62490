"""One SUMO simulation of a layout: it lets vehicles in, keeps drivers' headways, and counts who is on the road."""

import io
import math
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from tim_eval.simulation.sumo.arrivals import Arrival
from tim_eval.simulation.sumo.inputs import BRAKING_M_S2, driver_type, network_xml, types_xml
from tim_eval.simulation.sumo.layout import RAMP_M, Layout

SURVEY_S = 5
SLOW = 0.6  # Below this share of the free-flow speed, a driver is in a queue.
_RECOVERED, _RECOVERY_S = 0.95, 30  # A driver is over the queue after so long at this share.
_QUEUED_WAIT_S = 10  # Waiting so long to enter is being in a queue.
_ENTRY_M = 80.0
_OPTIONS = (
    "--time-to-teleport -1 --collision.action none --insertion-checks none --xml-validation never "
    "--no-step-log --no-warnings --duration-log.disable"
)


class Freeway:
    """Every SURVEY_S seconds it counts the vehicles before the scene, and `queued_veh`: the rate at which time is lost.

    All counts include those who wait to enter.
    """

    def __init__(self, sumo: Any, layout: Layout, streams: dict[int, Iterator[Arrival]]) -> None:
        self.sumo, self.layout = sumo, layout
        self.time_s, self.vehicle_s = 0, 0.0
        self.queued_veh, self.before_scene_veh = 0.0, 0
        self._entries = [_Entry(sumo, layout, piece, stream) for piece, stream in streams.items()]
        self._edges = [(f"road{i}", i) for i in range(len(layout.pieces))]
        self._edges += [(entry.edge, entry.piece) for entry in self._entries if entry.piece]
        self._types = [
            [driver_type(layout, piece.section, queued) for queued in (False, True)] for piece in layout.pieces
        ]
        self._drivers: dict[str, tuple[str, int]] = {}  # Each one's type, and until when it counts as queued.

    @property
    def vehicles(self) -> int:
        return self.sumo.vehicle.getIDCount() + sum(len(entry.waiting) for entry in self._entries)

    @property
    def flowing(self) -> bool:
        """Whether no more time is being lost than ramps and changes of section cost in free flow."""
        return self.queued_veh < 2 * (len(self.layout.pieces) - 2) + 0.02 * len(self._drivers)

    def step(self) -> None:
        """One second."""
        self.time_s += 1
        for entry in self._entries:
            for name, queued in entry.admit(self.time_s, self._types[entry.piece]):
                self._drivers[name] = self._types[entry.piece][queued], (self.time_s + _RECOVERY_S) * queued
        self.sumo.simulationStep(self.time_s)
        self.vehicle_s += self.vehicles
        if self.time_s % SURVEY_S == 0:
            self._survey()

    def divert(self, count: int) -> int:
        """Take up to so many vehicles from the back of the queue for the scene. Returns how many there were.

        The free-flow time that they would still have spent here is counted, so that leaving saves only their delay.
        """
        layout, vehicle, taken = self.layout, self.sumo.vehicle, 0

        def count_rest(from_s: float, last_piece: int) -> None:
            piece = layout.pieces[last_piece]
            exit_s = RAMP_M / piece.section.speed_m_s if piece.exit else 0.0
            self.vehicle_s += layout.seconds_to(last_piece + 1) + exit_s - from_s

        waiting = self._entries[0].waiting
        while taken < count and waiting:
            count_rest(0.0, waiting.pop().last_piece)
            taken += 1
        for i, piece in enumerate(layout.pieces[: layout.scene]):
            for name in sorted(self.sumo.edge.getLastStepVehicleIDs(f"road{i}"), key=vehicle.getLanePosition):
                if taken < count and vehicle.getSpeed(name) < _RECOVERED * piece.section.speed_m_s:
                    along_s = vehicle.getLanePosition(name) / piece.section.speed_m_s
                    count_rest(layout.seconds_to(i) + along_s, int(vehicle.getRouteID(name).rpartition("-")[2]))
                    vehicle.remove(name)
                    taken += 1
        return taken

    def _survey(self) -> None:
        """Give each driver the headway of its section: the longer one in a queue and just after it."""
        speed_of, now_s, before = self.sumo.vehicle.getSpeed, self.time_s, self._drivers
        self._drivers, self.queued_veh, self.before_scene_veh = {}, 0.0, 0
        for edge, piece in self._edges:
            free_m_s, types = self.layout.pieces[piece].section.speed_m_s, self._types[piece]
            names = self.sumo.edge.getLastStepVehicleIDs(edge)
            self.before_scene_veh += len(names) * (piece < self.layout.scene)
            for name in names:
                share = speed_of(name) / free_m_s
                had, until_s = before[name]
                if share < SLOW or (until_s > now_s and share < _RECOVERED):
                    until_s = now_s + _RECOVERY_S
                wanted = types[until_s > now_s]
                if wanted != had:
                    self.sumo.vehicle.setType(name, wanted)
                self._drivers[name] = wanted, until_s
                self.queued_veh += 1 - share
        for entry in self._entries:
            self.queued_veh += len(entry.waiting)
            self.before_scene_veh += len(entry.waiting) * (entry.piece < self.layout.scene)


class _Entry:
    """Vehicles wait here, then join at the gap that their headway asks for. SUMO's own insertion is below capacity."""

    def __init__(self, sumo: Any, layout: Layout, piece: int, stream: Iterator[Arrival]) -> None:
        self.sumo, self.layout, self.piece = sumo, layout, piece
        self.edge = f"on{piece}" if piece else "road0"
        self.waiting: deque[Arrival] = deque()
        self._stream, self._next, self._count = stream, next(stream, None), 0
        self._section = layout.pieces[piece].section
        self._lanes = range(layout.pieces[piece].extra_lanes or self._section.lanes)
        for last in range(piece, len(layout.pieces)):
            edges = [self.edge] * bool(piece) + [f"road{i}" for i in range(piece, last + 1)]
            sumo.route.add(f"{piece}-{last}", edges + [f"off{last}"] * bool(layout.pieces[last].exit))

    def admit(self, now_s: int, types: list[str]) -> Iterator[tuple[str, bool]]:
        """Add those who have room by `now_s`. Yields each one's name, and whether it has queued."""
        while self._next and self._next.time_s <= now_s:
            self.waiting.append(self._next)
            self._next = next(self._stream, None)
        if not self.waiting:
            return
        free_m_s, step_s = self._section.speed_m_s, self.sumo.simulation.getDeltaT()
        leaders = [self._leader(lane, step_s) for lane in self._lanes]
        while self.waiting:
            late_s = now_s - self.waiting[0].time_s
            queued = late_s > _QUEUED_WAIT_S
            headway_s = self.layout.headway_s(self._section, queued)
            rooms_m = [at_m - self.layout.spacing_m - speed * headway_s for at_m, speed in leaders]
            lane = rooms_m.index(max(rooms_m))
            at_m = min(rooms_m[lane], late_s * free_m_s, _ENTRY_M)
            if at_m < 0:
                return
            leader_m, leader_m_s = leaders[lane]
            slack_m_s, gap_m = BRAKING_M_S2 * headway_s, leader_m - at_m - self.layout.spacing_m
            speed_m_s = min(free_m_s, math.sqrt(slack_m_s**2 + leader_m_s**2 + 2 * BRAKING_M_S2 * gap_m) - slack_m_s)
            self._count += 1
            name, route = f"{self.piece}.{self._count}", f"{self.piece}-{self.waiting.popleft().last_piece}"
            self.sumo.vehicle.add(
                name, route, types[queued], "now", str(lane), f"{at_m:.3f}", f"{max(speed_m_s - 1e-3, 0):.3f}"
            )
            leaders[lane] = at_m, speed_m_s
            yield name, queued

    def _leader(self, lane: int, step_s: float) -> tuple[float, float]:
        """Where the last vehicle in a lane will be when SUMO inserts, which is after its next move, and its speed."""
        names = self.sumo.lane.getLastStepVehicleIDs(f"{self.edge}_{lane}")
        if not names:
            return RAMP_M, self._section.speed_m_s
        speed_m_s = self.sumo.vehicle.getSpeed(names[0])
        return self.sumo.vehicle.getLanePosition(names[0]) + speed_m_s * step_s, speed_m_s


@contextmanager
def open_freeway(layout: Layout, streams: dict[int, Iterator[Arrival]]) -> Iterator[Freeway]:
    with redirect_stdout(io.StringIO()):  # libsumo prints advice on other packages.
        import libsumo

    # Drivers collide if a step is longer than their headway.
    headway_s = min(layout.headway_s(piece.section, False) for piece in layout.pieces)
    step_s = next((step_s for step_s in (1, 0.5) if step_s <= headway_s), 0.25)
    try:
        with tempfile.TemporaryDirectory(prefix="tim-eval-", ignore_cleanup_errors=True) as folder:
            network, types = Path(folder, "road.net.xml"), Path(folder, "drivers.add.xml")
            network.write_text(network_xml(layout), encoding="utf-8")
            types.write_text(types_xml(layout), encoding="utf-8")
            libsumo.start(
                ["sumo", "-n", str(network), "-a", str(types), "--step-length", str(step_s), *_OPTIONS.split()]
            )
        yield Freeway(libsumo, layout, streams)
    finally:
        if libsumo.simulation.isLoaded():
            libsumo.close()

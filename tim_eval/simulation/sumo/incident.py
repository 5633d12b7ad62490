"""An incident in SUMO: closed lanes, drivers who slow to look, and drivers who turn away."""

from dataclasses import dataclass

import numpy as np

from tim_eval.simulation.sumo.freeway import SLOW, SURVEY_S, Freeway

_CATCH_UP_S = 60.0  # The time in which a surplus or shortfall of passing vehicles is made up.
_STANDSTILL_M_S = 0.001
_JUDGED_S = 600  # A queue must stand so long before its flow is judged.


class Restriction:
    """Closes the right-hand lanes, and sets the speed in the others at which they carry `capacity_vph`.

    That speed follows from the drivers' headway, and is corrected each second by the count of vehicles that pass. In
    light traffic it soon rises to the free-flow speed, so only the lane changes cost time.
    """

    def __init__(self, freeway: Freeway, lanes_blocked: int, capacity_vph: float) -> None:
        layout = freeway.layout
        self._capacity_vph, self._queue_s, self._queue_passed = capacity_vph, 0, 0
        self._before, self._after = f"road{layout.scene - 1}", f"road{layout.scene + 1}"
        self._sumo, self._edge, self._spacing_m = freeway.sumo, f"road{layout.scene}", layout.spacing_m
        section = layout.pieces[layout.scene].section
        self._free_m_s, self._headway_s = section.speed_m_s, layout.headway_s(section, True)
        # With every lane blocked the route must stay legal, so traffic is held by its speed alone.
        self._closed = [f"{self._edge}_{lane}" for lane in range(lanes_blocked if lanes_blocked < section.lanes else 0)]
        self._open_lanes = section.lanes - len(self._closed)
        self._discharge_vph = section.lanes * section.capacity_per_lane * (1 - layout.capacity_drop)
        most_vph = self._open_lanes * section.capacity_per_lane
        self._owed, self._most_owed = 0.0, max((most_vph - capacity_vph) / 3600 * _CATCH_UP_S, section.lanes)
        self._seen = set(self._sumo.edge.getLastStepVehicleIDs(self._edge))
        for lane in self._closed:
            self._sumo.lane.setDisallowed(lane, ["passenger"])

    @property
    def missed(self) -> bool:
        """Whether the flow out of the incident's own queue was more than 10% from what the study says."""
        expected = min(self._capacity_vph, self._discharge_vph) * self._queue_s / 3600
        return self._queue_s >= _JUDGED_S and abs(self._queue_passed - expected) > 0.1 * expected + self._most_owed

    def hold(self) -> None:
        """Call before each second."""
        names = set(self._sumo.edge.getLastStepVehicleIDs(self._edge))
        came, self._seen = len(names - self._seen), names
        if self._is_bottleneck():
            self._queue_s, self._queue_passed = self._queue_s + 1, self._queue_passed + came
        self._owed = min(self._owed + self._capacity_vph / 3600 - came, self._most_owed)
        per_lane_s = max(self._capacity_vph / 3600 + self._owed / _CATCH_UP_S, 0) / self._open_lanes
        unused = 1 - per_lane_s * self._headway_s
        speed_m_s = per_lane_s * self._spacing_m / unused if unused > 0 else self._free_m_s
        self._sumo.edge.setMaxSpeed(self._edge, min(max(speed_m_s, _STANDSTILL_M_S), self._free_m_s))

    def lift(self) -> None:
        for lane in self._closed:
            self._sumo.lane.setDisallowed(lane, [])
        self._sumo.edge.setMaxSpeed(self._edge, self._free_m_s)

    def _is_bottleneck(self) -> bool:
        """Traffic is slow before the scene, and gets away after it."""
        edge, slow_m_s = self._sumo.edge, SLOW * self._free_m_s
        return edge.getLastStepMeanSpeed(self._before) < slow_m_s < edge.getLastStepMeanSpeed(self._after)


@dataclass
class Signs:
    """They turn a share of drivers away from the back of the incident's queue, for as long as there is one."""

    share: float
    usual_before_scene_veh: np.ndarray  # With no incident, at each second.
    passing_vph: np.ndarray  # The same, for each minute.
    diverted: int = 0
    _due: float = 0.0

    def divert(self, freeway: Freeway) -> None:
        """Call after each second."""
        if freeway.time_s % SURVEY_S:
            return
        queued = max(freeway.before_scene_veh - self.usual_before_scene_veh[freeway.time_s], 0)
        passing = self.passing_vph[freeway.time_s // 60 % len(self.passing_vph)] * SURVEY_S / 3600
        leaving, self._due = divmod(self._due + min(self.share * passing, queued), 1)
        if leaving:
            self.diverted += freeway.divert(int(leaving))

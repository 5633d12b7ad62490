"""One incident's runs in SUMO. Each run's delay is its extra time over the same arrivals with no incident."""

import math
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tim_eval.simulation.drivers import Drivers
from tim_eval.simulation.scene import capacity_left_vph
from tim_eval.simulation.sumo.arrivals import arrivals
from tim_eval.simulation.sumo.freeway import SURVEY_S, Freeway, open_freeway
from tim_eval.simulation.sumo.incident import Restriction, Signs
from tim_eval.simulation.sumo.layout import Layout, lay_out
from tim_eval.simulation.sumo.scope import Scope, Timeline, scope_of
from tim_eval.traffic import cells
from tim_eval.traffic.baseline import Baseline, NeverClearsError
from tim_eval.traffic.flow import Site

_SETTLE_MIN = 3  # Warm-up, beyond the time that it takes to fill the road.
_DAY_S = 86_400
_MISSED_FLOW = (
    "SUMO's flow past some incidents was more than 10% from the study's, which their open lanes could not carry. "
    "Check incident_capacity_scale, and compare with --engine ctm."
)
_OTHER_QUEUES = (
    "With no incident, SUMO's queues at ramps and narrowings differ from the cell model's by over a minute a vehicle, "
    "so its savings will differ too. Compare with --engine ctm."
)


class Stage(NamedTuple):
    """What runs must have in common to share their incident-free run."""

    scope: Scope
    layout: Layout
    origin_min: int


class Trace(NamedTuple):
    """The incident-free run, at each second from 0."""

    vehicle_s: np.ndarray
    before_scene_veh: np.ndarray
    queued_veh: np.ndarray


@dataclass
class Incident:
    """`start_min` is on the cell model's clock. A result depends on its own timeline only, not on the others."""

    baseline: Baseline
    site: Site
    start_min: float
    drivers: Drivers
    scale: float
    seed: Sequence[int]
    _traces: dict[Stage, Trace] = field(default_factory=dict)

    def replay(self, timelines: Sequence[Timeline]) -> np.ndarray:
        """A row for each timeline: extra delay in veh-h, and vehicles diverted. Raises NeverClearsError."""
        results = np.zeros((len(timelines), 2))
        ran = {row: self._run(timeline) for row, timeline in enumerate(timelines) if timeline.duration_min > 0}
        for row, (stage, end_s, vehicle_s, diverted) in sorted(ran.items(), key=lambda item: -item[1][1]):
            usual = self._usual(stage, end_s)
            results[row] = (vehicle_s - usual.vehicle_s[-1]) / 3600, diverted
            self._compare_queues(stage, usual)
        return results

    def _run(self, timeline: Timeline) -> tuple[Stage, int, float, int]:
        """The stage, the second at which the road was clear, the vehicle-seconds until then, and the diverted."""
        scope, until_min = scope_of(self.baseline, self.site, self.start_min, timeline, self.drivers, self.scale)
        layout = lay_out(self.baseline, self.site, scope.first, scope.last)
        crossing_s = layout.seconds_to(len(layout.pieces))
        stage = Stage(scope, layout, scope.from_min - math.ceil(crossing_s / 60) - _SETTLE_MIN)
        blocked_min = min(max(timeline.blocked_min, 0), timeline.duration_min) if timeline.lanes_blocked else 0
        start_s, open_s, clear_s = (
            round(60 * (self.start_min - stage.origin_min + after_min))
            for after_min in (0, blocked_min, timeline.duration_min)
        )
        signs = self._signs(stage, timeline.sign_share, clear_s) if timeline.sign_share else None
        with self._open(stage) as freeway:
            while freeway.time_s < start_s:
                freeway.step()
            for lanes, until_s in (timeline.lanes_blocked, open_s), (0, clear_s):
                if freeway.time_s < until_s:
                    capacity_vph = capacity_left_vph(
                        self.site, lanes, timeline.crash, self.drivers, self.scale, blocked_min
                    )
                    restriction = Restriction(freeway, lanes, capacity_vph)
                    while freeway.time_s < until_s:
                        restriction.hold()
                        freeway.step()
                        if signs:
                            signs.divert(freeway)
                    restriction.lift()
                    if restriction.missed:
                        warnings.warn(_MISSED_FLOW, stacklevel=1)
            # Run until there has been no queue for as long as it takes to cross the road.
            queue_s, backlogs = clear_s, [math.inf]
            while freeway.time_s < queue_s + crossing_s + SURVEY_S:
                freeway.step()
                if not freeway.flowing:
                    queue_s = freeway.time_s
                if (freeway.time_s - clear_s) % _DAY_S == 0:
                    backlogs.append(freeway.vehicles)
                    if freeway.time_s > 60 * (until_min - stage.origin_min) and backlogs[-1] >= backlogs[-2]:
                        raise NeverClearsError
            return stage, freeway.time_s, freeway.vehicle_s, signs.diverted if signs else 0

    def _signs(self, stage: Stage, share: float, until_s: int) -> Signs:
        passing_vph = np.roll(self.baseline.flow_vph(max(self.site.boundary, 1)), -stage.origin_min)
        return Signs(share, self._usual(stage, until_s).before_scene_veh, passing_vph)

    def _usual(self, stage: Stage, until_s: int) -> Trace:
        if stage not in self._traces or len(self._traces[stage].vehicle_s) <= until_s:
            rows = np.zeros((until_s + 1, 3))
            with self._open(stage) as freeway:
                for row in rows[1:]:
                    freeway.step()
                    row[:] = freeway.vehicle_s, freeway.before_scene_veh, freeway.queued_veh
            self._traces[stage] = Trace(*rows.T)
        return Trace(*(values[: until_s + 1] for values in self._traces[stage]))

    def _open(self, stage: Stage) -> AbstractContextManager[Freeway]:
        return open_freeway(stage.layout, arrivals(self.baseline, stage.layout, stage.origin_min, self.seed))

    def _compare_queues(self, stage: Stage, usual: Trace) -> None:
        baseline, (first, last, _) = self.baseline, stage.scope
        minutes = (stage.origin_min + np.arange(len(usual.queued_veh) // 60)) % baseline.minutes
        lost_min = baseline.states[cells.BASE_LOST, minutes, : last + 1]
        if lost_min[:, first].max() == 0:  # Otherwise the queue reaches beyond the stretch, and waits to enter it.
            lost_min = lost_min[:, first:]
        expected_min = lost_min.sum() / baseline.road.steps_per_min
        passed_veh = baseline.flow_vph(self.site.cell)[minutes].sum() / 60
        if abs(usual.queued_veh.sum() / 60 - expected_min) > max(passed_veh, 100):
            warnings.warn(_OTHER_QUEUES, stacklevel=1)

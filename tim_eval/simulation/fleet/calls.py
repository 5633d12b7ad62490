"""An incident that waits for whoever comes first: a truck, or the police."""

import math
from collections.abc import Callable

import simpy

from tim_eval.simulation.fleet.jobs import Job
from tim_eval.simulation.scene import Process, Scene
from tim_eval.simulation.whole_days import Roadway
from tim_eval.traffic.flow import Site

RADIO_STOP_MIN = 5.0  # The most that a truck stays with a vehicle on the shoulder that it cannot move.


class Call:
    """It starts when it is made. Its `wait_min` and `cleared_min` are known once the run is over."""

    def __init__(self, env: simpy.Environment, job: Job, roadway: Roadway, site: Site) -> None:
        self.env, self.job, self.roadway, self.start_min = env, job, roadway, env.now
        self.wait_min, self.assisted, self.cleared_min = job.police_min, False, math.nan
        self.waiting = True
        self._watchers: list[Callable[[Call], None]] = []
        self._scene = roadway.enter(site, job.lanes_blocked, job.crash)
        self._scene.begin(env.now)
        self._work_starts = env.event()
        self._after(min(job.police_min, job.unaided_min), self._start_work)
        if job.self_open_min < math.inf:
            self._after(job.self_open_min, self._open_lanes)
        env.process(self._clear(self._scene))

    @property
    def blocks_lanes(self) -> bool:
        return self._scene.lanes_blocked > 0

    def request(self, on_answer: Callable[["Call"], None]) -> None:
        """Ask a beat for a truck. It is told when the request ends, because the police or any truck has come."""
        if not self._watchers:
            self._after(self.start_min + self.job.police_min - self.env.now, self._end_requests)
        self._watchers.append(on_answer)

    def attend(self) -> float:
        """A truck has come before the police. Returns how long it stays."""
        job = self.job
        self.wait_min, self.assisted = self.env.now - self.start_min, math.isnan(self.cleared_min)
        self._end_requests()
        if not self.assisted:  # Gone on arrival.
            return 0.0
        if job.alone:
            self._start_work()
            return job.work_min
        help_min = max(min(job.tow_min, job.police_min - self.wait_min), 0)
        self._after(help_min, self._start_work)
        return help_min + job.blocked_work_min if self.blocks_lanes else min(job.work_min, RADIO_STOP_MIN)

    def _clear(self, scene: Scene) -> Process:
        env, job = self.env, self.job
        yield self._work_starts
        left_min = job.work_min
        if scene.lanes_blocked and job.blocked_work_min < left_min:
            yield env.timeout(job.blocked_work_min)
            self._open_lanes()
            left_min -= job.blocked_work_min
        yield env.timeout(left_min)
        scene.clear(env.now)
        scene.lanes_blocked, self.cleared_min = 0, env.now
        self.roadway.leave()

    def _after(self, minutes: float, action: Callable[[], None]) -> None:
        self.env.timeout(max(minutes, 0)).callbacks.append(lambda _: action())

    def _start_work(self) -> None:
        if not self._work_starts.triggered:
            self._work_starts.succeed()

    def _open_lanes(self) -> None:
        if self.blocks_lanes:
            self._scene.open_lanes(self.env.now)

    def _end_requests(self) -> None:
        if self.waiting:
            self.waiting = False
            for tell in self._watchers:
                tell(self)

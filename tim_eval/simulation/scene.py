"""One incident on the road: what it does to traffic, and the SimPy process that follows its timeline."""

from collections.abc import Generator

import simpy

from tim_eval.simulation.capacity import capacity_share
from tim_eval.simulation.drivers import Drivers
from tim_eval.traffic.flow import Site, Traffic

Process = Generator[simpy.Event, None, None]

# A closure shorter than any that was measured leaves less of a scene behind, so that delay has no jump at zero.
_FULL_SCENE_MIN = 2.5


def capacity_left_vph(
    site: Site, lanes_blocked: int, crash: bool, drivers: Drivers, scale: float, was_blocked_min: float = 0.0
) -> float:
    """`scale` is the study's incident_capacity_scale.

    Drivers slow for blocked lanes, and for a crash that has moved to the shoulder after `was_blocked_min` in them.
    """
    share = capacity_share(site.lanes, lanes_blocked, crash) * scale
    if lanes_blocked:
        share *= drivers.blocked_capacity_scale
    elif crash and was_blocked_min > 0:
        share *= 1 + (drivers.blocked_capacity_scale - 1) * min(was_blocked_min / _FULL_SCENE_MIN, 1)
    return site.capacity_vph * share


class Scene:
    """Call `begin`, then `open_lanes` if lanes reopen early, then `clear`."""

    __slots__ = ("_began_min", "crash", "drivers", "lanes_blocked", "scale", "site", "traffic")

    def __init__(
        self, traffic: Traffic, site: Site, lanes_blocked: int, crash: bool, drivers: Drivers, scale: float
    ) -> None:
        self.traffic, self.site, self.drivers, self.scale = traffic, site, drivers, scale
        self.lanes_blocked, self.crash = lanes_blocked, crash

    def begin(self, now_min: float) -> None:
        drivers, self._began_min = self.drivers, now_min
        capacity_vph = capacity_left_vph(self.site, self.lanes_blocked, self.crash, drivers, self.scale)
        self.traffic.restrict(now_min, self.site, self, capacity_vph)
        if self.lanes_blocked and drivers.most_diverted:
            self.traffic.let_drivers_avoid(
                self.site, drivers.diverted_per_queue_mile, drivers.most_diverted, drivers.light_traffic_power
            )

    def open_lanes(self, now_min: float) -> None:
        """Move to the shoulder."""
        if self.lanes_blocked:
            self.lanes_blocked = 0
            capacity_vph = capacity_left_vph(
                self.site, 0, self.crash, self.drivers, self.scale, now_min - self._began_min
            )
            self.traffic.restrict(now_min, self.site, self, capacity_vph)

    def clear(self, now_min: float) -> None:
        self.traffic.restrict(now_min, self.site, self, None)


def timeline(
    env: simpy.Environment, scene: Scene, blocked_min: float, duration_min: float, sign_share: float = 0.0
) -> Process:
    """An incident that starts now and whose times are known. Signs divert `sign_share` while it lasts."""
    if blocked_min <= 0:
        scene.lanes_blocked = 0
    scene.begin(env.now)
    if sign_share:
        scene.traffic.sign(env.now, scene.site, scene, sign_share)
    if scene.lanes_blocked and blocked_min < duration_min:
        yield env.timeout(blocked_min)
        scene.open_lanes(env.now)
        duration_min -= blocked_min
    yield env.timeout(duration_min)
    if sign_share:
        scene.traffic.sign(env.now, scene.site, scene, None)
    scene.clear(env.now)

"""One incident on the road: what it does to traffic, and the SimPy process that follows its timeline."""

from collections.abc import Generator

import simpy

from tim_eval.simulation.capacity import capacity_share
from tim_eval.simulation.drivers import Drivers
from tim_eval.traffic.flow import Site, Traffic

Process = Generator[simpy.Event, None, None]


def capacity_left_vph(site: Site, lanes_blocked: int, crash: bool, drivers: Drivers, scale: float) -> float:
    """`scale` is the study's incident_capacity_scale. Drivers respond to blocked lanes only."""
    share = capacity_share(site.lanes, lanes_blocked, crash) * scale
    return site.capacity_vph * (share * drivers.blocked_capacity_scale if lanes_blocked else share)


class Scene:
    """Call `begin`, then `open_lanes` if lanes reopen early, then `clear`."""

    __slots__ = ("crash", "drivers", "lanes_blocked", "scale", "site", "traffic")

    def __init__(
        self, traffic: Traffic, site: Site, lanes_blocked: int, crash: bool, drivers: Drivers, scale: float
    ) -> None:
        self.traffic, self.site, self.drivers, self.scale = traffic, site, drivers, scale
        self.lanes_blocked, self.crash = lanes_blocked, crash

    def begin(self, now_min: float) -> None:
        drivers = self.drivers
        capacity_vph = capacity_left_vph(self.site, self.lanes_blocked, self.crash, drivers, self.scale)
        self.traffic.restrict(now_min, self.site, self, capacity_vph)
        if self.lanes_blocked and drivers.most_diverted:
            self.traffic.let_drivers_avoid(self.site, drivers.diverted_per_queue_mile, drivers.most_diverted)

    def open_lanes(self, now_min: float) -> None:
        """Move to the shoulder."""
        self.lanes_blocked = 0
        self.begin(now_min)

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

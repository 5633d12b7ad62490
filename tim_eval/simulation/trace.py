"""One replay, watched minute by minute."""

from dataclasses import dataclass

import numpy as np
import simpy

from tim_eval.simulation.drivers import Drivers
from tim_eval.simulation.scene import Process, Scene, timeline
from tim_eval.traffic.flow import WEEK_MIN, Traffic, sites_at
from tim_eval.traffic.network import Network

LEAD_MIN = 10
_QUEUED_PACE = 0.7  # Of the free-flow speed.


@dataclass(frozen=True)
class Trace:
    """A row for each minute. `minutes` count from the incident's start; the queue is what the incident adds."""

    minutes: np.ndarray
    speed_mph: np.ndarray  # A column for each cell.
    queue_veh: np.ndarray
    slow_mi: np.ndarray  # All slow traffic on the road, whatever its cause.


def trace_run(network: Network, drivers: Drivers, run: np.void, least_min: float = 0.0) -> Trace:
    """Follow a row of the engine's runs until its queue is gone, and for `least_min` at least."""
    way = network.carriageways[run["carriageway"]]
    traffic = Traffic(network.baseline(run["carriageway"], run["month"]), "watched")
    distance_mi = np.array([run["distance_mi"]])
    traffic.origin_min = WEEK_MIN + run["start_min"] + way.clock_offset_min(distance_mi)[0]
    site, scale = sites_at(way.road, distance_mi)[0], network.study.corridor.incident_capacity_scale
    scene = Scene(traffic, site, int(run["lanes_blocked"]), bool(run["crash"]), drivers, scale)
    env = simpy.Environment(-LEAD_MIN - traffic.origin_min % 1)  # The incident-free run is known at whole minutes.
    rows = []

    def incident() -> Process:
        yield env.timeout(-env.now)
        yield from timeline(env, scene, run["blocked_min"], run["duration_min"], run["sign_share"])

    def watch() -> Process:
        while True:
            traffic.advance(env.now + 1e-9)
            held_veh = np.maximum(traffic.extra_vehicles, 0).sum()
            rows.append((env.now, traffic.speeds_mph(), held_veh))
            if env.now > max(run["duration_min"], least_min) and held_veh < 0.5:
                return
            yield env.timeout(1)

    env.process(incident())
    env.run(env.process(watch()))
    minutes, speed_mph, queue_veh = map(np.array, zip(*rows, strict=True))
    slow = speed_mph < _QUEUED_PACE * way.road.free_flow_speed_mph
    return Trace(minutes, speed_mph, queue_veh, slow @ np.diff(way.road.edges_mi))

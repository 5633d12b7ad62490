"""A stretch of time on one carriageway, with its incidents, as virtual detectors would read it."""

from typing import Any

import numpy as np
import simpy

from tim_eval.simulation.detectors import Block, VirtualDetectors
from tim_eval.simulation.engine import CellEngine
from tim_eval.simulation.scene import Process, Scene, timeline
from tim_eval.traffic.flow import Traffic, sites_at


def watch(
    engine: CellEngine,
    number: int,
    month: int,
    runs: np.ndarray,
    span_min: tuple[float, float],
    rng: np.random.Generator,
    **layout: Any,
) -> tuple[np.ndarray, Block]:
    """The stations' distances along carriageway `number`, and their readings. `layout` goes to `VirtualDetectors`.

    Times count from Monday 00:00, as those of `runs` do. An incident may start before the span.
    """
    network, (first_min, last_min) = engine.network, span_min
    way, traffic = network.carriageways[number], Traffic(network.baseline(number, month), "watched")
    traffic.set_clock(0, float(way.clock_offset_min(way.road.edges_mi[-1:] / 2)[0]))
    env = simpy.Environment(float(runs["start_min"].min(initial=first_min)) - 1)
    scale = network.study.corridor.incident_capacity_scale

    def incident(scene: Scene, run: np.void) -> Process:
        yield env.timeout(run["start_min"] - env.now)
        yield from timeline(env, scene, float(run["blocked_min"]), float(run["duration_min"]))

    for site, run in zip(sites_at(way.road, runs["distance_mi"]), runs, strict=True):
        scene = Scene(traffic, site, int(run["lanes_blocked"]), bool(run["crash"]), engine.drivers, scale)
        env.process(incident(scene, run))
    env.run(until=first_min)
    stations = VirtualDetectors(env, traffic, rng, **layout)
    env.run(until=last_min + 1e-6)
    return stations.position_mi, stations.read()

"""The same lane blockages in the cell model, UXsim's C++ engine and SUMO: time, and error against the closed form.

    python experiments/bench_engines.py [--no-sumo]

Needs the extras [bench] and [sumo]. The road is 10 miles of 3 lanes at 5,000 veh/h, with no capacity drop; a crash
blocks one lane at mile 8. Times are CPU time. Every engine stops once the queue has cleared.
"""

import argparse
import time
from pathlib import Path
from statistics import median

import numpy as np

from tim_eval.inputs.study import parse_study
from tim_eval.simulation.drivers import TEXTBOOK
from tim_eval.simulation.engine import RUN, CellEngine
from tim_eval.traffic import cells
from tim_eval.traffic.network import Network

DEMAND_VPH, CAPACITY_VPH, LEFT_VPH = 5000, 6600, 0.49 * 6600
MILES, SITE_MI, SPEED_MPH, JAM_PER_MILE, LANES = 10, 8, 65, 190, 3
DURATIONS_MIN = (15, 35, 60)
METRES_PER_MILE = 1609.344
REPEATS = 9


def closed_form_veh_h(minutes: float) -> float:
    return (minutes / 60) ** 2 * (DEMAND_VPH - LEFT_VPH) * (CAPACITY_VPH - LEFT_VPH) / (2 * (CAPACITY_VPH - DEMAND_VPH))


def queue_lasts_min(minutes: float) -> float:
    return minutes * (CAPACITY_VPH - LEFT_VPH) / (CAPACITY_VPH - DEMAND_VPH)


def steady_network(folder: Path) -> Network:
    (folder / "volumes.csv").write_text(f"direction,milepost,time,volume_vph\nE,0,00:00,{DEMAND_VPH}\n")
    corridor = {"start": 0, "end": MILES, "directions": {"E": "increasing"}, "capacity_drop": 0}
    network = Network(parse_study({"corridor": corridor, "demand": {"volumes": "volumes.csv"}}, folder / "study.toml"))
    network.number("E")
    return network


def blockages(minutes: float, count: int) -> np.ndarray:
    """They start at different moments, so that no run can borrow from another."""
    runs = np.array([(0, 3, True, 1, 600, SITE_MI, minutes, minutes, 0)] * count, RUN)
    runs["start_min"] += np.arange(count) * 0.37
    return runs


def cell_model(network: Network, minutes: float) -> tuple[float, float]:
    """Seconds for a replay, SimPy included, and its delay."""
    engine, runs = CellEngine(network, TEXTBOOK), blockages(minutes, 1000)
    began = time.process_time()
    delays = engine.replay(runs)[:, 0]
    return (time.process_time() - began) / len(runs), delays.mean()


def uxsim_run(minutes: float) -> tuple[float, float, float]:
    """Seconds from the incident's start, seconds with building and filling the road, and the delay."""
    import uxsim

    speed, jam = SPEED_MPH * METRES_PER_MILE / 3600, JAM_PER_MILE / METRES_PER_MILE
    start_s = 3600 * MILES / SPEED_MPH
    end_s = start_s + 60 * queue_lasts_min(minutes)
    began = time.process_time()
    world = uxsim.World(
        reaction_time=3600 * LANES / CAPACITY_VPH - 1 / (speed * jam),  # Gives the same triangular diagram.
        tmax=end_s + 60,
        vehicle_logging_timestep_interval=-1,
        print_mode=0,
        save_mode=0,
        show_progress=0,
        random_seed=0,
        cpp=True,
    )
    for name, mile in (("start", 0), ("site", SITE_MI), ("end", MILES)):
        world.addNode(name, mile * METRES_PER_MILE, 0)
    road = {"free_flow_speed": speed, "jam_density_per_lane": jam, "number_of_lanes": LANES}
    before = world.addLink(
        "before", "start", "site", SITE_MI * METRES_PER_MILE, capacity_out=CAPACITY_VPH / 3600, **road
    )
    world.addLink("after", "site", "end", (MILES - SITE_MI) * METRES_PER_MILE, **road)
    world.adddemand("start", "end", 0, end_s, DEMAND_VPH / 3600)
    world.exec_simulation(until_t=start_s)
    filled, first = time.process_time(), world.T
    before.capacity_out = LEFT_VPH / 3600
    world.exec_simulation(duration_t2=60 * minutes)
    before.capacity_out = CAPACITY_VPH / 3600
    world.exec_simulation(until_t=end_s)
    ended = time.process_time()
    passed = np.asarray(before.cum_departure, float)[first - 1 : world.T]
    behind = DEMAND_VPH / 3600 * world.DELTAT * np.arange(len(passed)) - (passed - passed[0])
    return ended - filled, ended - began, behind.sum() * world.DELTAT / 3600


def sumo_run(network: Network, minutes: float) -> tuple[float, float]:
    """Seconds for one replay with its incident-free twin, and its delay."""
    from tim_eval.simulation.sumo.engine import sumo_engine

    engine = sumo_engine(network, TEXTBOOK, 0, None)
    began = time.process_time()
    delay_veh_h = engine.replay(blockages(minutes, 1))[0, 0]
    return time.process_time() - began, delay_veh_h


def cell_updates_per_second(network: Network) -> float:
    """A day with no incident, in which every cell is computed at every step."""
    baseline = network.baseline(0, 3)
    work, states, lost = baseline.work.copy(), baseline.states.copy(), np.zeros(baseline.minutes)
    began = time.process_time()
    for _ in range(200):
        cells.record(work, baseline.arrivals, states, 0, lost)
    return 200 * baseline.minutes * baseline.road.steps_per_min * baseline.road.cells / (time.process_time() - began)


def main() -> None:
    import tempfile

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-sumo", action="store_true")
    with_sumo = not parser.parse_args().no_sumo
    with tempfile.TemporaryDirectory() as folder:
        network = steady_network(Path(folder))
    cell_model(network, 5), uxsim_run(5)  # Loading and compiling are not timed.
    print("| Blockage | Engine | Milliseconds | Times ours | Error |\n|---|---|--:|--:|--:|")
    for minutes in DURATIONS_MIN:
        turns = [(*cell_model(network, minutes), *uxsim_run(minutes)) for _ in range(REPEATS)]
        ours_s, ours_veh_h, running_s, whole_s, uxsim_veh_h = map(median, zip(*turns, strict=True))
        rows = [
            ("tim-eval", ours_s, ours_veh_h),
            ("UXsim, from the incident on", running_s, uxsim_veh_h),
            ("UXsim, with building and filling the road", whole_s, uxsim_veh_h),
            *([("SUMO", *sumo_run(network, minutes))] if with_sumo else []),
        ]
        for name, seconds, delay_veh_h in rows:
            error = delay_veh_h / closed_form_veh_h(minutes) - 1
            print(f"| {minutes} min | {name} | {1000 * seconds:,.4g} | {seconds / ours_s:,.0f} | {error:+.3%} |")
    print(f"\nCell updates a second: {cell_updates_per_second(network):.3g}")


if __name__ == "__main__":
    main()

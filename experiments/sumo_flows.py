"""SUMO's flow past an incident, and its queue discharge afterward, as shares of the study's values.

    python experiments/sumo_flows.py

A crash stands for 12 minutes in demand at 98% of capacity. Vehicles are counted as they leave the road: over the
crash's last 9 minutes, and over the 8 that begin 2 minutes after it. No setting is fitted to a case.
"""

from typing import NamedTuple

import numpy as np

from tim_eval.simulation.capacity import capacity_share
from tim_eval.simulation.sumo.arrivals import arrivals
from tim_eval.simulation.sumo.freeway import open_freeway
from tim_eval.simulation.sumo.incident import Restriction
from tim_eval.simulation.sumo.layout import lay_out
from tim_eval.traffic.baseline import DAY_MIN, run_baseline
from tim_eval.traffic.demand import Series, demand_from_ramps
from tim_eval.traffic.flow import sites_at
from tim_eval.traffic.road import Stretch, build_road

START_S, CLEAR_S, END_S = 120, 840, 1440


class Case(NamedTuple):
    lanes: int
    blocked: int
    capacity_per_lane: float = 2200
    speed_mph: float = 65
    capacity_drop: float = 0.07
    jam_density: float = 190
    ramp: str = ""  # "off" just after the crash, or "on" just before it, with 15% of the traffic.


CASES = [
    *(Case(3, blocked) for blocked in range(4)),
    *(Case(*lanes) for lanes in [(1, 0), (2, 1), (4, 1), (4, 3), (5, 2), (6, 1), (8, 1)]),
    Case(3, 1, 2400, 75),
    Case(3, 1, 2400, 55, 0.0),
    Case(2, 1, 1800, 45, 0.15, 240),
    Case(3, 1, 2300, 40, 0.07, 150),
    *(Case(3, blocked, ramp=kind) for kind in ("off", "on") for blocked in (1, 2)),
]


def flows(case: Case) -> tuple[float, float, float, float]:
    """The study's flow past the crash and SUMO's, then the same for the discharge, in veh/h."""
    capacity_vph = case.lanes * case.capacity_per_lane
    volume_vph = np.where(np.arange(DAY_MIN) < 60, 0.98 * capacity_vph, 0.1 * capacity_vph)
    ramps = [Series(0.6, case.ramp, 0.15 * volume_vph)] if case.ramp else []
    stretch = Stretch(0, 1.2, case.lanes, case.capacity_per_lane, case.speed_mph)
    road = build_road([stretch], [0.6], case.jam_density, case.capacity_drop, 1.0)
    main = Series(0, "main", volume_vph * (0.85 if case.ramp == "on" else 1))
    baseline = run_baseline(road, demand_from_ramps(road, main, ramps))
    site = sites_at(road, np.array([0.61 if case.ramp == "on" else 0.59]))[0]
    layout = lay_out(baseline, site, 0, site.boundary)
    past_vph = capacity_vph * capacity_share(case.lanes, case.blocked, crash=True)
    left = []
    with open_freeway(layout, arrivals(baseline, layout, 5, [0])) as freeway:

        def run_until(time_s: int, restriction: Restriction | None = None) -> None:
            while freeway.time_s < time_s:
                if restriction:
                    restriction.hold()
                before = freeway.sumo.vehicle.getIDList()
                freeway.step()
                left.append(len(set(before).difference(freeway.sumo.vehicle.getIDList())))

        run_until(START_S)
        crash = Restriction(freeway, case.blocked, past_vph)
        run_until(CLEAR_S, crash)
        crash.lift()
        run_until(END_S)
    rate_vph = 3600 * np.array(left)
    discharge_vph = capacity_vph * (1 - case.capacity_drop)
    return past_vph, rate_vph[START_S + 180 : CLEAR_S].mean(), discharge_vph, rate_vph[CLEAR_S + 120 :].mean()


if __name__ == "__main__":
    print(*Case._fields, "past: study", "SUMO", "discharge: study", "SUMO", sep=" | ")
    for case in CASES:
        print(*case, *(f"{flow_vph:,.0f}" for flow_vph in flows(case)), sep=" | ", flush=True)

"""Flows and densities beside those of HCM 7 chapter 25, example problems 2 and 4.

Usage: python experiments/hcm_examples.py [FOLDER], where FOLDER/data/reference holds the transcribed examples.
"""

import json
import sys
from pathlib import Path

import numpy as np

from tim_eval.traffic.baseline import run_baseline
from tim_eval.traffic.demand import Series, demand_from_ramps
from tim_eval.traffic.flow import Traffic
from tim_eval.traffic.road import Stretch, build_road

BOTTLENECK = {2: 8, 4: 11}
QUEUED_PERIODS = {2: [3, 4], 4: [1, 2, 3, 4, 5]}
THREE_LANE_CAPACITY_VPH = 6748
START_MIN, PERIOD_MIN = 600, 15
OUTSIDE_SHARE = 0.7  # Assumed: demand before and after, as a share of the first period's, low enough for no queue.


def day(periods_vph: list[float]) -> np.ndarray:
    minutes = np.full(1440, OUTSIDE_SHARE * periods_vph[0])
    minutes[START_MIN : START_MIN + PERIOD_MIN * len(periods_vph)] = np.repeat(periods_vph, PERIOD_MIN)
    return minutes


def compare(shared: Path, number: int) -> dict[str, np.ndarray]:
    """Flow and density, each as [ours or the book's, period, segment]."""
    example = json.loads((shared / f"data/reference/hcm-example-{number}.json").read_text())
    inputs, book = example["inputs"], example["published"]
    segments = inputs["segments"]
    edges_mi = np.append(0, np.cumsum([segment["length_ft"] / 5280 for segment in segments]))
    stretches, ramps = [], []
    for segment, start_mi, end_mi in zip(segments, edges_mi, edges_mi[1:], strict=False):
        capacity = THREE_LANE_CAPACITY_VPH / 3 * (book["work_zone_caf"] if "work_zone" in segment else 1)
        stretches.append(Stretch(start_mi, end_mi, segment["lanes"], capacity, inputs["ffs"]))
        for kind, place_mi in (("on", start_mi), ("off", end_mi)):
            if f"{kind}_ramp_demand" in segment:
                ramps.append(Series(place_mi, kind, day(segment[f"{kind}_ramp_demand"])))
    road = build_road(stretches, edges_mi, inputs["jam_density_pc"], inputs["queue_discharge_drop"], 1)
    demand = demand_from_ramps(road, Series(0, "main", day(inputs["mainline_demand"])), ramps)
    traffic, totals = Traffic(run_baseline(road, demand), "watched"), []
    for period in range(len(inputs["mainline_demand"]) + 1):
        traffic.advance(START_MIN + period * PERIOD_MIN)
        totals.append(np.array(traffic.totals()[:2])[:, 1:])
    passed_vph, vehicles = np.diff(totals, axis=0).swapaxes(0, 1) * 60 / PERIOD_MIN
    boundaries = road.nearest_boundary(edges_mi)
    density = np.add.reduceat(vehicles, boundaries[:-1], axis=1) / np.add.reduceat(
        road.length_mi * road.lanes, boundaries[:-1]
    )

    def published(prefix: str) -> list[list[float]]:
        return next(values for name, values in book.items() if name.startswith(prefix))

    return {
        "flow": np.array([passed_vph[:, boundaries[1:] - 1], published("volume_served")]),
        "density": np.array([density, published("density")]),
    }


def main() -> None:
    for number in BOTTLENECK:
        for name, (ours, book) in compare(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared"), number).items():
            print(f"\nExample {number}, {name}\n\n| Period | | " + " | ".join(map(str, range(1, 12))) + " |")
            print("|---|---|" + "--:|" * 11)
            for period, rows in enumerate(zip(ours, book, strict=True), 1):
                for label, row in zip((f"{period} | Ours", " | Book"), rows, strict=True):
                    print(f"| {label} | " + " | ".join(f"{value:.0f}" for value in row) + " |")


if __name__ == "__main__":
    main()

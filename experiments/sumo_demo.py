"""SUMO's savings beside the cell model's, on the demo's stratified set at P = 1/20.

    python experiments/sumo_demo.py [--out sumo-demo] [--jobs 2]

These are the incidents of `tim-eval evaluate study.toml --engine sumo --method stratified --p 1/20 --sets 1`. Runs are
kept in the same place, so either command takes up what the other has done; the times count only new runs.
"""

import argparse
import os
import time
from dataclasses import replace
from pathlib import Path

from tim_eval.analysis.designs import FullReplay, measure
from tim_eval.analysis.sets import draw_sets
from tim_eval.inputs.study import load_study
from tim_eval.pbig.source import load_source
from tim_eval.simulation.drivers import load_drivers
from tim_eval.simulation.pairs import Replayer
from tim_eval.simulation.runner import Runner
from tim_eval.simulation.sumo.engine import sumo_engine

DEMO = Path(__file__).parent.parent / "tim_eval" / "example" / "study.toml"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("sumo-demo"))
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    study = load_study(DEMO, {"sampling.method": "stratified", "sampling.p": "1/20", "sampling.sets": 1})
    by_cells = Replayer.of(study, load_source(study), Runner(1))
    engine = sumo_engine(by_cells.engine.network, load_drivers(study), study.sampling.seed, arguments.out / "sumo-runs")
    began = time.perf_counter()
    with Runner(arguments.jobs) as runner:
        by_sumo = replace(by_cells, engine=engine, runner=runner)
        design = draw_sets(by_sumo, None)
        sumo = measure(by_sumo, design)
    print(f"{time.perf_counter() - began:.0f} s on the clock, {sum(os.times()[:4]):.0f} s of CPU", *runner.warnings)

    cells = measure(by_cells, design)
    table = cells.table[["start", "type", "lanes_blocked", "duration_min"]].assign(
        cells=cells.savings_veh_h, sumo=sumo.savings_veh_h
    )
    print(table.sort_values("cells").round({"duration_min": 1, "cells": 1, "sumo": 1}).to_string(index=False))
    for low, high in (-1, 1), (1, 100), (100, 500), (500, float("inf")):
        part = table[(table["cells"] > low) & (table["cells"] <= high)]
        worst = (part["sumo"] - part["cells"]).abs().max()
        print(
            f"Cell saving over {low} to {high} veh-h: {len(part)} incidents, cells {part['cells'].sum():.1f}, "
            f"SUMO {part['sumo'].sum():.1f}, largest difference {worst:.1f}"
        )
    print(f"Rank correlation {table['cells'].corr(table['sumo'], method='spearman'):.3f}")
    full = measure(by_cells, FullReplay.of(by_cells))
    for name, measured in ("SUMO, the set", sumo), ("Cell model, the set", cells), ("Cell model, all", full):
        print(f"{name}: {measured.saving} veh-h a day")


if __name__ == "__main__":
    main()

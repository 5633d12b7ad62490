"""The error of one stratified set at P = 1/20, on the demo and on studies with real data.

    python experiments/sampling_error.py [--shared ../shared] [--sets 200] [--only NAME]

Sets are drawn and replayed as `evaluate` does it. The reference is the full replay or, for a study with no log, the
mean of 500 periods generated from another seed. A study whose folder is absent is skipped.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tim_eval.analysis.designs import FullReplay, measure, per_day
from tim_eval.analysis.sets import draw_sets
from tim_eval.inputs.study import load_study
from tim_eval.pbig.generate import generate_set
from tim_eval.pbig.source import load_source
from tim_eval.simulation.pairs import Replayer
from tim_eval.simulation.runner import Runner

DEMO = Path(__file__).parent.parent / "tim_eval" / "example" / "study.toml"
REFERENCE_PERIODS, LOGS = 500, 10


def reference(replayer: Replayer) -> tuple[float, float]:
    """The daily saving, and its standard error as a share."""
    if replayer.source.incidents is not None:
        return measure(replayer, FullReplay.of(replayer)).saving.mean, 0.0
    plain = replayer.varied(
        {"sampling.method": "pbig", "sampling.p": 1, "sampling.sets": REFERENCE_PERIODS, "sampling.seed": 1}
    )
    table = measure(plain, draw_sets(plain, plain.source.distributions)).table
    mean = per_day(table, "saving_veh_h")
    return mean, float(np.linalg.norm(table["per_day"] * table["saving_veh_h"]) / mean)


def set_errors(replayer: Replayer) -> pd.DataFrame:
    """A row a set, in shares of the reference."""
    truth, noise = reference(replayer)
    sets = draw_sets(replayer, replayer.source.distributions)
    same = sets.incidents.groupby(["row", "start", "duration_min"]).ngroup()  # Each is replayed once.
    _, first, rows = np.unique(same, return_index=True, return_inverse=True)
    savings_veh_h = replayer.replay(sets.incidents.iloc[first])["saving_veh_h"].to_numpy()[rows]
    table = pd.DataFrame(sets.each(savings_veh_h)) / truth - 1
    covered = (table["low"] <= 0) & (table["high"] >= 0)
    return table.assign(covered=covered, noise=noise, incidents=len(sets.incidents) / len(table))


def as_logs(replayer: Replayer) -> Iterator[Replayer]:
    """Generated periods, each taken for a log."""
    study, source = replayer.study, replayer.source
    for index in range(LOGS):
        log = generate_set(source.distributions, study, source, 1, study.sampling.seed, index)
        yield replace(replayer, source=replace(source, incidents=log))


def table_row(name: str, parts: list[pd.DataFrame]) -> str:
    sets, lowest = pd.concat(parts), min(part["covered"].mean() for part in parts)
    errors = sets["mean"]
    cells = [
        name,
        f"{sets['incidents'].mean():.0f}",
        f"{errors.mean():+z.1%} ± {np.hypot(errors.sem(), sets['noise'].max()):.1%}",
        f"{np.sqrt(np.mean(errors**2)):.1%}",
        f"{np.median(sets['high'] - errors):.1%}",
        f"{sets['covered'].mean():.1%}" + f" (lowest {lowest:.1%})" * (len(parts) > 1),
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--only", default="", help="run the studies whose name holds this")
    options = parser.parse_args()
    folder = options.shared / "cases"
    studies = {
        "Demo": (DEMO, {}),
        "Demo, field drivers": (DEMO, {"drivers.preset": "field"}),
        "Demo, 15% more traffic": (DEMO, {"demand.scale": 1.15}),
        "Demo, signs alone": (DEMO, {"program.minutes_saved": 0, "program.strategies.signs": True}),
        "I-880": (folder / "i880" / "study.toml", {}),
        "Utah": (folder / "utah-measured" / "study.toml", {}),
        "I-210": (folder / "i210w" / "study.toml", {}),
        "I-210, ten generated logs": (folder / "i210w" / "study.toml", {}),
        "I-210, the same logs, field drivers": (folder / "i210w" / "study.toml", {"drivers.preset": "field"}),
    }
    sampling = {"sampling.method": "stratified", "sampling.p": "1/20", "sampling.sets": options.sets}
    print("| Study | Incidents | Bias | RMS error | Margin | Coverage |\n|---|--:|--:|--:|--:|--:|")
    for name, (path, values) in studies.items():
        if options.only in name and path.is_file():
            study = load_study(path, sampling | values)
            replayer = Replayer.of(study, load_source(study), Runner(1))
            cases = as_logs(replayer) if "logs" in name else [replayer]
            print(table_row(name, list(map(set_errors, cases))), flush=True)


if __name__ == "__main__":
    main()

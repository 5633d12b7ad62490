"""The error of one stratified set at P = 1/20, on the demo and on studies with real data.

    python experiments/sampling_error.py [--shared ../shared] [--sets 200] [--only NAME]

Sets are drawn and replayed as `evaluate` does it. The reference is the full replay or, for a study with no log, the
mean of 500 periods generated from another seed. A study whose folder is absent is skipped.
"""

import argparse
from pathlib import Path

import numpy as np

from tim_eval.analysis.designs import FullReplay, measure, per_day
from tim_eval.analysis.intervals import Interval
from tim_eval.analysis.sets import draw_sets
from tim_eval.inputs.study import load_study
from tim_eval.pbig.source import load_source
from tim_eval.simulation.pairs import Replayer
from tim_eval.simulation.runner import Runner

DEMO = Path(__file__).parent.parent / "tim_eval" / "example" / "study.toml"
REFERENCE_PERIODS = 500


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


def table_row(name: str, replayer: Replayer) -> str:
    truth, noise = reference(replayer)
    sets = draw_sets(replayer, replayer.source.distributions)
    measured = measure(replayer, sets)
    each: list[Interval] = sets.each(measured.savings_veh_h)
    means, lows, highs = np.array([(own.mean, own.low, own.high) for own in each], float).T
    errors = means / truth - 1
    cells = [
        name,
        f"{len(measured.table) / len(each):.0f}",
        f"{errors.mean():+.1%} ± {np.hypot(errors.std(ddof=1) / np.sqrt(len(each)), noise):.1%}",
        f"{np.sqrt(np.mean(errors**2)):.1%}",
        f"{np.median(highs - lows) / 2 / truth:.1%}",
        f"{np.mean((lows <= truth) & (truth <= highs)):.1%}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--only", default="", help="run the studies whose name holds this")
    options = parser.parse_args()
    cases = options.shared / "cases"
    studies = {
        "Demo": (DEMO, {}),
        "Demo, field drivers": (DEMO, {"drivers.preset": "field"}),
        "Demo, 15% more traffic": (DEMO, {"demand.scale": 1.15}),
        "Demo, signs alone": (DEMO, {"program.minutes_saved": 0, "program.strategies.signs": True}),
        "I-880": (cases / "i880" / "study.toml", {}),
        "Utah": (cases / "utah-measured" / "study.toml", {}),
        "I-210": (cases / "i210w" / "study.toml", {}),
    }
    sampling = {"sampling.method": "stratified", "sampling.p": "1/20", "sampling.sets": options.sets}
    print("| Study | Incidents | Bias | RMS error | Margin | Coverage |\n|---|--:|--:|--:|--:|--:|")
    for name, (path, values) in studies.items():
        if options.only in name and path.is_file():
            study = load_study(path, sampling | values)
            with Runner(1) as runner:
                print(table_row(name, Replayer.of(study, load_source(study), runner)), flush=True)


if __name__ == "__main__":
    main()

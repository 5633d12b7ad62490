"""How well generated sets stand for a log, and whether their interval holds.

    python experiments/pbig_accuracy.py [synthetic] [coverage] [real] [--shared ../shared]

It makes the runs that `evaluate` makes, without its money and side-by-side runs. Exits with 1 if a target is missed.
All seeds are fixed.
"""

import argparse
import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from make_demo_log import make_log

import tim_eval
from tim_eval.analysis.designs import FullReplay, Measured, measure
from tim_eval.analysis.sets import draw_sets
from tim_eval.files import csv_text
from tim_eval.inputs.study import load_study
from tim_eval.pbig.fit import fit_log
from tim_eval.pbig.source import load_source
from tim_eval.simulation.pairs import Replayer
from tim_eval.simulation.runner import Runner

DEMO = Path(tim_eval.__file__).parent / "example" / "study.toml"
LOGS, MOST_ERROR = 40, 0.10
TRIALS, LEAST_COVERAGE = 200, 0.88
SETS = 10
REAL_RUNS = 50

# Logs with no case of their own get an assumed road and program.
_STUDY = """
incidents = {{ log = '{log}'{road} }}
corridor.lanes = 4
demand.daily_per_lane = 20000
program = {{ design = "before-after", minutes_saved = 10 }}
"""
_OTHER_LOGS = [
    ("utah-2018.csv", ""),
    ("pems-orange-2022-01.xlsx", ""),
    ("pems-bay-area-2019-01.txt", "101"),
    ("all_text_chp_incident_day_2024_04_30.txt", ""),
]


class Case:
    """A study with its log fitted once."""

    def __init__(self, path: Path) -> None:
        self.study = load_study(path)
        source = load_source(self.study)
        self.replayer = Replayer.of(self.study, source, Runner(jobs=1))
        self.distributions = fit_log(source, self.study).distributions
        self.full_replay = measure(self.replayer, FullReplay.of(self.replayer)).saving.mean

    def pbig(self, seed: int, p: str = "1") -> Measured:
        values = {"sampling.method": "pbig", "sampling.p": p, "sampling.sets": SETS, "sampling.seed": seed}
        replayer = replace(self.replayer, study=self.study.with_values(values))
        return measure(replayer, draw_sets(replayer, self.distributions))


def standard_error(values: np.ndarray) -> float:
    return values.std(ddof=1) / np.sqrt(len(values))


def synthetic(folder: Path) -> bool:
    study, rows = Path(shutil.copy(DEMO, folder)), []
    for seed in range(1, LOGS + 1):
        (folder / "log.csv").write_text(csv_text(make_log(seed)), encoding="utf-8")
        case = Case(study)
        rows.append((case.pbig(seed).saving.mean, case.full_replay))
    pbig, full = np.array(rows).T
    error, each = pbig.mean() / full.mean() - 1, pbig / full - 1
    print(
        f"{LOGS} synthetic logs: P-BIG {pbig.mean():.1f}, full replay {full.mean():.1f} veh-h a day; "
        f"difference {error:+.1%} (standard error {standard_error(pbig - full) / full.mean():.1%}); "
        f"one log: RMS {np.sqrt((each**2).mean()):.1%}, from {each.min():+.0%} to {each.max():+.0%}"
    )
    return abs(error) <= MOST_ERROR


def coverage() -> bool:
    case, met = Case(DEMO), True
    trials = {p: [case.pbig(seed, p).saving for seed in range(TRIALS)] for p in ("1", "1/6")}
    means = np.array([saving.mean for saving in trials["1"]])
    truth = means.mean()
    print(
        f"Demo log: long-run mean {truth:.1f} (standard error {standard_error(means):.1f}), "
        f"full replay {case.full_replay:.1f} veh-h a day, difference {truth / case.full_replay - 1:+.1%}"
    )
    for p, savings in trials.items():
        covered = sum(saving.low <= truth <= saving.high for saving in savings)
        below = sum(saving.high < truth for saving in savings)
        print(f"P = {p}: {covered} of {TRIALS} intervals cover it ({covered / TRIALS:.1%}); {below} lie below it")
        met &= covered >= LEAST_COVERAGE * TRIALS
    return met


def real(shared: Path, folder: Path) -> bool:
    studies = {name: shared / "cases" / name / "study.toml" for name in ("i880", "utah-measured")}
    for name, road in _OTHER_LOGS:
        study = studies[f"{name} {road}".strip()] = folder / f"{name}.toml"
        log = (shared / "data" / "logs" / name).resolve().as_posix()
        study.write_text(_STUDY.format(log=log, road=f', road = "{road}"' if road else ""), encoding="utf-8")
    met = True
    for name, study in studies.items():
        case = Case(study)
        full, means = case.full_replay, np.array([case.pbig(seed).saving.mean for seed in range(REAL_RUNS)])
        error = means.mean() / full - 1
        print(
            f"{name}: P-BIG {means.mean():.1f}, full replay {full:.1f} veh-h a day; difference {error:+.1%} "
            f"(standard error {standard_error(means) / full:.1%}); "
            f"the mean of {SETS} sets varies by {means.std() / full:.0%}"
        )
        met &= abs(error) <= MOST_ERROR
    return met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Compare P-BIG with the full replay.")
    parser.add_argument("parts", nargs="*", metavar="PART", help="synthetic, coverage or real; by default all")
    parser.add_argument("--shared", type=Path, default=Path("../shared"), help="the folder of real logs and cases")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "synthetic": lambda: synthetic(Path(scratch)),
            "coverage": coverage,
            "real": lambda: real(arguments.shared, Path(scratch)),
        }
        if unknown := set(arguments.parts) - set(parts):
            parser.error(f"no such part: {', '.join(sorted(unknown))}")
        missed = [name for name in arguments.parts or parts if not parts[name]()]
    sys.exit(f"Missed the target: {', '.join(missed)}" if missed else 0)

"""The figures of docs/validation/fleet.md. All incidents are synthetic, but for those of the I-880 case.

python experiments/fleet_accuracy.py [loop] [queue] [whole-days] [noise] [--shared ../shared]
"""

import argparse
import math
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit

import tim_eval
from tim_eval.analysis.whole_days import compare_whole_days
from tim_eval.files import csv_text
from tim_eval.inputs.study import load_study
from tim_eval.pbig.source import load_source
from tim_eval.simulation.pairs import Replayer

DEMO = Path(tim_eval.__file__).parent / "example" / "study.toml"
LAP_MIN, WORK_MIN = 60 * 20 / 35, 10.0


def mean_waits(starts_min: np.ndarray, columns: dict, trucks: list[int], **patrol: object) -> list[float]:
    """On ten miles of light traffic, with police that never come."""
    starts = pd.Timestamp("2024-01-01") + pd.to_timedelta((starts_min * 60).round(), "s")
    same = {"type": "disabled", "lanes_blocked": 0, "responder": "patrol", "response_min": 0}
    study = {
        "incidents": {"log": "log.csv"},
        "corridor": {"start": 0, "end": 10, "directions": {"E": "increasing", "W": "decreasing"}},
        "demand": {"aadt": 20_000},
        "patrol": {"police_response_min": 1e9, **patrol},
    }
    with tempfile.TemporaryDirectory() as folder:
        log = pd.DataFrame({"id": range(len(starts)), "start": starts, **columns, **same})
        Path(folder, "log.csv").write_text(csv_text(log), encoding="utf-8")
        Path(folder, "study.toml").write_text(tomlkit.dumps(study), encoding="utf-8")
        result = tim_eval.patrol(Path(folder, "study.toml"), trucks=trucks, rounds=1, jobs=1)
    return [option.response_min for option in result.options]


def loop(_: Path) -> None:
    rng, count, trucks = np.random.default_rng(0), 4000, [1, 2, 3, 4]
    places = {"direction": rng.choice(["E", "W"], count), "milepost": rng.uniform(0, 10, count)}
    waits = mean_waits(rng.exponential(45, count).cumsum(), {"duration_min": 0.1, **places}, trucks)
    for n, wait_min in zip(trucks, waits, strict=True):
        error_min = LAP_MIN / n / math.sqrt(12 * count)
        print(f"{n} trucks: L/2n {LAP_MIN / (2 * n):.2f}, simulated {wait_min:.2f}, standard error {error_min:.2f}")


def erlang_wait_min(trucks: int, load: float) -> float:
    queued = load**trucks / math.factorial(trucks) / (1 - load / trucks)
    share = queued / (queued + sum(load**k / math.factorial(k) for k in range(trucks)))
    return share * WORK_MIN / (trucks - load)


def queue(_: Path) -> None:
    count, logs = 4000, 6
    for trucks, load in ((1, 0.5), (2, 1.2), (3, 2.1)):
        waits = []
        for seed in range(logs):
            rng = np.random.default_rng([trucks, seed])
            columns = {"duration_min": rng.exponential(WORK_MIN, count), "direction": "E", "milepost": 5.0}
            starts_min = rng.exponential(WORK_MIN / load, count).cumsum()
            waits += mean_waits(starts_min, columns, [trucks], beats=[{"start": 5.0, "end": 5.00001}])
        print(
            f"{trucks} trucks, {load / trucks:.0%} busy: Erlang C {erlang_wait_min(trucks, load):.2f}, "
            f"simulated {np.mean(waits):.2f}, standard error {np.std(waits, ddof=1) / math.sqrt(logs):.2f}"
        )


def whole_days(shared: Path) -> None:
    for path in (DEMO, shared / "cases/i880/study.toml", shared / "cases/i210w/study.toml"):
        study = load_study(path)
        result = compare_whole_days(Replayer.of(study, load_source(study)))
        print(
            f"{study.title}: one at a time {result.one_at_a_time_veh_h_per_day.mean:.0f}, "
            f"whole days {result.saving_veh_h_per_day.mean:.0f} ({result.relative_difference:+.0%})"
        )


def noise(shared: Path) -> None:
    """How far the saving moves from seed to seed, at the default number of rounds."""
    for path in (DEMO, shared / "cases/i880/study.toml"):
        results = [tim_eval.patrol(path, trucks=[1, 2, 3], seed=seed, jobs=1) for seed in range(3)]
        savings = np.array([[option.saving_veh_h_per_day.mean for option in each.options] for each in results])
        for n, each in enumerate(savings.T, 1):
            print(f"{results[0].name}, {results[0].rounds} rounds, {n} trucks: {each.round().tolist()}")


if __name__ == "__main__":
    parts = {"loop": loop, "queue": queue, "whole-days": whole_days, "noise": noise}
    parser = argparse.ArgumentParser(description="Check the fleet simulation.")
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.shared)

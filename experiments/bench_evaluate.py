"""Wall time and memory of `evaluate`: the demo, real cases, and the scaling with incidents, miles and workers.

    python experiments/bench_evaluate.py [demo] [cases] [scaling] [workers] [--shared FOLDER]

Run it on a quiet machine. Each command is a new process, timed from start to exit. Needs Linux or macOS.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

ROOT = Path(__file__).resolve().parent.parent
LONG_RUN_SETS = 350
STUDY = """
[incidents]
{source}
[corridor]
start = 0
end = {miles}
directions = {{ E = "increasing", W = "decreasing" }}
[demand]
aadt = 150000
[program]
design = "before-after"
minutes_saved = 10
coverage = 1
annual_cost = 1000000
"""


def command(folder: Path, *arguments: object) -> tuple[float, float]:
    """Seconds, and the peak memory in MB of the largest process."""
    began, line = time.perf_counter(), [sys.executable, str(ROOT / "cli.py"), *map(str, arguments)]
    process = subprocess.Popen(line, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: {' '.join(line)}")
    return time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def show(name: str, seconds: float, megabytes: float | None = None) -> float:
    print(f"| {name} | {seconds:.2f} s | {f'{megabytes:,.0f} MB' if megabytes else ''} |", flush=True)
    return seconds


def synthetic_study(folder: Path, incidents: int, miles: int) -> Path:
    """A year's log from the I-287 distributions. The program changes every incident."""
    path, log = folder / f"{incidents}-{miles}.toml", f"{incidents}-{miles}.csv"
    if not path.exists():
        source = f'distributions = "i287-help"\ncount = {incidents}\ndays = 365'
        path.write_text(STUDY.format(source=source, miles=miles))
        command(folder, "generate", path, "--out", log)
        path.write_text(STUDY.format(source=f'log = "{log}"', miles=miles))
    return path


def demo(folder: Path, _: Path) -> None:
    show("--help", median(command(folder, "--help")[0] for _ in range(5)))
    command(folder, "demo")
    show("The whole demo, second run", *sorted(command(folder, "demo") for _ in range(3))[1])


def full_replay() -> None:
    from tim_eval.analysis.designs import FullReplay, measure
    from tim_eval.inputs.study import load_study
    from tim_eval.pbig.source import load_source
    from tim_eval.simulation.pairs import Replayer

    study = load_study(ROOT / "tim_eval/example/study.toml")
    source, times = load_source(study), []
    for _ in range(5):
        began, replayer = time.perf_counter(), Replayer.of(study, source)
        replays = measure(replayer, FullReplay.of(replayer)).table["replays"].sum()
        times.append(time.perf_counter() - began)
    show(f"The demo's full replay ({replays:,} runs), with its incident-free weeks", median(times))


def cases(folder: Path, shared: Path) -> None:
    for name in ("i880", "i210w", "utah-measured"):
        show(name, *command(folder, "evaluate", shared / "cases" / name / "study.toml"))


def scaling(folder: Path, _: Path) -> None:
    for incidents, miles in ((10_000, 50), (100_000, 50), (100_000, 10), (100_000, 200)):
        study = synthetic_study(folder, incidents, miles)
        for method in ("all", "pbig") if miles == 50 else ("all",):
            name = f"{incidents:,} incidents on {miles} miles, `{method}`, one worker"
            show(name, *command(folder, "evaluate", study, "--method", method, "--jobs", 1))


def workers(folder: Path, shared: Path) -> None:
    """The replays alone, with the start of their workers, and then the whole command."""
    from tim_eval.analysis.designs import measure
    from tim_eval.analysis.sets import draw_sets
    from tim_eval.inputs.study import load_study
    from tim_eval.pbig.source import load_source
    from tim_eval.simulation.pairs import Replayer
    from tim_eval.simulation.runner import Runner

    path = shared / "cases/i210w/study.toml"
    study = load_study(path, {"sampling.sets": LONG_RUN_SETS})
    source = load_source(study)
    sets = draw_sets(Replayer.of(study, source), source.distributions)

    def replays(jobs: int) -> float:
        with Runner(jobs) as runner:
            replayer, began = Replayer.of(study, source, runner), time.perf_counter()
            measure(replayer, sets)
            return time.perf_counter() - began

    def whole(jobs: int) -> float:
        return command(folder, "evaluate", path, "--sets", LONG_RUN_SETS, "--quick", "--jobs", jobs)[0]

    for name, timed in (("replays", replays), ("whole command", whole)):
        one, two = map(median, zip(*((timed(1), timed(2)) for _ in range(3)), strict=True))
        for jobs, seconds in ((1, one), (2, two)):
            show(f"i210w, {len(sets.incidents):,} incidents, {name}, --jobs {jobs}", seconds)
        print(f"| Two workers against one | {one / two:.2f} times | |")


def main() -> None:
    parts = {part.__name__: part for part in (demo, cases, scaling, workers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    options = parser.parse_args()
    print("| Run | Time | Memory |\n|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts:
            parts[name](Path(folder), options.shared.resolve())
    if "demo" in options.parts:
        full_replay()  # Last: a child's peak memory would include what this loads.


if __name__ == "__main__":
    main()

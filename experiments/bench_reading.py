"""How long a synthetic log takes to read, and in how much memory, from 100,000 rows to 1,000,000.

    python experiments/bench_reading.py

Each reading runs in a new process, and its figures include starting Python. Memory is not measured on Windows.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

MOST_SECONDS, MOST_GB = 10, 1.5
MOST_GROWTH = 1.5  # Of the time for one row, from the smallest log to the largest.
STYLES = ("standard", "agency")


def write_log(path: Path, rows: int, style: str) -> None:
    """Five years of incidents, to the second: in the standard columns, or with an agency's times and words."""
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(0)
    start = pd.Timestamp("2019-01-01") + pd.to_timedelta(np.sort(rng.integers(0, 5 * 365 * 86400, rows)), "s")
    seconds = (rng.lognormal(3, 0.8, rows) * 60).round()
    road, milepost = rng.choice(["I-15", "I-80", "I-215", "SR-201"], rows), rng.uniform(0, 300, rows).round(2)
    if style == "standard":
        columns = {
            "id": np.arange(rows),
            "start": start,
            "duration_min": (seconds / 60).round(1),
            "road": road,
            "direction": rng.choice(list("NSEW"), rows),
            "milepost": milepost,
            "type": rng.choice(["crash", "disabled", "debris", "other"], rows),
            "lanes_blocked": rng.choice(["0", "1", "2", ""], rows),
            "responder": rng.choice(["patrol", "police", "both"], rows),
        }
    else:
        columns = {
            "Event ID": [f"E{number}" for number in range(rows)],
            "Time Reported": start.strftime("%m/%d/%Y %I:%M:%S %p"),
            "Time Cleared": (start + pd.to_timedelta(seconds, "s")).strftime("%m/%d/%Y %I:%M:%S %p"),
            "Route": road,
            "Dir": rng.choice(["NB", "SB", "EB", "WB"], rows),
            "Mile Marker": milepost,
            "Event Type": rng.choice(["MVA", "Stall", "Debris in road", "Road work"], rows),
            "Lanes Blocked": rng.choice(["Right shoulder", "2 left lanes", "None", ""], rows),
            "Responder": rng.choice(["HERO", "Trooper", "HERO, Trooper"], rows),
        }
    pd.DataFrame(columns).to_csv(path, index=False)


def read_once(path: Path) -> None:
    """Print the rows read, the CPU seconds and the peak memory in GB of this process."""
    import tim_eval

    rows, peak_gb = tim_eval.inspect(path).rows, float("nan")
    if sys.platform != "win32":
        import resource

        peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    print(rows, time.process_time(), peak_gb)


def measure(path: Path, rows: int, style: str) -> tuple[float, float]:
    with ProcessPoolExecutor(1) as pool:  # A child inherits its parent's peak memory, so this process stays small.
        pool.submit(write_log, path, rows, style).result()
    began = time.perf_counter()
    printed = subprocess.run([sys.executable, __file__, "--read", path], stdout=subprocess.PIPE, check=True).stdout
    read, cpu_s, peak_gb = map(float, printed.split())
    if read != rows:
        sys.exit(f"{read:,.0f} rows were read, of {rows:,}.")
    print(f"| {style} | {rows:,} | {cpu_s:.1f} | {time.perf_counter() - began:.1f} | {peak_gb:.2f} |", flush=True)
    return cpu_s, peak_gb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 300_000, 1_000_000])
    parser.add_argument("--read", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.read:
        read_once(arguments.read)
        return
    sizes, misses = sorted(arguments.rows), []
    print("| Log | Rows | CPU s | Wall s | Peak GB |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for style in STYLES:
            figures = [measure(Path(folder) / "log.csv", rows, style) for rows in sizes]
            cpu_s, peak_gb = figures[-1]
            growth = (cpu_s / sizes[-1]) / (figures[0][0] / sizes[0])
            checks = {"time": cpu_s > MOST_SECONDS, "memory": peak_gb > MOST_GB, "linear growth": growth > MOST_GROWTH}
            misses += [f"{style} {target}" for target, missed in checks.items() if missed]
    if misses:
        sys.exit(f"Missed: {', '.join(misses)}.")
    print(f"Met: at most {MOST_SECONDS} s of CPU and {MOST_GB} GB, with no faster growth than linear.")


if __name__ == "__main__":
    main()

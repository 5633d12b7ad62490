"""Time `tim-eval detect` on the I-24 morning, report included. The target is 10 s.

Usage: python experiments/bench_detect.py [SHARED]
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET_S, REPEATS = 10, 3


def seconds(readings, folder):
    command = [sys.executable, "-m", "tim_eval", "detect", str(readings), "--out", folder]
    start = time.perf_counter()
    subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": folder}, check=True, capture_output=True)
    return time.perf_counter() - start


if __name__ == "__main__":
    path = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared") / "data/detectors/i24-2023-12-08.csv.gz"
    with tempfile.TemporaryDirectory() as scratch:
        first_s = seconds(path, scratch)
        later_s = statistics.median(seconds(path, scratch) for _ in range(REPEATS))
    print(f"First run, which compiles: {first_s:.1f} s. Later runs: {later_s:.1f} s. Target: {TARGET_S} s.")
    sys.exit(later_s > TARGET_S)

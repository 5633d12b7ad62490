"""Time a year of the demo corridor for each of five fleet sizes, on one core. The target is 20 s in all.

    python experiments/bench_patrol.py

The year's incidents are generated from the distributions fitted to the demo's synthetic log. Every day of it is a
program day. The time covers all of `patrol` but the report: reading, the incident-free runs, and each fleet.
"""

import tempfile
import time
from pathlib import Path

import tomlkit

import tim_eval

DEMO = Path(tim_eval.__file__).parent / "example" / "study.toml"
TRUCKS = [0, 1, 2, 3, 4]
TARGET_S = 20


def write_year(folder: Path) -> Path:
    tim_eval.fit(DEMO, out=folder)
    study = tomlkit.parse(DEMO.read_text(encoding="utf-8")).unwrap()
    study["incidents"] = {"distributions": "distributions.toml", "first_day": "2006-01-01", "last_day": "2006-12-31"}
    study["program"] = {"hours": study["program"]["hours"]}
    (folder / "year.toml").write_text(tomlkit.dumps(study), encoding="utf-8")
    return folder / "year.toml"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        year = write_year(Path(folder))
        tim_eval.patrol(DEMO, trucks=[1], rounds=1, jobs=1)  # Loads, or compiles, the cell model.
        wall_s, cpu_s = time.perf_counter(), time.process_time()
        result = tim_eval.patrol(year, trucks=TRUCKS, rounds=1, jobs=1)
        wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
    print(f"{result.days} days, {result.days * result.incidents_per_day:,.0f} incidents, {len(TRUCKS)} fleet sizes")
    print("Mean wait, min:", ", ".join(f"{option.response_min:.1f}" for option in result.options))
    print(f"{wall_s:.1f} s by the clock and {cpu_s:.1f} s of CPU, against a target of {TARGET_S} s")

import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data beside the checkout, which cannot be shipped."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the real data in ../shared, which may not be redistributed")
    return folder


@pytest.fixture
def run(tmp_path):
    """Run the command in a new process, in the test's own folder."""

    def run_command(*arguments, **options):
        command = [sys.executable, str(ROOT / "cli.py"), *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", **options)

    return run_command


@pytest.fixture
def make_study(tmp_path):
    """Write a study of 10 miles and 3 lanes under a steady 5,000 veh/h, with no capacity drop.

    Incidents are changes to one patrolled crash that blocks a lane for 30 minutes. Keyword arguments replace dotted
    keys, written with a double underscore; None removes one.
    """
    import pandas as pd
    import tomlkit

    def write(incidents=({},), volumes=(("E", 0, "00:00", 5000),), files=None, name="study.toml", **keys):
        usual = {"start": "2024-03-05 10:00:00", "duration_min": 30, "direction": "E", "milepost": 8.0}
        usual |= {"type": "crash", "lanes_blocked": 1, "responder": "patrol"}
        log, counts = tmp_path / f"log-{name}.csv", tmp_path / f"volumes-{name}.csv"
        pd.DataFrame([{"id": n, **usual, **own} for n, own in enumerate(incidents, 1)]).to_csv(log, index=False)
        headers = ["direction", "milepost", "time", "volume_vph", "day"][: len(volumes[0])]
        pd.DataFrame(volumes, columns=headers).to_csv(counts, index=False)
        for file, text in (files or {}).items():
            (tmp_path / file).write_text(text, encoding="utf-8")
        study = {
            "incidents": {"log": log.name},
            "corridor": {"start": 0.0, "end": 10.0, "directions": {"E": "increasing"}, "capacity_drop": 0.0},
            "demand": {"volumes": counts.name},
            "program": {"minutes_saved": 20},
            "sampling": {"method": "all"},
        }
        for key, value in keys.items():
            *tables, last = key.split("__")
            table = study.setdefault(tables[0], {}) if tables else study
            table[last] = value
            if value is None:
                del table[last]
        (tmp_path / name).write_text(tomlkit.dumps(study), encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture(scope="session")
def triangle():
    """The delay in veh-h of a steady demand behind a steady blockage."""

    def delay_veh_h(minutes, demand=5000, left=0.49 * 6600, capacity=6600):
        return (minutes / 60) ** 2 * (demand - left) * (capacity - left) / (2 * (capacity - demand))

    return delay_veh_h

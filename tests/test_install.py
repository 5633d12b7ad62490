import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parent.parent


def test_the_wheel_holds_every_file_and_runs_outside_the_checkout(tmp_path):
    with zipfile.ZipFile(next(WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"]))) as wheel:
        wheel.extractall(tmp_path / "site")
        names = set(wheel.namelist())
    kept = [
        path for pattern in ("*.py", "*.toml", "*.html", "*.csv", "*.js") for path in (ROOT / "tim_eval").rglob(pattern)
    ]
    assert {path.relative_to(ROOT).as_posix() for path in kept} <= names
    (tmp_path / "study.toml").write_text('[incidents]\ndistributions = "i287-help"\n')
    code = "import tim_eval; print(tim_eval.__file__, len(tim_eval.generate('study.toml').incidents))"
    env = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    file, count = done.stdout.rsplit(maxsplit=1)
    assert Path(file).is_relative_to(tmp_path)
    assert 1100 < int(count) < 1500

import multiprocessing
import os
import signal
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pytest

from tim_eval.errors import InputError
from tim_eval.inputs.study import load_study
from tim_eval.pbig.source import load_source
from tim_eval.simulation.drivers import TEXTBOOK
from tim_eval.simulation.engine import CellEngine, runs_of
from tim_eval.simulation.runner import Runner
from tim_eval.traffic.network import Network

CLI = Path(__file__).parents[2] / "cli.py"


def test_two_workers_give_the_same_results_warnings_and_errors_as_one(make_study, tmp_path, monkeypatch):
    class Remarking(CellEngine):
        batch_runs = 10

        def replay(self, runs):
            if runs["duration_min"].min() < 0:
                raise InputError("a fault in the study")
            warnings.warn(f"month {runs['month'][0]} in a {'worker' if os.getpid() != main else 'main'}", stacklevel=1)
            return super().replay(runs)

    main, folder = os.getpid(), tmp_path / "tmp_José"
    folder.mkdir()
    for name in ("TMPDIR", "TEMP", "JOBLIB_TEMP_FOLDER"):
        monkeypatch.setenv(name, str(folder))
    monkeypatch.setattr(tempfile, "tempdir", None)
    log = [{"start": f"2024-0{1 + i % 2}-05 10:00:00", "duration_min": 5 + i, "milepost": i / 6} for i in range(60)]
    study = load_study(make_study(log))
    engine = Remarking(Network(study), TEXTBOOK)
    runs = runs_of(engine.network, load_source(study).incidents)
    shown, alone = [], Runner(1)
    expected = alone.replay(engine, runs)

    with Runner(2, lambda *step: shown.append(step)) as runner:
        assert np.array_equal(runner.replay(engine, runs, "Sets"), expected)
        runs["duration_min"][-1] = -1
        with pytest.raises(InputError, match="a fault in the study"):
            runner.replay(engine, runs)
    assert len(set(expected[:, 0])) == 60
    assert alone.warnings == ["month 1 in a main", "month 2 in a main"]
    assert runner.warnings == ["month 1 in a worker", "month 2 in a worker"]
    assert shown == [("Sets", done, 60) for done in range(0, 61, 10)]
    assert multiprocessing.active_children() == []
    assert list(folder.iterdir()) == []


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT to a process group")
@pytest.mark.parametrize("engine", ["ctm", "sumo"])
def test_ctrl_c_leaves_no_partial_output_and_no_process(engine, make_study, tmp_path):
    psutil = pytest.importorskip("psutil")
    if engine == "sumo":
        pytest.importorskip("sumo")
        short = {"start": "2024-03-05 03:00:00", "duration_min": 1}
        long = {"duration_min": 600}
        study = make_study([short, long], program__minutes_saved=1)
    else:  # Queues that take days to clear.
        log = [{"milepost": 150 + i / 100} for i in range(4000)]
        study = make_study(log, [("E", 0, "00:00", 6595)], corridor__end=200.0)
    out, scratch = tmp_path / "out", tmp_path / "tmp_José"
    scratch.mkdir()
    environment = {**os.environ, "TMPDIR": str(scratch), "JOBLIB_TEMP_FOLDER": str(scratch)}
    command = [sys.executable, CLI, "evaluate", study, "--engine", engine, "--jobs", "2", "--out", out]
    with (tmp_path / "errors.txt").open("w") as errors:
        main = psutil.Popen(command, stderr=errors, start_new_session=True, env=environment)
    started = []

    def under_way():
        started[:] = main.children(recursive=True)
        busy = [child for child in started if child.cpu_times().user > 1]
        return len(busy) >= 2 and (engine == "ctm" or any(out.glob("sumo-runs/*.json")))

    def running():
        return [process for process in started if process.is_running() and process.status() != psutil.STATUS_ZOMBIE]

    try:
        wait_for(lambda: main.poll() is not None or under_way())
        assert main.poll() is None, (tmp_path / "errors.txt").read_text()
        os.killpg(main.pid, signal.SIGINT)
        assert main.wait(120) == 130
        wait_for(lambda: not running())
    finally:
        for process in running() + [main] * (main.poll() is None):
            process.kill()
    left = [path.relative_to(out) for path in out.rglob("*") if path.is_file()]
    assert [(path.parent.name, path.suffix) for path in left] == [("sumo-runs", ".json")] * (engine == "sumo")
    assert list(scratch.iterdir()) == []
    assert "Traceback" not in (tmp_path / "errors.txt").read_text()


def wait_for(condition):
    give_up = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.05)

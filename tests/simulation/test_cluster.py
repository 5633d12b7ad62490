"""Every scheduler and worker here is started by the test, on loopback, with no dashboard."""

import os
import socket
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pytest

from tim_eval.errors import InputError
from tim_eval.inputs.study import load_study
from tim_eval.pbig.source import load_source
from tim_eval.simulation import cluster
from tim_eval.simulation.drivers import TEXTBOOK
from tim_eval.simulation.engine import CellEngine, runs_of
from tim_eval.simulation.runner import Runner
from tim_eval.traffic.network import Network

LOOPBACK = "127.0.0.1"


@pytest.fixture
def scheduler(tmp_path):
    distributed = pytest.importorskip("distributed")
    http = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    options = {"host": LOOPBACK, "protocol": "tcp", "scheduler_port": 0, "scheduler_kwargs": http}
    with distributed.LocalCluster(n_workers=0, processes=False, dashboard_address=None, **options) as started:
        yield started


@pytest.fixture
def start_workers(scheduler, tmp_path_factory):
    workers = {}

    def start(count):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address, "--host", LOOPBACK]
        command += (
            f"--nthreads 1 --no-nanny --no-dashboard --dashboard-address {LOOPBACK}:0 --local-directory .".split()
        )
        environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[2])}
        for _ in range(count):
            worker = subprocess.Popen(command, cwd=tmp_path_factory.mktemp("worker"), env=environment)
            workers[worker.pid] = worker
        scheduler.wait_for_workers(count, timeout=300)
        return workers

    yield start
    for worker in workers.values():
        worker.kill()
        worker.wait()


def test_results_are_those_of_a_local_run_when_a_worker_is_stopped(
    scheduler, start_workers, make_study, tmp_path, monkeypatch
):
    main, stalled = os.getpid(), tmp_path / "stalled"

    class Stalling(CellEngine):
        """The first worker to get the 30-minute incident says so, and hangs."""

        batch_runs = 5

        def replay(self, runs):
            if os.getpid() != main and 30 in runs["duration_min"] and not stalled.exists():
                stalled.with_suffix(".new").write_text(str(os.getpid()))
                stalled.with_suffix(".new").rename(stalled)
                time.sleep(600)
            if runs["duration_min"].min() < 0:
                raise InputError("a fault in the study")
            warnings.warn("here" if os.getpid() == main else "on a worker", stacklevel=1)
            return super().replay(runs)

    def stop_the_stalled_worker():
        while not stalled.exists():
            time.sleep(0.05)
        workers[int(stalled.read_text())].kill()

    path = make_study([{"duration_min": 5 + i, "milepost": i / 6} for i in range(60)])
    study = load_study(path)
    engine = Stalling(Network(study), TEXTBOOK)
    runs = runs_of(engine.network, load_source(study).incidents)
    expected = Runner(1).replay(engine, runs)
    for file in [path, *tmp_path.glob("*.csv")]:
        file.unlink()  # Workers need none of them.
    workers = start_workers(2)
    threading.Thread(target=stop_the_stalled_worker, daemon=True).start()
    monkeypatch.setattr(cluster, "NO_WORKER_S", 2.0)

    with Runner(scheduler=scheduler.scheduler_address) as runner:
        assert np.array_equal(runner.replay(engine, runs), expected)
        assert len(set(expected[:, 0])) == 60
        assert workers[int(stalled.read_text())].wait(60) != 0
        assert np.array_equal(runner.replay(engine, runs[:3]), expected[:3])
        assert runner.warnings == ["on a worker"]  # Even one batch, on a cluster of one thread.

        faulty = runs.copy()
        faulty["duration_min"][0] = -1
        with pytest.raises(InputError, match=r"^a fault in the study"):
            runner.replay(engine, faulty)

        stalled.unlink()  # Now the last worker is lost.
        threading.Thread(target=stop_the_stalled_worker, daemon=True).start()
        with pytest.raises(InputError, match="the cluster did not finish the work"):
            runner.replay(engine, runs)


def test_a_scheduler_with_no_workers_is_an_error(scheduler, monkeypatch):
    monkeypatch.setattr(cluster, "FIRST_WORKER_S", 0.2)
    with pytest.raises(InputError, match="has no workers"), Runner(scheduler=scheduler.scheduler_address):
        pass


def test_a_worker_with_another_version_is_an_error(scheduler, monkeypatch):
    scheduler.scale(1)
    scheduler.wait_for_workers(1, timeout=300)
    monkeypatch.setattr(cluster, "__version__", "99")
    with pytest.raises(InputError, match="Install tim-eval 99 there"), Runner(scheduler=scheduler.scheduler_address):
        pass


@pytest.fixture
def closed_address():
    with socket.socket() as own:
        own.bind((LOOPBACK, 0))
        return f"tcp://{LOOPBACK}:{own.getsockname()[1]}"


def test_an_unreachable_scheduler_is_an_error(closed_address, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    with (
        pytest.raises(InputError, match=f"{closed_address}: no Dask scheduler answers"),
        Runner(scheduler=closed_address),
    ):
        pass


@pytest.mark.parametrize("address", ["", "tcp://", "8786"])
def test_an_address_needs_a_host_and_a_port(address):
    with pytest.raises(InputError, match="tcp://HOST:8786"), Runner(scheduler=address):
        pass


def test_without_dask_the_error_gives_the_install_line(closed_address, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r'pip install "\.\[cluster\]"'), Runner(scheduler=closed_address):
        pass

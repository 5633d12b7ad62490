"""Keeping and resuming runs, and refusals. No simulation runs here."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest

from tim_eval.errors import InputError
from tim_eval.inputs.study import load_study
from tim_eval.pbig.source import load_source
from tim_eval.simulation.drivers import TEXTBOOK, load_drivers
from tim_eval.simulation.engine import runs_of
from tim_eval.simulation.runner import Outcome, Runner
from tim_eval.simulation.sumo.engine import SumoEngine, sumo_engine
from tim_eval.traffic.network import Network


@pytest.fixture
def prepare(make_study, tmp_path):
    def engine_and_runs(*arguments, **keys):
        study = load_study(make_study(*arguments, **keys))
        engine = SumoEngine(Network(study), load_drivers(study), study.sampling.seed, str(tmp_path / "kept"), "1.0")
        return engine, runs_of(engine.network, load_source(study).incidents)

    return engine_and_runs


def test_an_interrupted_study_runs_only_what_is_left(prepare, monkeypatch):
    engine, runs = prepare([{"milepost": post} for post in (1, 2, 3)])
    asked = []

    def replay(_, runs):
        asked.append(runs["distance_mi"][0])
        if len(asked) == 3:
            raise KeyboardInterrupt
        return np.array([[runs["distance_mi"][0] / 7, 5]])

    monkeypatch.setattr(SumoEngine, "replay", replay)
    with pytest.raises(KeyboardInterrupt):
        Runner(1).replay(engine, runs)
    assert Runner(1).replay(engine, runs).tolist() == [[round(post / 7, 6), 5] for post in (1, 2, 3)]
    assert asked == [1, 2, 3, 3]


@pytest.mark.parametrize(
    ("change", "reused"),
    [
        ({"name": "other.toml", "program__annual_cost": 5}, True),
        ({"incidents": [{"duration_min": 31}]}, False),
        ({"incidents": [{"type": "disabled"}]}, False),
        ({"volumes": [("E", 0, "00:00", 5001)]}, False),
        ({"corridor__capacity_drop": 0.01}, False),
        ({"corridor__capacity_per_lane": 2100}, False),
        ({"corridor__jam_density_per_lane": 180}, False),
        ({"corridor__incident_capacity_scale": 0.9}, False),
        ({"drivers__preset": "field"}, False),
        ({"sampling__seed": 77}, False),
    ],
)
def test_runs_are_reused_only_if_nothing_that_decides_them_has_changed(change, reused, prepare):
    engine, runs = prepare()
    engine.keep(runs, Outcome(np.array([[1.5, 2.0]]), ["a warning"]))
    assert engine.recall(runs).warnings == ["a warning"]
    assert replace(engine, sumo_version="2.0").recall(runs) is None
    other, other_runs = prepare(**change)
    assert (other.recall(other_runs) is not None) == reused


def test_a_damaged_file_is_run_again_and_a_newer_one_is_an_error(prepare, tmp_path):
    engine, runs = prepare()
    engine.keep(runs, Outcome(np.array([[1.5, 2.0]]), []))
    (path,) = (tmp_path / "kept").iterdir()
    kept = json.loads(path.read_text())
    for damaged in ("", "[]", json.dumps(kept)[:-9], json.dumps(kept | {"delay_veh_h": [None]})):
        path.write_text(damaged)
        assert engine.recall(runs) is None
    path.write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match="has format 2"):
        engine.recall(runs)


def test_without_sumo_the_error_gives_the_install_line(prepare, monkeypatch):
    monkeypatch.setitem(sys.modules, "libsumo", None)
    with pytest.raises(InputError, match=r'pip install "\.\[sumo\]"'):
        sumo_engine(prepare()[0].network, TEXTBOOK, 0, None)


def test_a_sumo_that_was_not_calibrated_is_refused(prepare, monkeypatch):
    pytest.importorskip("sumo")
    monkeypatch.setattr("importlib.metadata.version", lambda _: "1.22.0")
    with pytest.raises(InputError, match=r"needs SUMO 1\.28, not 1\.22\.0"):
        sumo_engine(prepare()[0].network, TEXTBOOK, 0, None)


def test_a_worker_with_another_sumo_is_an_error(prepare):
    pytest.importorskip("sumo")
    engine, runs = prepare()
    with pytest.raises(InputError, match=r"Install libsumo 1\.0 there"):
        engine.replay(runs)

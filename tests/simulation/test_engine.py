import numpy as np
import pytest

from tim_eval.inputs.study import load_study
from tim_eval.pbig.source import load_source
from tim_eval.simulation.drivers import load_drivers
from tim_eval.simulation.engine import CellEngine, runs_of
from tim_eval.traffic.network import Network


@pytest.fixture(params=["textbook", "field"])
def engine_and_runs(request, make_study):
    """Demand that jumps every few minutes around what incidents leave, with a ramp and a lane drop."""
    rng = np.random.default_rng(4)
    volumes = [
        ("E", 0, f"{minute // 60:02}:{minute % 60:02}", rng.integers(2000, 5600)) for minute in range(0, 1440, 3)
    ]
    log = [
        {
            "start": f"2024-03-05 {rng.integers(24):02}:{rng.integers(60):02}:{rng.integers(60):02}",
            "milepost": rng.uniform(0, 10),
            "lanes_blocked": rng.integers(2),
            "duration_min": rng.uniform(0.2, 6),
        }
        for _ in range(400)
    ]
    files = {
        "ramps.csv": "direction,milepost,kind,time,volume_vph\nE,3,on,00:00,500\nE,6,off,00:00,700\n",
        "sections.csv": "direction,start,end,lanes\nE,9,10,2\n",
    }
    keys = {"demand__ramps": "ramps.csv", "corridor__sections": "sections.csv", "drivers__preset": request.param}
    study = load_study(make_study(log, volumes, files, **keys))
    network = Network(study)
    return CellEngine(network, load_drivers(study)), runs_of(network, load_source(study).incidents)


def test_incidents_that_are_not_replayed_would_have_caused_no_delay(engine_and_runs, monkeypatch):
    engine, runs = engine_and_runs
    screened = engine.replay(runs)
    monkeypatch.setattr(CellEngine, "_may_be_felt", lambda *arguments: arguments[-1] > 0)
    assert 50 < (screened[:, 0] == 0).sum() < 350
    assert screened == pytest.approx(engine.replay(runs), abs=1e-4)


def test_a_replay_does_not_depend_on_those_before_it(engine_and_runs):
    engine, runs = engine_and_runs
    assert np.array_equal(engine.replay(runs), engine.replay(runs[::-1])[::-1])


def test_coarse_cells_give_the_delay_of_fine_ones_on_a_plain_road(make_study):
    rng = np.random.default_rng(5)
    log = [
        {"start": f"2024-07-05 {hour:02}:17:00", "milepost": rng.uniform(0, 10), "duration_min": rng.uniform(15, 90)}
        for hour in range(24)
    ]
    study = load_study(make_study(log, demand__volumes=None, demand__aadt=130_000, corridor__capacity_drop=0.07))
    network = Network(study)
    engine, runs = CellEngine(network, load_drivers(study)), runs_of(network, load_source(study).incidents)
    coarse = engine.replay(runs)[:, 0]
    fine = CellEngine(network, engine.drivers, coarse_from_min=np.inf).replay(runs)[:, 0]
    assert 2 * network.carriageways[0].coarse.road.cells == network.carriageways[0].road.cells
    assert (fine > 10).sum() > 12 and not np.array_equal(coarse, fine)
    assert coarse == pytest.approx(fine, rel=0.002, abs=0.1)

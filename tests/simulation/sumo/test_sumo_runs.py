"""Real SUMO runs, on small roads."""

from dataclasses import replace

import numpy as np
import pytest

from tim_eval import InputError, evaluate
from tim_eval.inputs.study import load_study
from tim_eval.pbig.source import load_source
from tim_eval.simulation.drivers import Drivers, load_drivers
from tim_eval.simulation.engine import CellEngine, runs_of
from tim_eval.simulation.runner import Runner
from tim_eval.simulation.sumo.engine import SumoEngine, sumo_engine
from tim_eval.simulation.sumo.freeway import Freeway
from tim_eval.traffic.network import Network

pytest.importorskip("sumo")
TWO_LANES = {"corridor__lanes": 2, "corridor__capacity_per_lane": 1800, "corridor__capacity_drop": 0.1}


def engine_and_runs(path):
    study = load_study(path)
    network = Network(study)
    return sumo_engine(network, load_drivers(study), 0, None), runs_of(network, load_source(study).incidents)


def test_a_study_matches_the_closed_form_and_resumes(make_study, triangle, tmp_path, monkeypatch):
    """Metric, toward lower posts. The longer queue reaches past the stretch, so those who wait to enter must count."""
    path = make_study(
        [{"duration_min": 10, "direction": "W", "milepost": 0.2}, {"responder": "police", "direction": "W"}],
        [("W", 10, "00:00", 2400)],
        units="metric",
        corridor__directions={"W": "decreasing"},
        corridor__free_flow_speed=90,
        program__minutes_saved=5,
        **TWO_LANES,
    )
    first = evaluate(path, engine="sumo", out=tmp_path / "out")
    delays = first.incidents[["delay_with_veh_h", "delay_without_veh_h"]].to_numpy()[0]
    assert delays == pytest.approx([triangle(minutes, 2400, 0.35 * 3600, 3240) for minutes in (10, 15)], rel=0.1)
    assert first.engine == "sumo"
    assert not [warning for warning in first.warnings if "SUMO's" in warning]

    monkeypatch.delattr(SumoEngine, "replay")
    assert evaluate(path, engine="sumo", out=tmp_path / "out").incidents.equals(first.incidents)


@pytest.mark.parametrize(("lanes", "share"), [(1, 0.35), (2, 0.0)])
def test_flows_are_the_studys_and_no_vehicle_is_lost(lanes, share, make_study, monkeypatch):
    """A blockage of 7 minutes, counted where vehicles leave the road. A standing queue tempts SUMO to teleport."""
    left, lost, step = [], [], Freeway.step

    def counting_step(freeway):
        step(freeway)
        simulation = freeway.sumo.simulation
        left.append(simulation.getArrivedNumber())
        lost.append(simulation.getStartingTeleportNumber() + len(simulation.getPendingVehicles()))

    monkeypatch.setattr(Freeway, "step", counting_step)
    path = make_study([{"duration_min": 7, "lanes_blocked": lanes}], [("E", 0, "00:00", 2400)], **TWO_LANES)
    engine, runs = engine_and_runs(path)
    engine.replay(runs)
    # The incident starts in the fifth or sixth minute, after the warm-up.
    assert np.mean(left[120:240]) * 3600 == pytest.approx(2400, rel=0.05)
    assert np.mean(left[420:660]) * 3600 == pytest.approx(share * 3600, rel=0.1)
    assert np.mean(left[840:1140]) * 3600 == pytest.approx(3240, rel=0.03)
    assert not any(lost)


def test_a_result_depends_on_its_timeline_and_the_seed_alone(make_study):
    """On the uniform road."""
    uniform = {"corridor__start": None, "corridor__end": None, "corridor__directions": None}
    engine, runs = engine_and_runs(make_study([{"duration_min": 3}], [("E", 0, "00:00", 2000)], **uniform, **TWO_LANES))
    runs = runs.repeat(4)
    runs["blocked_min"], runs["duration_min"] = [3, 3, 1, 0], [3, 3, 3, 0]
    whole, again, reopened, none = Runner(1).replay(engine, runs)[:, 0]
    assert whole == again > 3 * reopened > none == 0
    assert Runner(1).replay(engine, runs[2:3])[0, 0] == reopened
    assert Runner(1).replay(replace(engine, seed=1), runs[2:3])[0, 0] != reopened


def test_a_queue_over_ramps_in_a_recurrent_queue_costs_about_what_the_cells_say(make_study, triangle):
    """The lane drop has had a queue since before the incident, so the warm-up must begin before that."""
    files = {
        "ramps.csv": "direction,milepost,kind,time,volume_vph\nE,0.3,off,00:00,200\nE,0.5,on,00:00,200\n",
        "sections.csv": "direction,start,end,lanes\nE,1.0,1.2,1\n",
    }
    volumes = [("E", 0, "00:00", 800), ("E", 0, "09:50", 2200), ("E", 0, "10:00", 800)]
    keys = {"demand__ramps": "ramps.csv", "corridor__sections": "sections.csv", "corridor__end": 1.2, **TWO_LANES}
    engine, runs = engine_and_runs(make_study([{"duration_min": 4, "milepost": 1.15}], volumes, files, **keys))
    expected = CellEngine(engine.network, engine.drivers).replay(runs)[0, 0]
    assert expected > 4 * triangle(4, 800, 0, 1620)  # Its delay with no queue to begin with.
    assert engine.replay(runs)[0, 0] == pytest.approx(expected, rel=0.2)


def test_signs_divert_about_as_many_as_in_the_cell_model(make_study):
    engine, runs = engine_and_runs(make_study([{"duration_min": 10}], [("E", 0, "00:00", 2400)], **TWO_LANES))
    runs["sign_share"] = 0.2
    expected = CellEngine(engine.network, engine.drivers).replay(runs)
    assert expected[0, 1] > 50
    assert engine.replay(runs) == pytest.approx(expected, rel=0.2)


def test_slower_drivers_also_slow_for_a_crash_that_has_moved_to_the_shoulder(make_study):
    engine, runs = engine_and_runs(make_study([{"duration_min": 10}], [("E", 0, "00:00", 2200)], **TWO_LANES))
    runs["blocked_min"], drivers = 3, Drivers(blocked_capacity_scale=0.6)
    expected = CellEngine(engine.network, drivers).replay(runs)
    assert replace(engine, drivers=drivers).replay(runs) == pytest.approx(expected, rel=0.2)


def test_field_drivers_are_refused(make_study):
    with pytest.raises(InputError, match=r"drivers\.preset.*use --engine ctm"):
        engine_and_runs(make_study(drivers__preset="field"))


def test_a_flow_that_the_open_lanes_cannot_carry_gets_a_warning(make_study):
    keys = {**TWO_LANES, "corridor__incident_capacity_scale": 2}
    engine, runs = engine_and_runs(make_study([{"duration_min": 15}], [("E", 0, "00:00", 2200)], **keys))
    with pytest.warns(UserWarning, match="more than 10% from the study's"):
        engine.replay(runs)


@pytest.mark.parametrize("milepost", [0.0, 0.49, 0.5, 0.52, 1.0])
def test_a_closure_at_an_end_a_ramp_or_a_short_section_costs_about_what_the_cells_say(milepost, make_study):
    ramps = [(0.001, "on"), (0.5, "off"), (0.5, "on"), (0.53, "off"), (0.999, "off")]
    files = {
        "ramps.csv": "direction,milepost,kind,time,volume_vph\n" + "".join(f"E,{p},{k},00:00,100\n" for p, k in ramps),
        "sections.csv": "direction,start,end,lanes,free_flow_speed\nE,0.5,0.51,3,40\nE,0.8,1.0,1,55\n",
    }
    keys = {"demand__ramps": "ramps.csv", "corridor__sections": "sections.csv", "corridor__end": 1.0, **TWO_LANES}
    closure = {"duration_min": 6, "lanes_blocked": 3, "milepost": milepost}
    engine, runs = engine_and_runs(make_study([closure], [("E", 0, "00:00", 600)], files, **keys))
    assert engine.replay(runs) == pytest.approx(CellEngine(engine.network, engine.drivers).replay(runs), rel=0.25)

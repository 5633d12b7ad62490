import numpy as np
import pytest

from tim_eval.analysis.whole_days import compare_whole_days
from tim_eval.errors import InputError
from tim_eval.inputs.study import parse_study
from tim_eval.pbig.source import load_source
from tim_eval.simulation.pairs import Replayer
from tim_eval.simulation.rounds import Draws, draw_rounds

DEMAND, CAPACITY, LEFT = 5000, 6600, 0.49 * 6600


def triangle_veh_h(minutes):
    return (minutes / 60) ** 2 * (DEMAND - LEFT) * (CAPACITY - LEFT) / (2 * (CAPACITY - DEMAND))


def replayer(folder, *rows, demand=DEMAND, **tables):
    header = "start,duration_min,direction,milepost,type,lanes_blocked,responder"
    (folder / "log.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    (folder / "volumes.csv").write_text(f"direction,milepost,time,volume_vph\nE,0,00:00,{demand}", encoding="utf-8")
    written = {
        "incidents": {"log": "log.csv"},
        "corridor": {"start": 0, "end": 10, "directions": {"E": "increasing"}, "capacity_drop": 0},
        "demand": {"volumes": "volumes.csv"},
        "program": {"minutes_saved": 20},
    }
    study = parse_study(written | tables, folder / "study.toml")
    return Replayer.of(study, load_source(study))


def test_incidents_far_apart_save_what_they_do_alone(tmp_path):
    rows = "2024-03-05 03:00,30,E,8,crash,1,patrol", "2024-03-05 14:00,10,E,2,crash,1,patrol"
    result = compare_whole_days(replayer(tmp_path, *rows))
    expected = triangle_veh_h(50) - triangle_veh_h(30) + triangle_veh_h(30) - triangle_veh_h(10)
    assert result.saving_veh_h_per_day.mean == pytest.approx(expected, rel=0.002)
    assert result.relative_difference == pytest.approx(0, abs=1e-6)


def test_overlapping_incidents_are_one_long_blockage(tmp_path):
    """Minutes 0 to 30 and 10 to 50 at one place. Without the program, only the second is longer."""
    rows = "2024-03-05 10:00,30,E,8,crash,1,police", "2024-03-05 10:10,40,E,8,crash,1,patrol"
    result = compare_whole_days(replayer(tmp_path, *rows))
    assert result.saving_veh_h_per_day.mean == pytest.approx(triangle_veh_h(70) - triangle_veh_h(50), rel=0.002)
    assert result.one_at_a_time_veh_h_per_day.mean == pytest.approx(triangle_veh_h(60) - triangle_veh_h(40), rel=0.002)


def test_an_incident_open_at_the_end_is_counted_whole(tmp_path):
    result = compare_whole_days(replayer(tmp_path, "2024-03-31 23:50,60,E,8,crash,1,patrol"))
    assert result.saving_veh_h_per_day.mean == pytest.approx(triangle_veh_h(80) - triangle_veh_h(60), rel=0.002)


def test_coverage_is_a_weight(tmp_path):
    program = {"design": "before-after", "minutes_saved": 20, "coverage": 0.25}
    result = compare_whole_days(replayer(tmp_path, "2024-03-05 10:00,50,E,8,crash,1,", program=program))
    assert result.saving_veh_h_per_day.mean == pytest.approx((triangle_veh_h(50) - triangle_veh_h(30)) / 4, rel=0.002)


def test_travel_time_index_follows_the_triangular_queue(tmp_path):
    """By shock-wave theory the delay of each minute rises and falls in straight lines, so percentiles are linear."""
    corridor = {"start": 0, "end": 30, "directions": {"E": "increasing"}, "capacity_drop": 0}
    program = {"minutes_saved": 20, "hours": ["06:00-14:00"]}
    row = "2024-03-05 08:00,80,E,29.5,crash,1,patrol"
    result = compare_whole_days(replayer(tmp_path, row, corridor=corridor, program=program))
    queued_per_mile = 570 - LEFT * (570 - CAPACITY / 65) / CAPACITY
    tail_mph = (DEMAND - LEFT) / (queued_per_mile - DEMAND / 65)
    for minutes, index in ((80, result.travel_time_index_with), (100, result.travel_time_index_without)):
        highest_veh = tail_mph * minutes / 60 * (queued_per_mile - LEFT / 65)
        lasts_h = 2 * triangle_veh_h(minutes) / highest_veh
        for share, found in ((0.20, index.p80), (0.05, index.p95)):
            delayed_veh = highest_veh * (1 - share * 8 / lasts_h)
            assert found == pytest.approx(1 + delayed_veh / (DEMAND * 30 / 65), abs=0.04)  # One period's step.


def test_generated_days_serve_where_there_is_no_log(tmp_path):
    incidents = {"distributions": "i287-help", "count": 30, "days": 10}
    result = compare_whole_days(replayer(tmp_path, demand=4000, incidents=incidents))
    assert result.generated
    assert 0 < result.saving_veh_h_per_day.low < result.one_at_a_time_veh_h_per_day.mean
    assert abs(result.relative_difference) < 0.1


def test_a_queue_that_never_clears_is_an_error(tmp_path):
    corridor = {"start": 0, "end": 10, "directions": {"E": "increasing"}}
    with pytest.raises(InputError, match="never clears"):
        compare_whole_days(replayer(tmp_path, "2024-03-05 10:00,30,E,8,crash,1,patrol", demand=6400, corridor=corridor))


def test_whole_days_need_a_corridor(tmp_path):
    with pytest.raises(InputError, match=r"corridor\.start"):
        compare_whole_days(replayer(tmp_path, "2024-03-05 10:00,30,E,8,crash,1,patrol", corridor={}))


def test_each_incident_draws_once_from_each_part():
    draws = np.array([Draws((0,), 50, number, 8).uniform("lanes") for number in range(8)])
    assert (np.sort((draws * 8).astype(int), axis=0) == np.arange(8)[:, None]).all()


def test_unknown_lanes_are_drawn_at_their_shares(tmp_path):
    rows = [f"2024-03-{day:02} {hour:02}:00,20,E,5,crash,,patrol" for day in range(1, 29) for hour in range(10)]
    made = replayer(tmp_path, *rows)
    lanes = np.concatenate([each.incidents["lanes_blocked"] for each in draw_rounds(made.study, made.source, 20)])
    assert np.bincount(lanes.astype(int))[:3] / len(lanes) == pytest.approx([0.729, 0.236, 0.034], abs=0.005)

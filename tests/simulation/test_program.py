"""Who a program changes, and by how much. Expected delays are queueing triangles."""

import pytest

import tim_eval

PROPOSED = {"program__design": "before-after"}


def incidents(path):
    return tim_eval.evaluate(path, quick=True).incidents.set_index("id")


def saving(path):
    return tim_eval.evaluate(path, quick=True).saving_veh_h_per_day.mean


def mixed_log():
    responders = ["patrol", "both", "police", "none", ""]
    return [{"responder": who, "start": f"2024-03-05 {hour}:00:00"} for hour in ("07", "12") for who in responders]


def test_with_without_lengthens_patrolled_incidents_at_any_hour_and_unknown_ones_in_hours(make_study, triangle):
    table = incidents(make_study(mixed_log(), program__hours=["06:00-10:00"], program__coverage=0.5))
    whole = triangle(50) - triangle(30)
    expected = {"1": whole, "2": whole, "5": whole / 2, "6": whole, "7": whole}
    assert table["saving_veh_h"].to_dict() == pytest.approx(expected, rel=1e-3)
    assert table["delay_with_veh_h"].tolist() == pytest.approx([triangle(30)] * 5, rel=1e-3)


def test_before_after_shortens_all_in_hours_and_stops_at_zero(make_study, triangle):
    table = incidents(make_study(mixed_log(), program__hours=["06:00-10:00"], program__minutes_saved=45, **PROPOSED))
    assert table["saving_veh_h"].to_dict() == pytest.approx(dict.fromkeys("12345", triangle(30)), rel=1e-3)
    assert not table["delay_with_veh_h"].any()


@pytest.mark.parametrize("design", ["with-without", "before-after"])
@pytest.mark.parametrize("method", ["all", "pbig", "random", "stratified"])
def test_no_minutes_save_exactly_nothing(make_study, design, method):
    log = [{"lanes_blocked": n % 3 or None, "duration_min": 7 + 3.3 * n} for n in range(12)]
    result = tim_eval.evaluate(make_study(log, program__minutes_saved=0, program__design=design), method=method, sets=2)
    assert result.delay_veh_h_per_day.with_program > 0
    assert not result.incidents["saving_veh_h"].any()
    assert result.saving_veh_h_per_day.mean == result.annual.benefit.total == 0
    assert all(preset.saving_veh_h_per_day.mean == 0 for preset in result.presets.values())


def test_minutes_by_type_leave_other_types_alone(make_study, triangle):
    table = incidents(make_study([{}, {"type": "disabled"}], program__minutes_saved={"disabled": 10}))
    assert table["saving_veh_h"].to_dict() == pytest.approx({"2": triangle(40) - triangle(30)}, rel=1e-3)


def test_lanes_reopen_before_the_scene_clears_and_minutes_move_both(make_study, triangle):
    """The queue is gone before the scene is, so it drains at the shoulder's capacity."""
    volumes = [("E", 0, "00:00", 4000)]
    row = incidents(make_study([{"lanes_open_min": 10, "duration_min": 60}], volumes)).iloc[0]
    expected = [triangle(minutes, 4000, capacity=0.83 * 6600) for minutes in (10, 30)]
    assert [row["delay_with_veh_h"], row["delay_without_veh_h"]] == pytest.approx(expected, rel=2e-3)


def test_unknown_lanes_are_a_weighted_mean_and_are_counted(make_study, triangle):
    result = tim_eval.evaluate(make_study([{"lanes_blocked": None}]), quick=True)
    shares = {0.49: 23.5, 0.17: 3.4, 0.0: 0.1}  # The shoulder, at 72.7, causes no queue.
    expected = sum(percent / 99.7 * triangle(30, left=left * 6600) for left, percent in shares.items())
    assert result.delay_veh_h_per_day.with_program == pytest.approx(expected, rel=1e-3)
    assert (result.filled["lanes"], result.replays, result.sets[0].incidents) == (1, 8, 1)


def test_shoulder_events_take_the_share_of_their_type(make_study, triangle):
    log = [{"lanes_blocked": 0, "type": kind} for kind in ("crash", "debris")]
    table = incidents(make_study(log, [("E", 0, "00:00", 5600)]))
    assert table["delay_with_veh_h"].tolist() == pytest.approx([triangle(30, 5600, 0.83 * 6600), 0], rel=2e-3)


@pytest.mark.parametrize(
    ("strategies", "lanes", "minutes"),
    [
        (["service_patrol"], 1, 20),
        (["quick_clearance_goals"], 1, 10),
        (["task_force", "responder_training", "towing_agreement"], 1, 10),
        (["dispatch_colocation"], 2, 10),
        (["dispatch_colocation", "task_force"], 1, 10),
        (["dispatch_colocation", "task_force"], 2, 20),
        (["service_patrol", "dispatch_colocation", "towing_agreement"], 2, 30),
        ({"task_force": True, "responder_training": {"minutes_saved": 4, "stage": "own"}}, 1, 14),
    ],
)
def test_stages_add_and_strategies_of_one_stage_overlap(make_study, triangle, strategies, lanes, minutes):
    log, left = [{"duration_min": 40, "lanes_blocked": lanes}], {1: 0.49, 2: 0.17}[lanes] * 6600
    path = make_study(log, program__minutes_saved=None, program__strategies=strategies, **PROPOSED)
    assert saving(path) == pytest.approx(triangle(40, left=left) - triangle(40 - minutes, left=left), rel=1e-3)


def test_towing_does_nothing_for_the_shoulder(make_study):
    path = make_study([{"lanes_blocked": 0}], program__minutes_saved=None, program__strategies=["towing_agreement"])
    result = tim_eval.evaluate(path, quick=True)
    assert result.incidents.empty
    assert any("changes no incident" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("laws", "share"), [(["driver_removal"], 0.25), (["driver_removal", "authority_removal"], 1 - 0.75**2)]
)
def test_removal_laws_move_a_share_to_the_shoulder(make_study, triangle, laws, share):
    path = make_study([{"type": "disabled"}], program__minutes_saved=None, program__strategies=laws, **PROPOSED)
    assert saving(path) == pytest.approx(share * (triangle(30) - triangle(5, capacity=0.99 * 6600)), rel=1e-3)


def test_the_shares_of_strategies_add_up_to_the_saving(make_study, triangle):
    result = tim_eval.evaluate(make_study([{"duration_min": 40}], program__strategies=["task_force"], **PROPOSED))
    alone = [triangle(40) - triangle(20), triangle(40) - triangle(30)]
    assert [own.alone_veh_h_per_day for own in result.strategies] == pytest.approx(alone, rel=1e-3)
    assert sum(own.saving_veh_h_per_day for own in result.strategies) == pytest.approx(
        triangle(40) - triangle(10), rel=1e-3
    )


@pytest.mark.parametrize("detour_min", [0, 10, 120])
def test_signs_lower_demand_and_their_detours_count(make_study, detour_min):
    """At the road's start the queue has no length, so drivers leave it just as they would a point queue."""
    signs, log = {"signs": {"diverted_share": 0.15}}, [{"milepost": 0.0}]
    path = make_study(log, program__minutes_saved=None, program__strategies=signs, drivers__detour_min=detour_min)
    row, queue_veh = incidents(path).iloc[0], (0.85 * 5000 - 3234) / 2
    assert row["detour_with_veh_h"] == pytest.approx(0.15 * 2500 * detour_min / 60, rel=0.005)
    freeway_veh_h = queue_veh * (0.5 + queue_veh / 1600) / 2
    assert row["delay_with_veh_h"] - row["detour_with_veh_h"] == pytest.approx(freeway_veh_h, rel=0.005)
    assert (row["saving_veh_h"] < 0) == (detour_min == 120)


def test_a_study_with_no_program_is_told_what_to_add(make_study):
    with pytest.raises(tim_eval.InputError, match=r"program.minutes_saved: is missing"):
        saving(make_study(program__minutes_saved=None))


def test_a_long_table_replayed_in_parts_gives_the_same_rows(make_study, monkeypatch):
    path = make_study([{"lanes_blocked": n % 3 or None, "duration_min": 10 + n} for n in range(7)])
    whole = incidents(path)
    monkeypatch.setattr("tim_eval.simulation.pairs._INCIDENTS_AT_ONCE", 3)
    assert incidents(path).equals(whole)

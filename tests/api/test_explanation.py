import pytest

import tim_eval
from tim_eval.report.explanation import shown_cells


def test_the_queue_is_the_one_that_queueing_theory_gives(make_study, triangle, tmp_path):
    result = tim_eval.explain(make_study(), 1, out=tmp_path / "out")
    for course, minutes in ((result.with_program, 30), (result.without_program, 50)):
        queue_veh = (5000 - 3234) * minutes / 60
        assert course.delay_veh_h == pytest.approx(triangle(minutes), rel=1e-3)
        assert course.longest_queue_veh == pytest.approx(queue_veh, rel=0.03)
        assert course.queue_gone_min == pytest.approx(minutes + 60 * queue_veh / 1600, abs=3)
    assert (result.flow_vph, result.capacity_left_vph) == pytest.approx((5000, 3234))
    assert "Incident 1 causes 464 vehicle-hours" in (tmp_path / "out/explain.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("method", ["all", "pbig"])
def test_it_agrees_with_evaluate_also_for_generated_incidents_and_unknown_lanes(make_study, method):
    path = make_study([{"lanes_blocked": None, "duration_min": 10 + n} for n in range(25)])
    row = tim_eval.evaluate(path, method=method, sets=2, quick=True).incidents.nlargest(1, "saving_veh_h").iloc[0]
    assert tim_eval.explain(path, row["id"]).saving_veh_h == pytest.approx(row["saving_veh_h"])


def test_an_unknown_or_skipped_id_is_explained(make_study):
    path = make_study([{}, {"milepost": 50}])
    with pytest.raises(tim_eval.InputError, match='none has the id "x"'):
        tim_eval.explain(path, "x")
    with pytest.raises(tim_eval.InputError, match="milepost outside the corridor"):
        tim_eval.explain(path, 2)


def test_the_cases_average_to_the_headline_and_guesses_are_not_stated_as_fact(make_study, tmp_path):
    log = [{"lanes_blocked": None, "milepost": None, "responder": None}]
    result = tim_eval.explain(make_study(log, program__coverage=0.5), 1, out=tmp_path / "out")
    assert sum(case.share for case in result.cases) == pytest.approx(1)
    assert sum(case.share * case.delay_without_veh_h for case in result.cases) == pytest.approx(
        result.delay_without_veh_h
    )
    [drawn] = [case for case in result.cases if case.drawn]
    assert drawn.delay_without_veh_h == pytest.approx(result.without_program.delay_veh_h)
    assert result.filled == ["lanes", "milepost"]
    html = (tmp_path / "out/explain.html").read_text(encoding="utf-8")
    assert "Suppose that it blocks" in html and "assumed: the log gives none" in html and "average of 8 cases" in html


def test_coverage_does_not_weigh_an_incident_that_the_patrol_attended(make_study):
    result = tim_eval.explain(make_study(program__coverage=0.5), 1)
    assert [case.share for case in result.cases] == [1] and result.warnings == []


def test_the_picture_shows_the_slowed_stretch_of_a_long_road(make_study):
    result = tim_eval.explain(make_study([{"milepost": 60, "duration_min": 5}], corridor__end=90.0), 1)
    first, last = result._way.road.edges_mi[list(shown_cells(result))]
    assert 40 < first < 60 - result.without_program.longest_slow_mi and 60 < last < 65

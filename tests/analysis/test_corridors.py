import json

import pytest
from scipy import stats

import tim_eval


def log(days):
    return [{"start": f"2024-03-{day:02} 10:00:00"} for day in days]


@pytest.fixture
def studies(make_study):
    return [
        make_study(log([1, 1, 2, 5]), name="north.toml", program__annual_cost=4e6),
        make_study(log([1, 3, 5]), name="south.toml", program__annual_cost=1e6),
    ]


def test_the_total_has_the_interval_of_the_summed_days(studies, triangle, tmp_path):
    result = tim_eval.evaluate(studies, quick=True, out=tmp_path / "out")
    each = triangle(50) - triangle(30)
    low, high = stats.ttest_1samp([count * each for count in (3, 1, 1, 0, 2)], 0).confidence_interval()
    assert vars(result.total.saving_veh_h_per_day) == pytest.approx(
        {"mean": 1.4 * each, "low": low, "high": high}, rel=1e-3
    )
    assert result.total.benefit_cost_ratio.mean == pytest.approx(
        sum(own.annual.benefit.total for own in result.corridors) / 5e6
    )
    assert [own.name for own in result.ranking] == ["south", "north"]
    assert json.loads((tmp_path / "out/results.json").read_text())["corridors"][1] == json.loads(
        (tmp_path / "out/2-south/results.json").read_text()
    )
    assert 'href="1-north/report.html"' in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_corridor_with_no_cost_ranks_last_and_the_total_has_no_ratio(studies, make_study):
    result = tim_eval.evaluate([make_study(log([1, 2] * 9), name="free.toml"), *studies], quick=True)
    assert result.ranking[-1].name == "free"
    assert result.total.benefit_cost_ratio is None


def test_a_study_named_twice_is_refused(studies):
    with pytest.raises(tim_eval.InputError, match="count twice"):
        tim_eval.evaluate([*studies, studies[0]])


@pytest.mark.parametrize(
    ("posts", "start", "rows", "remedy"),
    [([None] * 3, 10, 3, "no milepost"), ([2, 10, 15], 10, 1, "shared milepost"), ([2, 8, 10, 15], 5, 2, "overlap")],
)
@pytest.mark.parametrize("copied", [False, True])
def test_rows_in_two_corridors_are_counted(make_study, triangle, tmp_path, posts, start, rows, remedy, copied):
    incidents = [{"milepost": post} for post in posts]
    beat = {"corridor__start": start, "corridor__end": 20, "incidents__log": f"log-{'b' if copied else 'a'}.toml.csv"}
    paths = [make_study(incidents, name="a.toml"), make_study(incidents, name="b.toml", **beat)]
    result = tim_eval.evaluate(paths, quick=True, out=tmp_path / "out")
    twice = result.to_dict()["counted_twice"]
    assert twice["rows"] == rows
    assert twice["saving_veh_h_per_day"] == pytest.approx(rows * (triangle(50) - triangle(30)), rel=0.01)
    assert twice["share"] == pytest.approx(rows / (rows + len(posts)), rel=0.01)
    assert [words for words in ("no milepost", "shared milepost", "overlap") if words in result.warnings[0]] == [remedy]
    assert result.warnings[0] in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert tim_eval.evaluate(paths, quick=True, method="random").counted_twice.rows == rows


def test_two_shifts_on_one_road_count_nothing_twice(make_study):
    incidents = [{"responder": None, "start": f"2024-03-05 {hour}:00:00"} for hour in (10, 16)]
    shifts = {"am.toml": "06:00-12:00", "pm.toml": "12:00-18:00", "night.toml": "22:00-04:00"}
    paths = [make_study(incidents, name=name, program__hours=[hours]) for name, hours in shifts.items()]
    assert tim_eval.evaluate(paths, quick=True).counted_twice is None


def test_one_distributions_file_for_two_corridors_gets_a_warning(make_study):
    keys = {"incidents__log": None, "incidents__distributions": "i287-help", "sampling__method": "pbig"}
    paths = [make_study(name=name, **keys) for name in ("a.toml", "b.toml")]
    assert "one distributions file 2 times" in tim_eval.evaluate(paths, quick=True, p=0.02, sets=2).warnings[0]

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

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tim_eval


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    return tim_eval.demo(out=folder), folder


def test_the_demo_has_the_papers_counts_and_the_promised_fields(demo):
    results = json.loads((demo[1] / "results.json").read_text())
    assert (results["format"], results["method"], results["engine"], results["days"]) == (1, "pbig", "ctm", 126)
    assert results["log"] == {"rows": 1303, "usable": 1303, "skipped": {}}
    assert results["annual"]["days"] == 250
    assert set(results["annual"]["benefit"]) == {"time", "fuel", "emissions", "secondary_incidents", "total"}
    assert set(results["saving_veh_h_per_day"]) == {"mean", "low", "high", "confidence"}
    assert set(results["sets"][0]) == {"mean", "low", "high", "incidents"}
    assert set(results["full_replay"]) == set(results["benefit_cost_ratio"]) == {"mean", "low", "high"}
    assert set(results["presets"]) == {"textbook", "field"}
    assert len(pd.read_csv(demo[1] / "full_replay.csv")) == 693


def test_every_figure_follows_from_the_tables(demo):
    result, folder = demo
    sets, full = pd.read_csv(folder / "incidents.csv"), pd.read_csv(folder / "full_replay.csv")
    means = sets.groupby("set")["saving_veh_h"].sum() / 126
    saving, first = result.saving_veh_h_per_day, sets[sets["set"] == 1]["saving_veh_h"]
    assert result.replays == 2 * len(sets) == 2 * sum(own.incidents for own in result.sets)
    assert [own.mean for own in result.sets] == pytest.approx(means.tolist())
    assert (saving.low, saving.high) == pytest.approx(tuple(stats.ttest_1samp(means, 0).confidence_interval()))
    assert result.sets[0].high - result.sets[0].mean == pytest.approx(1.96 * np.sqrt((first**2).sum()) / 126, rel=0.005)
    assert result.delay_veh_h_per_day.without_program - result.delay_veh_h_per_day.with_program == pytest.approx(
        saving.mean
    )
    assert result.full_replay.mean == pytest.approx(full["saving_veh_h"].sum() / 126)
    dollars_per_hour = 0.94 * 1.34 * 21.80 + 0.06 * 37.20
    assert result.annual.benefit.time == pytest.approx(result.full_replay.mean * 250 * dollars_per_hour)
    assert result.benefit_cost_ratio.low / result.benefit_cost_ratio.mean == pytest.approx(
        result.full_replay.low / result.full_replay.mean
    )


def test_the_report_opens_with_the_answer_and_needs_no_other_file(demo):
    html = (demo[1] / "report.html").read_text(encoding="utf-8")
    assert (
        f'<p class="answer">The program saves {demo[0].full_replay.mean:,.0f} vehicle-hours' in html.partition("<h2")[0]
    )
    assert "synthetic" in html.partition("</h1>")[0]
    assert html.count("src=") == html.count('src="data:') >= 4
    assert "href=" not in html


def test_the_demos_own_study_gives_the_demos_result_and_is_never_overwritten(demo):
    result, folder = demo
    assert tim_eval.evaluate(folder / "study.toml").to_dict() == result.to_dict()
    edited = (folder / "study.toml").read_text() + "# mine\n"
    (folder / "study.toml").write_text(edited)
    with pytest.raises(tim_eval.InputError, match="will not be overwritten"):
        tim_eval.demo(out=folder)
    assert (folder / "study.toml").read_text() == edited


def test_quick_rests_the_money_on_the_sets_and_says_so(demo):
    result = tim_eval.evaluate(demo[1] / "study.toml", quick=True, p="1/6", sets=3, seed=5)
    assert result.full_replay is None and list(result.presets) == ["textbook"]
    assert result.annual.saving_veh_h == pytest.approx(250 * result.saving_veh_h_per_day.mean)
    assert any("sampling noise only" in warning for warning in result.warnings)


def test_a_random_sample_of_everything_is_the_full_replay(demo):
    result = tim_eval.evaluate(demo[1] / "study.toml", method="random", sets=1)
    saving = result.saving_veh_h_per_day
    assert [saving.low, saving.mean, saving.high] == pytest.approx([result.full_replay.mean] * 3)


def test_a_study_with_no_log_runs_on_shipped_distributions(make_study, tmp_path):
    keys = {
        "incidents__log": None,
        "incidents__distributions": "hcm-default",
        "incidents__count": 60,
        "incidents__days": 30,
    }
    result = tim_eval.evaluate(make_study(**keys), method="pbig", sets=2, out=tmp_path / "out")
    assert (result.log, result.full_replay, result.days) == (None, None, 30)
    assert result.saving_veh_h_per_day.mean > 0
    with pytest.raises(tim_eval.InputError, match='"all" needs a log'):
        tim_eval.evaluate(make_study(**keys))


@pytest.mark.parametrize("method", ["all", "pbig", "random", "stratified"])
@pytest.mark.parametrize("incident", [{"responder": "police"}, {"lanes_blocked": 0}], ids=["unchanged", "no queue"])
def test_a_program_that_saves_nothing_still_gets_its_report(make_study, tmp_path, method, incident):
    result = tim_eval.evaluate(
        make_study([incident], program__annual_cost=1e5), method=method, sets=2, out=tmp_path / "out"
    )
    assert result.benefit_cost_ratio.mean == 0
    assert any("changes no incident" in text or "No incident caused a queue" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"incidents": [{"responder": ""}]}, "program.coverage is not set"),
        ({"incidents": [{"duration_min": 600, "lanes_blocked": 3}] + [{}] * 12}, "One incident (1,"),
        (
            {"volumes": [("E", 0, "00:00", 3000), ("E", 0, "20:00", 6400)], "corridor__capacity_drop": 0.07},
            "For up to 4.0 hours a day, traffic flows faster",
        ),
        ({"incidents": [{"total_lanes": 5}]}, "total_lanes differs"),
        ({"volumes": [("E", 0, "00:00", 3000), ("E", 0, "07:00", 7500), ("E", 0, "09:00", 3000)]}, "a queue stands"),
        ({"volumes": [("E", 0, "00:00", 3050), ("E", 6, "00:00", 5000)]}, "entry near milepost 3.0, direction E"),
        ({"incidents": [{"milepost": None}]}, "no milepost for 1 of 1"),
        ({"incidents": [{}, *({"milepost": mile} for mile in range(20, 25))]}, "5 more on this road lie outside"),
        ({"incidents": [{"duration_min": 0.5}]}, "last 0.5 minutes or less"),
        ({}, "only 1 day of log"),
        ({"program__minutes_saved": 720}, "save 720 minutes"),
        ({"program__annual_cost": 1.2}, "costs only $1.20"),
        ({"program__hours": ["06:00-11:00", "3:00-7:00"]}, "hours overlap"),
        ({"program__hours": ["06:00-09:00"]}, "100% of the saving comes from incidents outside"),
        ({"program__coverage": 0.5}, "coverage has no effect"),
        ({"incidents": [{}, {"type": "debris"}], "program__minutes_saved": {"crash": 20}}, "no minutes for debris"),
    ],
)
def test_doubtful_results_carry_a_warning(make_study, arguments, expected):
    assert any(expected in warning for warning in tim_eval.evaluate(make_study(**arguments), quick=True).warnings)


def test_a_plain_week_carries_no_warning(make_study):
    assert tim_eval.evaluate(make_study([{}, {"start": "2024-03-11 10:00:00"}]), quick=True).warnings == []


def test_an_entry_that_is_always_full_is_named(make_study):
    with pytest.raises(tim_eval.InputError, match=r"never clears: the entry near milepost 3\.0"):
        tim_eval.evaluate(make_study(volumes=[("E", 0, "00:00", 3000), ("E", 6, "00:00", 5000)]))


def test_all_lanes_are_given_as_the_roads_number(make_study):
    result = tim_eval.evaluate(make_study([{"lanes_blocked": "all"}, {}], corridor__lanes=4), quick=True)
    assert result.incidents["lanes_blocked"].tolist() == [4, 1]


def test_results_are_not_written_over_a_log(make_study, tmp_path):
    text = "start,duration_min\n2024-03-05 10:00:00,30\n"
    with pytest.raises(tim_eval.InputError, match=r"incidents.csv: is an input"):
        tim_eval.evaluate(make_study(files={"incidents.csv": text}, incidents__log="incidents.csv"), out=tmp_path)
    assert (tmp_path / "incidents.csv").read_text() == text
    assert not (tmp_path / "report.html").exists()


@pytest.mark.parametrize(("case", "days"), [("i880", 21), ("i210w", 126), ("utah-measured", 368)])
def test_real_cases_run(shared, tmp_path, case, days):
    result = tim_eval.evaluate(shared / "cases" / case / "study.toml", sets=2, jobs=1, out=tmp_path)
    assert result.days == days
    assert 0 < result.saving_veh_h_per_day.mean < result.delay_veh_h_per_day.without_program
    if result.log:
        assert len(pd.read_csv(tmp_path / "skipped.csv")) == result.log["rows"] - result.log["usable"]

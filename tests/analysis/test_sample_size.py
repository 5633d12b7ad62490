import json

import numpy as np
import pytest

import tim_eval
from tim_eval.analysis import sample_size, sets
from tim_eval.analysis.sample_size import sets_needed

MINUTES = np.arange(1, 121) / 2


@pytest.fixture(autouse=True)
def small_pools(monkeypatch):
    monkeypatch.setattr(sample_size, "_PART_INCIDENTS", 1000)
    monkeypatch.setattr(sample_size, "_POOL_PARTS", 2)
    monkeypatch.setattr(sets, "_POPULATION", 3000)


def test_errors_match_sampling_theory(make_study, triangle, tmp_path):
    study = make_study([{"duration_min": minutes} for minutes in MINUTES])
    result = tim_eval.sample_size(study, precision=0.1, out=tmp_path / "out")
    savings = triangle(MINUTES + 20) - triangle(MINUTES)
    rows = result.table.set_index(["method", "p"])
    assert result.reference.saving_veh_h_per_day == pytest.approx(savings.sum(), rel=0.005)
    for p in (1 / 2, 1 / 12):
        random = savings.std(ddof=1) / savings.mean() * np.sqrt((1 - p) / (120 * p))
        poisson = np.linalg.norm(savings) / savings.sum() / np.sqrt(p)
        assert rows.loc[("random", p), "rms_error"] == pytest.approx(random, rel=0.15)  # Three standard errors.
        assert rows.loc[("pbig", p), "rms_error"] == pytest.approx(poisson, rel=0.15)
        assert rows.loc[("stratified", p), "rms_error"] < random / 4
        assert rows.loc[("random", p), "replays"] == 240 * p
    assert rows.loc[("random", 1), ["rms_error", "coverage"]].tolist() == [0, 1]
    assert vars(result.recommendation) == {"method": "stratified", "p": 1 / 20, "sets": 1, "replays": 12}
    assert json.loads((tmp_path / "out" / "results.json").read_text()) == result.to_dict()
    assert "--method stratified --p 1/20" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_sets_needed_by_the_t_table():
    errors = np.resize([-0.1, 0.1], 10_000)
    assert sets_needed(errors, 0, 0.2, 0.95, 0.05) == 18  # 2.110 / sqrt(18) < 0.5 < 2.120 / sqrt(17)
    assert sets_needed(errors, 0, 0.2, 0.95, 0.2) == 1
    assert sets_needed(errors, 0.06, 0.2, 0.95, 0.05) is None


def test_a_study_with_no_log_is_held_against_the_generated_mean(make_study):
    study = make_study(incidents__log=None, incidents__distributions="i287-help")
    result = tim_eval.sample_size(study, sets=20)
    errors = result.table.pivot(index="p", columns="method", values="rms_error")
    assert result.reference.generated
    assert errors["random"].equals(errors["pbig"])
    assert errors["stratified"][1 / 20] < errors["pbig"][1 / 20] / 2
    assert result == tim_eval.sample_size(study, sets=20)


@pytest.mark.parametrize("incident", [{"lanes_blocked": 0}, {"responder": "police"}])
def test_no_saving_gives_no_relative_error(make_study, tmp_path, incident):
    result = tim_eval.sample_size(make_study([incident]), sets=20, out=tmp_path / "out")
    assert {row.rms_error for row in result.rows} == {None}
    assert result.recommendation.method == "all"
    assert any("saves nothing" in warning for warning in result.warnings)


@pytest.mark.parametrize("options", [{"precision": 5}, {"precision": float("nan")}, {"sets": 1}])
def test_bad_options_are_named(make_study, options):
    with pytest.raises(tim_eval.InputError, match=f"--{next(iter(options))}"):
        tim_eval.sample_size(make_study(), **options)

import pytest

from experiments.make_demo_log import make_log
from tim_eval.files import csv_text


def test_the_shipped_log_is_what_the_script_makes(demo):
    assert demo[1].log.path.read_text(encoding="utf-8") == csv_text(make_log(0))


def test_the_log_has_the_papers_figures(demo):
    _, source, fit = demo
    log = source.incidents
    assisted = log[log["responder"].isin(["patrol", "both"])]
    assert (source.log.rows, len(log), len(assisted), len(source.days)) == (1303, 1303, 693, 126)
    assert log["type"].value_counts().to_dict() == {"disabled": 679, "crash": 624}
    assert assisted.groupby(assisted["start"].dt.month).size().tolist() == [114, 116, 107, 66, 133, 157]
    assert assisted["duration_min"].mean() == pytest.approx(18.5, abs=0.2)
    assert assisted["duration_min"].std() == pytest.approx(20.0, rel=0.1)
    assert fit.minutes_saved.overall.mean == pytest.approx(19, abs=1)
    assert set(log["description"]) == {"synthetic"}

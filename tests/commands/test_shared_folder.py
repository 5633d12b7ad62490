import pytest

import tim_eval
from tim_eval.files import write_folder


def test_replacing_another_commands_results_is_said_on_standard_error(make_study, run, tmp_path):
    study, out = make_study(), tmp_path / "out"
    tim_eval.evaluate(study, quick=True, out=out)
    done = run("patrol", study, "--trucks=1", "--rounds=1", "--json", "--out=out")
    assert done.returncode == 0 and "replaced" not in done.stdout
    assert "Warning: In out, this run replaced report.html, results.json, written by evaluate." in done.stderr
    assert "not to this one: results.xlsx, incidents.csv, full_replay.csv, skipped.csv." in done.stderr
    assert (out / "results.xlsx").exists()


def test_the_same_command_again_is_silent(make_study, tmp_path, caplog):
    study, out = make_study(), tmp_path / "out"
    for _ in range(2):
        tim_eval.evaluate(study, quick=True, out=out)
        tim_eval.explain(study, 1, out=out)
    assert caplog.messages == []
    for _ in range(2):
        tim_eval.evaluate([study, make_study(name="other.toml")], quick=True, out=out)
    assert len(caplog.messages) == 1
    tim_eval.evaluate(study, quick=True, out=out)
    assert "not to this one: 1-" in caplog.messages[1] and "2-other" in caplog.messages[1]


@pytest.mark.parametrize(
    ("name", "text"), [("results.json", "{"), ("results.json", "3"), ("report.html", ""), ("incidents.csv", "id\n1\n")]
)
def test_a_file_of_unknown_origin_is_named_too(make_study, tmp_path, caplog, name, text):
    write_folder(tmp_path / "out", {name: text})
    tim_eval.evaluate(make_study(), quick=True, out=tmp_path / "out")
    assert f"replaced {name}, written by another command or program" in caplog.text

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import tim_eval
from tim_eval.inputs.schema.incidents import STANDARD_COLUMNS

EXAMPLE = Path(tim_eval.__file__).parent / "example"


def test_fit_writes_a_report_and_a_file_that_generates_the_same_set(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    study = tmp_path / "study.toml"
    study.write_text(study.read_text().replace("I-287 service patrol", "<b>Patrol</b>"))
    result = tim_eval.fit(study, out=tmp_path / "fit")
    assert result.hourly_rates.sum() == pytest.approx(1303 / 126)
    assert result.durations["incidents"].sum() == 1303
    assert json.loads((tmp_path / "fit/results.json").read_text())["log"]["usable"] == 1303
    report = (tmp_path / "fit/report.html").read_text(encoding="utf-8")
    assert "1,303 in 126 days" in report and "&lt;b&gt;Patrol" in report and "<b>Patrol" not in report

    from_log = tim_eval.generate(study, p="1/6", seed=3)
    study.write_text(study.read_text().replace('log = "log.csv"', 'distributions = "fit/distributions.toml"'))
    pd.testing.assert_frame_equal(tim_eval.generate(study, p="1/6", seed=3).incidents, from_log.incidents)
    with pytest.raises(tim_eval.InputError, match="fitting needs a log"):
        tim_eval.fit(study)
    with pytest.raises(tim_eval.InputError, match="is an input"):
        tim_eval.generate(study, out=tmp_path / "fit/distributions.toml")


def test_the_generate_command_gives_the_same_file_in_another_process(run, tmp_path):
    arguments = ["--p", "1/6", "--seed", 0, "--out", "set.csv", "--json"]
    done = run("generate", EXAMPLE / "study.toml", *arguments, env=os.environ | {"PYTHONHASHSEED": "7"})
    here = tim_eval.generate(EXAMPLE / "study.toml", p=1 / 6, seed=0, out=tmp_path / "here.csv")
    assert json.loads(done.stdout) == here.to_dict()
    assert (tmp_path / "set.csv").read_bytes() == (tmp_path / "here.csv").read_bytes()
    assert set(STANDARD_COLUMNS) <= set(here.incidents)

import json

import pytest
from typer.testing import CliRunner

from tim_eval.commands.app import app


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = ["Reported,Duration,Event Type,Route,Colour", "2024-03-05 07:30,30,[b]Oddity\x1b,I-5,red"]
    rows += ["2024-03-06 07:30,0,stall,I-5,blue", "Total,30,,,"]
    (tmp_path / "log.csv").write_text("\n".join(rows))
    return lambda *arguments: CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_inspect_shows_columns_words_and_skipped_rows(invoke):
    printed = invoke("inspect", "log.csv").stdout
    cells = [[cell.strip() for cell in line.split("|")] for line in printed.splitlines()]
    assert ["Reported", "start", "date and time"] in cells
    assert ["type", "[b]Oddity", "not recognised", "1"] in cells
    assert ["zero duration", "3", "1"] in cells
    assert "Columns not used: Colour" in printed
    assert "not counted: 4" in printed


def test_inspect_prints_json_alone_and_warns_beside_it(invoke):
    result = invoke("inspect", "log.csv", "--json")
    document = json.loads(result.stdout)
    assert [document[key] for key in ("format", "rows", "usable", "skipped")] == [1, 2, 1, {"zero duration": 1}]
    assert "incidents.values.type" in result.stderr


def test_init_writes_study_toml_and_lists_its_assumptions(invoke, tmp_path):
    assert "demand.daily_per_lane = 18000" in invoke("init", "log.csv").stdout
    assert 'log = "log.csv"' in (tmp_path / "study.toml").read_text()
    document = json.loads(invoke("init", "log.csv", "--out", "other.toml", "--json").stdout)
    assert document["settings"]["incidents.first_day"] == "2024-03-05"


def test_a_missing_log_gives_one_message(run):
    result = run("inspect", "gone.csv")
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert "gone.csv" in result.stderr

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from tim_eval import InputError, detect
from tim_eval.api.readings import simulate_readings
from tim_eval.commands.app import app
from tim_eval.operations.detection.detector import METHODS

STUDY = """
[incidents]
distributions = "i287-help"
road = "<b>I-1"
count = 5000
days = 126
[corridor]
start = 20
end = 24
directions = { W = "decreasing" }
[demand]
daily_per_lane = 27000
[program]
minutes_saved = 20
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("readings")
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    simulate_readings(folder / "study.toml", interval_s=60, out=folder)
    return folder


@pytest.fixture
def table(folder):
    return pd.read_csv(folder / "readings.csv", parse_dates=["time"])


@pytest.fixture
def save(tmp_path):
    def write(table, name="changed.csv"):
        table.to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return write


def test_the_command_finds_simulated_incidents_and_writes_its_files(folder, tmp_path):
    files = [folder / "readings.csv", "--train", folder / "training.csv", "--incidents", folder / "incidents.csv"]
    printed = CliRunner().invoke(app, ["detect", *map(str, files), "--out", str(tmp_path), "--json"]).stdout
    result = json.loads(printed)
    assert result == json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))
    assert len(result["alarms"]) >= result["performance"]["detected"] > result["performance"]["false_alarms"]
    assert result["trade_off"][0]["median_time_to_detect_s"] < result["trade_off"][-1]["median_time_to_detect_s"]
    assert list(pd.read_csv(tmp_path / "alarms.csv")) == ["road", "direction", "milepost", "time"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;I-1" in page
    assert "<b>I-1" not in page


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("trained", [False, True])
def test_cutting_off_the_future_changes_no_earlier_alarm(folder, table, save, method, trained):
    table.loc[table.sample(frac=0.005, random_state=0).index, "count"] = 1e9
    table = table[(table["milepost"] != 22) | (table["time"].dt.hour >= 12)]  # A station that comes late.
    options = {"method": method, "train": folder / "training.csv" if trained else None}
    whole = detect(save(table), **options).alarms
    assert len(whole) >= 2
    for cut in (whole["time"].iloc[0], whole["time"].iloc[-1] - pd.Timedelta(minutes=1)):
        early = detect(save(table[table["time"] <= cut]), **options).alarms
        pd.testing.assert_frame_equal(early, whole[whole["time"] <= cut])


def test_jitter_loses_no_row_and_moves_alarms_by_seconds(folder, table, save):
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(-2, 3, len(table)), "s")
    usual, result = detect(folder / "readings.csv").alarms, detect(save(table.assign(time=table["time"] + jitter)))
    assert result.readings["skipped"] == {}
    assert result.alarms["milepost"].tolist() == usual["milepost"].tolist() != []
    assert (result.alarms["time"] - usual["time"]).dt.total_seconds().between(0, 6).all()


@pytest.mark.parametrize(
    ("read", "logged"),
    [("I5-W", "I5-W"), ("I-5 W", "I-5 W"), ("US 10 West", "US 10 West"), ("I-5", "5"), ("5", "I-5 WB")],
)
def test_a_road_matches_however_it_is_spelled(folder, table, save, read, logged):
    log = save(pd.read_csv(folder / "incidents.csv").assign(road=logged), "log.csv")
    usual = detect(folder / "readings.csv", incidents=folder / "incidents.csv")
    assert detect(save(table.assign(road=read)), incidents=log).performance == usual.performance


def test_order_units_and_the_way_mileposts_run_change_nothing(folder, table, save):
    usual = detect(folder / "readings.csv").alarms
    metric = table.assign(milepost=100 - table["milepost"] * 1.609344, speed=table["speed"] * 1.609344)
    other = detect(save(metric.sample(frac=1, random_state=0)), units="metric", increasing=["W"]).alarms
    assert other["time"].tolist() == usual["time"].tolist() != []
    assert other["milepost"].to_numpy() == pytest.approx(100 - usual["milepost"] * 1.609344, abs=0.001)


def test_no_alarm_and_a_log_of_another_road_still_give_a_report(folder, table, save, tmp_path):
    log = save(pd.read_csv(folder / "incidents.csv").assign(road="US-9"), "log.csv")
    result = detect(save(table.head(90)), incidents=log, out=tmp_path / "out")
    assert result.alarms.empty
    assert any("no incident lies within" in warning for warning in result.warnings)
    assert "0 alarms" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_training_on_the_future_or_at_another_interval_is_pointed_out(folder, table, save):
    assert "does not end before" in detect(folder / "training.csv", train=folder / "readings.csv").warnings[-1]
    with pytest.raises(InputError, match="one interval"):
        detect(folder / "readings.csv", train=save(table[table["time"].dt.minute % 5 == 0]))


@pytest.mark.parametrize("options", [{"threshold": 0}, {"threshold": float("nan")}, {"method": "best"}])
def test_bad_detection_options_are_refused(folder, options):
    with pytest.raises(InputError, match=next(iter(options))):
        detect(folder / "readings.csv", **options)


@pytest.mark.parametrize(
    ("options", "flag"), [({"days": 0}, "--days"), ({"spacing": 9}, "--spacing"), ({"interval_s": 7}, "--interval")]
)
def test_bad_simulation_options_are_refused(folder, options, flag):
    with pytest.raises(InputError, match=flag):
        simulate_readings(folder / "study.toml", **options)


def test_simulated_readings_cover_a_day_and_repeat_with_the_seed(folder, table):
    again = simulate_readings(folder / "study.toml", interval_s=60).readings
    assert len(again) == 9 * 1440
    assert again["count"].tolist() == table["count"].tolist()
    assert again["time"].dt.date.nunique() == 1


def test_the_i24_blockage_is_found_and_the_night_and_the_peak_are_quiet(shared):
    alarms = detect(shared / "data/detectors/i24-2023-12-08.csv.gz").alarms
    time, milepost = alarms["time"], alarms["milepost"]
    assert (time.between("2023-12-08 08:00", "2023-12-08 08:10") & milepost.between(62.6, 64.1)).sum() == 1
    assert time.min() >= pd.Timestamp("2023-12-08 05:00")
    assert (time.between("2023-12-08 06:10", "2023-12-08 08:30") & milepost.between(55, 64)).sum() <= 3

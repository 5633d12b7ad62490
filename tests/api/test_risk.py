"""risk_fit and risk_score on synthetic files."""

import base64
import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from typer.testing import CliRunner

from tim_eval import InputError, risk_fit, risk_score
from tim_eval.commands.app import app
from tim_eval.operations.risk.model import RiskModel

COLUMNS = ["road", "direction", "milepost", "time", "probability", "level"]
BY_SPEED = RiskModel(format=1, thresholds={"medium": 0.1, "high": 0.5}, incident={"intercept": 3, "speed": -0.1})


def readings_table(times, mileposts=(1.0, 9.0), seed=0):
    random = np.random.default_rng(seed)
    table = pd.MultiIndex.from_product([times, mileposts], names=["time", "milepost"]).to_frame(index=False)
    size = len(table)
    measures = {"count": random.integers(5, 30, size), "occupancy_pct": random.uniform(3, 30, size).round(1)}
    return table.assign(road="I-5", direction="N", **measures, speed=random.uniform(55, 70, size).round(1))


def write(table, path):
    table.to_csv(path, index=False)
    return path


def hour(step):
    return pd.date_range("2024-03-04 07:00", "2024-03-04 07:59:59", freq=step)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Twelve mornings. At milepost 1, traffic slows for six minutes before each day's crash, and stands after it."""
    folder = tmp_path_factory.mktemp("risk")
    days = pd.date_range("2024-03-01 06:00", periods=12)
    table = readings_table([day + pd.Timedelta(minutes=minute) for day in days for minute in range(120)])
    since = (table["time"].dt.hour * 60 + table["time"].dt.minute - 390).where(table["milepost"] == 1)
    table.loc[since.between(-6, -1), "speed"] -= 25
    table.loc[since.between(0, 40), "speed"] -= 50
    log = pd.DataFrame({"start": days + pd.Timedelta(minutes=30), "road": "I5", "direction": "NB", "milepost": 1.2})
    return write(table, folder / "readings.csv"), write(log, folder / "log.csv")


def test_incident_minutes_are_the_six_before_the_report_and_the_queue_after_it_is_left_out(files):
    fit = risk_fit(files[0], incidents=files[1], formula="speed")
    assert (fit.incidents, fit.held_out.days, fit.held_out.auc.mean) == (12, 12, 1)
    assert fit.held_out.minutes == 12 * (240 - 60)
    assert fit.model.average == pytest.approx(6 / 180)
    assert not fit.model.relative


def test_held_out_days_do_not_touch_the_model(files, tmp_path):
    table = pd.read_csv(files[0])
    earlier = write(table[table["time"] < "2024-03-09"], tmp_path / "earlier.csv")
    split = risk_fit(files[0], incidents=files[1], hold_out_from="2024-03-09")
    assert (split.incidents, split.held_out.incidents) == (8, 4)
    assert split.model.model_dump() == risk_fit(earlier, incidents=files[1]).model.model_dump()


def test_detectors_without_speed_get_a_formula_without_it(files, tmp_path):
    table = pd.read_csv(files[0]).drop(columns="speed")
    table.loc[0, ["count", "occupancy_pct"]] = 0, 90
    assert "speed" not in risk_fit(write(table, tmp_path / "readings.csv"), incidents=files[1]).formula


def test_every_unused_incident_is_counted_with_its_reason(files, tmp_path):
    extra = [
        ("2024-03-02 06:50:00", "I5", "NB", 1.0),
        ("2024-03-02 15:00:00", "I5", "NB", 1.0),
        ("2024-03-03 15:00:00", "I5", "NB", 5.0),
        ("2024-03-04 15:00:00", "I5", "NB", None),
        ("2024-03-05 07:00:00", "I5", "SB", 1.0),
    ]
    log = pd.read_csv(files[1])
    log = write(pd.concat([log, pd.DataFrame(extra, columns=log.columns)]), tmp_path / "log.csv")
    summary = risk_fit(files[0], incidents=log, formula="speed").log
    assert (summary["rows"], summary["usable"]) == (17, 12)
    assert list(summary["skipped"].values()) == [1] * 5


def test_days_beyond_the_log_are_not_taken_for_quiet(files, tmp_path):
    fit = risk_fit(files[0], incidents=write(pd.read_csv(files[1])[:6], tmp_path / "log.csv"), formula="speed")
    assert fit.days == 6
    assert any("1,440 station-minutes" in warning for warning in fit.warnings)


def test_five_minute_readings_that_span_the_report_are_no_warning_of_it(files, tmp_path):
    table = readings_table(pd.date_range("2024-03-01", "2024-03-13", freq="5min"), [1.0])
    table.loc[table["time"].dt.strftime("%H:%M") == "06:30", "speed"] = 5
    log = pd.read_csv(files[1], parse_dates=["start"])
    log = write(log.assign(start=log["start"] + pd.Timedelta(minutes=3)), tmp_path / "log.csv")
    fit = risk_fit(write(table, tmp_path / "readings.csv"), incidents=log, formula="speed")
    assert fit.model.variables["speed"].range[0] >= 55


def test_windows_cut_around_incidents_are_noticed(tmp_path):
    starts = pd.date_range("2024-03-01 06:00", periods=12, freq="25h")
    table = readings_table([start + pd.Timedelta(minutes=minute) for start in starts for minute in range(-15, 15)])
    log = write(pd.DataFrame({"start": starts, "milepost": 1.0}), tmp_path / "log.csv")
    readings = write(table, tmp_path / "readings.csv")
    assert risk_fit(readings, incidents=log, formula="speed").model.relative
    assert not risk_fit(readings, incidents=log, formula="speed", quiet_share=0.02).model.relative


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hold_out_from": "March"}, "not a date"),
        ({"hold_out_from": "2024-03-03"}, "2 of its incidents before 2024-03-03"),
        ({"hold_out_from": "2025-01-01"}, "earlier date"),
        ({"false_alarm_rate": 10}, "--false-alarm-rate"),
        ({"penalty": float("nan")}, "--penalty"),
        ({"incidents": "absent.csv"}, "absent.csv"),
    ],
)
def test_bad_options_are_refused(files, options, message):
    with pytest.raises(InputError, match=message):
        risk_fit(files[0], **{"incidents": files[1]} | options)


@pytest.mark.parametrize("step", ["20s", "30s", "60s", "300s"])
def test_every_station_minute_has_a_row_that_later_readings_cannot_change(step, tmp_path):
    table = readings_table(hour(step)).drop(index=range(7, 15, 2))
    model = BY_SPEED.model_copy(update={"window_min": 3})
    whole = risk_score(model, write(table, tmp_path / "whole.csv")).scores
    assert list(whole) == COLUMNS
    assert len(whole.drop_duplicates(["milepost", "time"])) == len(whole) == 120
    cut = "2024-03-04 07:30"
    part = risk_score(model, write(table[table["time"] <= cut], tmp_path / "part.csv")).scores
    assert part[part["time"] <= cut].to_csv(index=False) == whole[whole["time"] <= cut].to_csv(index=False)


def test_a_minute_has_the_hourly_rate_and_the_speed_of_its_vehicles(tmp_path):
    table = readings_table(hour("30s")[:3], [1.0]).assign(count=[5, 10, 30], speed=[70, 60, 40])
    coefficients = {"intercept": 0, "volume": 0.001, "speed": -0.1}
    model = RiskModel(format=1, thresholds=BY_SPEED.thresholds, incident=coefficients)
    path = write(table, tmp_path / "readings.csv")
    assert risk_score(model, path).scores["probability"][1] == pytest.approx(expit(2.4 - 4.5))
    metric = risk_score(model, path, units="metric").scores
    assert metric["probability"][1] == pytest.approx(expit(2.4 - 4.5 / 1.609344))


def test_a_lacking_column_is_refused_and_a_new_level_is_reported(tmp_path):
    model = RiskModel(
        format=1,
        thresholds=BY_SPEED.thresholds,
        variables={"road_surface": {"levels": ["wet", "dry"]}},
        incident={"intercept": -3, "road_surface[wet]": 4},
    )
    table = readings_table(hour("60s")[:3], [1.0])
    with pytest.raises(InputError, match="has no road_surface"):
        risk_score(model, write(table, tmp_path / "plain.csv"))
    result = risk_score(model, write(table.assign(**{"Road Surface": ["Wet", "dry", "ice"]}), tmp_path / "wet.csv"))
    assert list(result.scores["level"]) == ["high", "low", "unknown"]
    assert '"ice"' in result.warnings[0]


def test_the_view_has_each_lane_and_keeps_names_as_text(tmp_path):
    name = "A</script><b>&"
    lanes = pd.concat(readings_table(hour("60s"), seed=lane).assign(lane=lane, road=name) for lane in (1, 2))
    lanes.loc[(lanes["lane"] == 2) & (lanes["milepost"] == 9), "speed"] = 10
    risk_score(BY_SPEED, write(lanes, tmp_path / "lanes.csv"), html=tmp_path / "view.html")
    page = (tmp_path / "view.html").read_text(encoding="utf-8")
    assert "<b>" not in page and "innerHTML" not in page and "http" not in page
    view = json.loads(re.search(r'id="view">(.*?)</script>', page)[1])
    (way,) = view["ways"]
    assert (way["name"], way["rows"]) == (f"{name} N", ["All lanes", "Lane 1", "Lane 2"])
    level, height = divmod(np.frombuffer(base64.b64decode(way["cells"]), "<u2").reshape(60, 3, 2) - 1, view["span"])
    assert (level[:, 1:] == [[0, 0], [0, 2]]).all()
    assert 10 ** (height[:, 2, 1] / view["perDecade"] - view["decades"]) == pytest.approx(expit(2), rel=0.001)


def test_the_commands_fit_then_score_and_spare_their_inputs(files, tmp_path):
    def call(*arguments):
        return CliRunner().invoke(app, ["risk", *map(str, arguments)], catch_exceptions=False).stdout

    model, scores = tmp_path / "model.toml", tmp_path / "scores.csv"
    assert "Somers' D" in call("fit", files[0], "--incidents", files[1], "--out", model)
    document = json.loads(call("fit", files[0], "--incidents", files[1], "--out", model, "--json"))
    fit = risk_fit(files[0], incidents=files[1])
    assert document["model"]["incident"] == fit.model.incident
    assert json.loads(call("score", model, files[0], "--out", scores, "--json"))["rows"] == 12 * 240
    written = pd.read_csv(scores)
    assert list(written) == COLUMNS
    assert written["probability"].to_numpy() == pytest.approx(risk_score(fit.model, files[0]).scores["probability"])
    with pytest.raises(InputError, match="is an input"):
        call("score", model, files[0], "--out", model)


def test_chattanooga_with_february_held_out(shared):
    folder = shared / "data" / "detectors"
    readings, crashes = folder / "chattanooga-readings.csv.gz", folder / "chattanooga-crashes.csv"
    fit = risk_fit(readings, incidents=crashes, hold_out_from="2021-02-01")
    assert fit.held_out.days == 28
    assert fit.held_out.auc.low < fit.held_out.auc.mean < fit.held_out.auc.high
    assert fit.held_out.auc.mean >= 0.55
    assert fit.model.relative

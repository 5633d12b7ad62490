import csv
import tomllib
from datetime import date, datetime, timedelta

import pandas as pd
import pytest

import tim_eval
from tim_eval.inputs.study import load_study

EXPORT = """Event ID;Reported;Cleared;Route;Dir;Km;Event Type;Lanes Blocked;Notes
=1+1;15.03.2024 07:30;08:00;A7;NB;12,5;MVA;all lanes;=1+1
b;16.03.2024 23:50;00:10;A 7;SB;40,25;stall;None;<script>alert(1)</script>
c;17.03.2024 09:00;09:00;A7;SB;3;debris;;@SUM(A1)
-d;18.03.2024 09:00;09:12;A9;EB;300;debris;;Cañada
"""
TAIWAN = """units = "metric"
[incidents.columns]
start = ["年", "月", "日", "時", "分"]
duration_min = "處理分鐘"
road = "國道名稱"
direction = "方向"
milepost = "里程"
lanes_blocked = ["內車道", "中內車道", "中車道", "中外車道", "外車道"]
[incidents.values.type]
"*" = "crash"
"""


@pytest.fixture
def export(tmp_path):
    path = tmp_path / "José's exports" / "log.csv"
    path.parent.mkdir()
    path.write_text(EXPORT, encoding="cp1252")
    return path


def draft(folder, starts, **columns):
    pd.DataFrame({"start": starts, "duration_min": 30, "type": "crash"} | columns).to_csv(folder / "log.csv")
    return tim_eval.init(folder / "log.csv")


def every(hours, count, first=datetime(2024, 3, 4)):
    return [first + timedelta(hours=hours * step, minutes=5) for step in range(count)]


def test_the_usable_rows_read_back_the_same(export, tmp_path):
    result = tim_eval.inspect(export, out=tmp_path / "clean.csv")
    assert (result.rows, result.usable, result.skipped) == (4, 3, {"zero duration": 1})
    assert result.incidents["id"].tolist() == ["=1+1", "b", "-d"]
    assert result.incidents["lanes_blocked"].fillna(-1).tolist() == [12, 0, -1]
    pd.testing.assert_frame_equal(tim_eval.inspect(tmp_path / "clean.csv").incidents, result.incidents)
    assert pd.read_csv(tmp_path / "skipped.csv")[["row", "reason"]].to_numpy().tolist() == [[4, "zero duration"]]


def test_no_written_cell_can_run_as_a_formula(export, tmp_path):
    export.write_text(EXPORT + "+e;=2+2;;A7;;;;;\n", encoding="utf-8")
    tim_eval.inspect(export, out=tmp_path / "clean.csv")
    texts = [(tmp_path / name).read_text("utf-8") for name in ("clean.csv", "skipped.csv")]
    cells = [cell for text in texts for row in csv.reader(text.splitlines()) for cell in row]
    assert {"'=1+1", "'=2+2", "<script>alert(1)</script>"} <= set(cells)
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]


@pytest.mark.parametrize("name", ["log.csv", "skipped.csv", "clean.xlsx"])
def test_an_output_that_would_mislead_or_destroy_is_refused(export, name):
    with pytest.raises(tim_eval.InputError, match="--out"):
        tim_eval.inspect(export, out=export.with_name(name))
    assert list(export.parent.iterdir()) == [export]
    assert export.read_text("cp1252") == EXPORT


def test_init_takes_the_road_its_extent_and_its_units_from_the_log(export, tmp_path):
    out = tmp_path / "studies" / "a7.toml"
    result = tim_eval.init(export, out=out)
    study = load_study(out)
    assert tomllib.loads(result.text)["incidents"]["log"] == "../José's exports/log.csv"
    assert (study.units, study.incidents.road, study.corridor.start, study.corridor.end) == ("metric", "A7", 12, 41)
    assert study.corridor.directions == {"N": "increasing", "S": "decreasing"}
    assert (study.incidents.first_day, study.incidents.last_day) == (date(2024, 3, 15), date(2024, 3, 18))
    assert study.program.design == "before-after"
    marked = [line.split(" = ")[0] for line in result.text.splitlines() if line.endswith("# ASSUMED")]
    assert marked == [key.split(".")[1] for key in result.assumed]
    assert {"daily_per_lane", "lanes", "minutes_saved"} <= set(marked)


def test_init_never_overwrites(export, tmp_path):
    (tmp_path / "study.toml").write_text("mine")
    with pytest.raises(tim_eval.InputError, match="already exists"):
        tim_eval.init(export, out=tmp_path / "study.toml")
    assert (tmp_path / "study.toml").read_text() == "mine"


def test_init_carries_a_mapping_over(export, tmp_path):
    mapping = tmp_path / "mapping.toml"
    mapping.write_text(
        '[incidents]\nlog = "gone.csv"\nroad = "A9"\ntime_zone = "Europe/Berlin"\ncolumns = { id = "Notes" }\n'
        'values.type = { "debris" = "other" }\n[program]\nminutes_saved = 3\n'
    )
    result = tim_eval.init(export, study=mapping, out=tmp_path / "study.toml")
    assert "[program]" in result.warnings[-1]
    assert load_study(tmp_path / "study.toml").incidents.time_zone == "Europe/Berlin"
    incidents = tim_eval.inspect(export, study=tmp_path / "study.toml").incidents
    assert incidents[["id", "type"]].to_numpy().tolist() == [["Cañada", "other"]]


def test_a_gap_is_left_out_only_where_the_road_cannot_have_been_that_quiet(tmp_path):
    busy = draft(tmp_path, every(6, 40) + every(6, 40, datetime(2024, 9, 1)))
    assert busy.settings["incidents.periods"] == [
        (date(2024, 3, 4), date(2024, 3, 13)),
        (date(2024, 9, 1), date(2024, 9, 10)),
    ]
    assert "incidents.periods" not in draft(tmp_path, every(24 * 40, 9)).settings


def test_a_stray_milepost_or_direction_does_not_shape_the_corridor(tmp_path):
    settings = draft(tmp_path, every(5, 41), milepost=[*range(10, 50), 9999], direction=[*"EW" * 20, "N"]).settings
    assert (settings["corridor.start"], settings["corridor.end"]) == (10, 49)
    assert list(settings["corridor.directions"]) == ["E", "W"]


@pytest.mark.parametrize(("police_min", "minutes_saved"), [(45, "estimate"), (30, 20)])
def test_minutes_saved_are_estimated_only_where_the_responders_show_some(tmp_path, police_min, minutes_saved):
    durations = [minutes + step % 5 for step in range(20) for minutes in (30, police_min)]
    settings = draft(tmp_path, every(5, 40), duration_min=durations, responder=["patrol", "police"] * 20).settings
    assert (settings["program.design"], settings["program.minutes_saved"]) == ("with-without", minutes_saved)


def test_the_patrols_hours_and_days_are_found(tmp_path):
    starts = every(1, 24 * 28)
    on_duty = [start.weekday() < 5 and start.hour in (6, 7, 8, 16, 17) for start in starts]
    settings = draft(tmp_path, starts, responder=["patrol" if duty else "police" for duty in on_duty]).settings
    assert (settings["program.hours"], settings["program.days"]) == (["06:00-09:00", "16:00-18:00"], "weekdays")


def test_a_drafted_study_runs_and_its_report_keeps_text_as_text(export, tmp_path):
    export.write_text(EXPORT.replace("A7", "<script>x").replace("A 7", "<script>x"), encoding="utf-8")
    tim_eval.init(export, out=tmp_path / "study.toml")
    result = tim_eval.evaluate(tmp_path / "study.toml", quick=True, out=tmp_path / "out").to_dict()
    assert result["saving_veh_h_per_day"]["mean"] > 0
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "&lt;script&gt;x" in report
    assert "<script>x" not in report


@pytest.mark.parametrize(
    ("name", "rows", "road", "skipped"),
    [
        ("pems-bay-area-2019-01.txt", 8953, "101", {}),
        ("pems-orange-2022-01.xlsx", 372, "SR57", {}),
        ("all_text_chp_incident_day_2024_04_30.txt", 1301, "5", {}),
        ("utah-2018.csv", 1097, "I-15", {}),
        ("taiwan-2023.xlsx", 26739, "國道1號", {"duplicate": 8806}),
        ("511ny-sample.json", 120, "Taconic State Parkway", {}),
    ],
)
def test_real_logs_run_through_init_and_evaluate(shared, tmp_path, name, rows, road, skipped):
    mapping = None
    if name.startswith("taiwan"):
        (mapping := tmp_path / "mapping.toml").write_text(TAIWAN, encoding="utf-8")
    drafted = tim_eval.init(shared / "data" / "logs" / name, study=mapping, out=tmp_path / "study.toml")
    assert (drafted.log["rows"], drafted.settings["incidents.road"]) == (rows, road)
    assert skipped.items() <= drafted.log["skipped"].items()
    result = tim_eval.evaluate(tmp_path / "study.toml", quick=True, sets=2, p=min(1, 300 / rows)).to_dict()
    assert result["log"]["usable"] + sum(result["log"]["skipped"].values()) == rows
    assert result["saving_veh_h_per_day"]["mean"] > 0


def test_the_pems_log_has_its_published_faults(shared):
    skipped = tim_eval.inspect(shared / "data" / "logs" / "pems-bay-area-2019-01.txt").skipped
    assert [skipped[f"{kind} duration"] for kind in ("no", "zero", "negative")] == [122, 283, 38]


def test_the_izmir_log_is_refused_for_its_missing_clearance_time(shared):
    with pytest.raises(tim_eval.InputError, match="clearance time"):
        tim_eval.init(shared / "data" / "logs" / "izmir.xlsx")

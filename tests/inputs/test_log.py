from datetime import date, datetime, time

import openpyxl
import pytest

from tim_eval.errors import InputError
from tim_eval.inputs.log import read_log
from tim_eval.inputs.schema.incidents import Incidents

START, END = "2024-03-05 07:30", "2024-03-05 08:00"


@pytest.fixture
def read(tmp_path):
    def read_lines(*lines, units=None, **settings):
        path = tmp_path / "log.csv"
        path.write_text("\n".join(lines), encoding="utf-8")
        return read_log(Incidents(log=path, **settings), units=units)

    return read_lines


def first(log, *names):
    return log.incidents.loc[0, list(names)].tolist()


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (" START TIME ,Duration (mins)", f"{START},30"),
        ("start,DurationSeconds", f"{START},1800"),
        ("start,Duration_Hrs", f"{START},0.5"),
        ("start,duration\n,(s)", f"{START},1800"),
        ("start,ICT", f"{START},0:30:00"),
        ("start,Clearance Time", f"{START},08:00"),
        ("start,Clearance Time", f"{START},30"),
        ("start,duration,end", f"{START},1800,{END}"),
        ("start,duration,end", f"{START},,{END}"),
        ("Date,Time,Cleared", "2024-03-05,7:30 AM,8:00 AM"),
        ("Start Date,Start Time,End Date,End Time", "5 Mar 2024,0730,5 Mar 2024,0800"),
        ("Year,Month,Day,Hour,Minute,Duration", "2024,March,5,7,30,30"),
        ("Date,Day,Hour,Minute,Duration", "2024-03-05,Tue,7,30,30"),
        ("Last Updated,Reported,End Time,Scene Cleared", f"2024-03-06 09:00,{START},2024-03-05 09:00,{END}"),
        ("start,Arrived,Departed", f"{START},07:40,08:00"),
    ],
)
def test_a_start_and_a_duration_in_any_columns(read, header, row):
    assert first(read(header, row), "start", "duration_min") == [datetime(2024, 3, 5, 7, 30), 30]


@pytest.mark.parametrize(
    "header", ["Last Modified", "Updated", "Arrived", "Time On Scene", "Estimated End", "Lanes Cleared", "Departed"]
)
def test_no_other_time_is_taken_for_the_clearance(read, header):
    with pytest.raises(InputError, match="clearance time"):
        read(f"start,{header}", f"{START},{END}")
    assert first(read(f"start,{header}", f"{START},{END}", columns={"end": header}), "duration_min") == [30]


def test_a_departure_before_the_arrival_is_not_the_clearance(read):
    with pytest.raises(InputError, match="cannot be the clearance time"):
        read("start,Departed,Arrived", f"{START},07:33,07:45")


def test_a_log_that_starts_at_the_arrival_says_so(read):
    log = read("Date,Arrival Time,Clear Time,type", "2024-03-05,07:40,08:00,stall")
    assert first(log, "duration_min") == [20]
    assert "Arrival Time" in log.warnings[0]


def test_an_end_given_as_a_clock_time_may_pass_midnight(read):
    assert first(read("Date,Start,End", "3/15/2024,11:50 PM,12:20 AM"), "duration_min") == [30]


@pytest.mark.parametrize("end", ["2024-11-03 01:10", "01:10"])
def test_the_night_that_clocks_go_back(read, end):
    lines = "start,end", f"2024-11-03 01:50,{end}", "2024-11-03 05:00,2024-11-03 05:30"
    assert read(*lines, time_zone="America/New_York").incidents["duration_min"].tolist() == [20, 30]
    assert read(*lines).summary()["skipped"] == {"negative duration": 1}


def test_the_night_that_clocks_go_forward(read):
    log = read("start,end", "2024-03-10 01:50,2024-03-10 03:10", time_zone="America/New_York")
    assert first(log, "duration_min") == [20]


def test_the_key_that_settles_the_day_order_is_named(read):
    lines = "start,end", "1/2/2024 7:30,1/2/2024 8:00"
    with pytest.raises(InputError, match=r"incidents\.day_order"):
        read(*lines)
    assert read(*lines, day_order="day-first").first_day == date(2024, 2, 1)
    assert read(*lines, "1/12/2024 23:50,1/13/2024 0:10").first_day == date(2024, 1, 2)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["start,duration"], "no rows"),
        (["start,duration", "2024-03-05,30"], "no time of day"),
        (["start,duration", f"{START},1800", f"{START},900", f"{START},2400"], "duration_unit"),
        (["start,duration", f"{START},0"], "1 zero duration .such as row 2"),
        (["when it was,duration", "Tuesday,30"], "columns.start"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(*lines)


def test_a_workbook_with_dates_and_times_of_its_own(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Reported", "Cleared", "Route"])
    book.active.append([datetime(2024, 3, 5, 23, 50), time(0, 20), 880])
    book.active.append([datetime(2024, 3, 7), time(0, 45), 880])
    book.save(tmp_path / "log.xlsx")
    incidents = read_log(Incidents(log=tmp_path / "log.xlsx")).incidents
    assert incidents[["duration_min", "road"]].to_numpy().tolist() == [[30, "880"], [45, "880"]]


def test_the_standard_clearance_times(read):
    log = read("start,RT,RCT,ICT", f"{START},5,20,40")
    assert first(log, "response_min", "lanes_open_min", "duration_min") == [5, 20, 40]


def test_an_agency_export(read):
    log = read(
        "Inc #,First Notified,First Responder Arrival,Travel Lanes Cleared,Last Responder Departure,Freeway,CA PM,"
        "Abs PM,Event Type,Worst Blockage,Responding Agency",
        f"7,{START},07:36,07:50,{END},SR57-S,R1.2,12.5,MVA,2 Right Lanes (of 4 Lanes) Blocked,HERO",
    )
    assert first(log, "id", "response_min", "lanes_open_min", "duration_min") == ["7", 6, 20, 30]
    assert first(log, "road", "direction", "milepost") == ["SR57", "S", 12.5]
    assert first(log, "type", "lanes_blocked", "total_lanes", "responder") == ["crash", 2, 4, "patrol"]
    assert log.warnings == []


def test_a_place_and_a_blockage_in_words(read):
    log = read("start,duration,Location,Notes", f"{START},30,I-95 NB at MM 23.4,Stall. Left lane blocked.")
    assert first(log, "road", "direction", "milepost", "type", "lanes_blocked") == ["I-95", "N", 23.4, "disabled", 1]


def test_columns_with_odd_headers_are_known_by_their_cells(read):
    log = read("start,duration,Sky,F1,F2", f"{START},30,fog,Debris,2 left lanes")
    assert first(log, "type", "lanes_blocked") == ["debris", 2]


def test_a_pems_file_with_no_header(read):
    row = "1,LA,240305,03/05/2024 07:30:00,1182-Trfc Collision-No Inj,Here,Town,,,34,-118,7,37,,10,E,R2.4,18.9,,30"
    assert first(read(row), "start", "duration_min", "road", "milepost") == [
        datetime(2024, 3, 5, 7, 30),
        30,
        "10",
        18.9,
    ]


def test_lanes_written_none_are_zero_and_an_empty_cell_is_unknown(read):
    lanes = read("start,duration,lanes_blocked", f"{START},30,None", f"{START},31,").incidents["lanes_blocked"]
    assert lanes[0] == 0
    assert lanes.isna()[1]


@pytest.mark.parametrize(
    ("header", "cells"),
    [("Lanes Blocked", ["99"]), ("Lanes", ["2"]), ("Lane", ["3", "shoulder"]), ("Lanes Affected", ["3", '"1,2"'])],
)
def test_a_code_is_not_taken_for_a_number_of_lanes(read, header, cells):
    log = read(f"start,duration,type,{header}", *(f"{START},30,crash,{cell}" for cell in cells))
    assert log.incidents["lanes_blocked"].isna()[0]
    assert "lanes_blocked" in log.warnings[0]


def test_a_mapping_gives_date_parts_lane_flags_and_words(read):
    log = read(
        '年,月,日,時,分,"處理\n分鐘",類,內,外,隊',
        "2024,3,5,7,30,30,A2,1,1,甲",
        "2024,3,6,7,30,30,Z,,1,乙",
        "2024,3,7,7,30,30,W,,,乙",
        columns={
            "start": ["年", "月", "日", "時", "分"],
            "duration_min": "處理分鐘",
            "type": "類",
            "lanes_blocked": ["內", "外"],
            "responder": "隊",
        },
        values={"type": {"Z": "skip", "*": "crash"}, "responder": {"甲": "patrol", "乙": "police"}},
    )
    found = log.incidents[["type", "lanes_blocked", "responder"]].to_numpy().tolist()
    assert found == [["crash", 2, "patrol"], ["crash", 0, "police"]]
    assert log.summary()["skipped"] == {"skipped type": 1}


def test_a_mistyped_header_in_the_mapping_gets_a_suggestion(read):
    with pytest.raises(InputError, match='Did you mean "Length of stay"'):
        read("start,Length of stay", f"{START},30", columns={"duration_min": "Lenght of stay"})


def test_mileposts_in_the_other_unit_are_refused(read):
    with pytest.raises(InputError, match='units = "metric"'):
        read("start,duration,Km Post", f"{START},30,12.5", units="us")


def test_every_row_is_accounted_for(read):
    rows = {
        f"1,{START},30,crash,I-5,": None,
        f"1,{START},30,crash,I-5, ": "duplicate",
        f"1,{START},12,crash,I-5,": "near duplicate",
        f"2,{START},,crash,I-5,": "no duration",
        f"3,{START},0,crash,I-5,": "zero duration",
        f"4,{START},-5,crash,I-5,": "negative duration",
        f"5,{START},721,crash,I-5,": "duration too long",
        f"6,{START},30,Road work,I-5,": "roadwork",
        f"7,{START},30,Travel advisory,I-5,": "advisory",
        f"8,{START},30,crash,I-5,False alarm": "false alarm",
        "9,soon,30,crash,I-5,": "no start time",
        f"10,{START},30,crash,SR 5,": "another road",
        f"11,{START},30,crash,,": "no road",
        "12,2024-04-01 07:30,30,crash,I5,": "outside the period",
        f"13,{START},30,crash,I-5,a,b": "more cells than the header",
        f"14,{START},720,stall,Interstate 5,": None,
    }
    log = read("id,start,duration_min,type,road,status", *rows, road="I-5", last_day=date(2024, 3, 31))
    reasons = dict(enumerate(rows.values(), 2))
    assert dict(log.skipped[["row", "reason"]].to_numpy()) == {row: why for row, why in reasons.items() if why}
    assert log.incidents["id"].tolist() == ["1", "14"]
    assert log.rows == len(rows)


def test_a_mistyped_year_does_not_stretch_the_period(read):
    log = read("start,duration", *(f"2024-03-{day} 07:30,30" for day in range(10, 30)), "2042-03-15 07:30,30")
    assert log.periods == [(date(2024, 3, 10), date(2024, 3, 29))]
    assert log.summary()["skipped"] == {"date far from the rest": 1}


def test_a_short_log_may_go_months_without_an_incident(read):
    log = read("start,duration", *(f"2024-01-{day} 07:30,30" for day in range(13, 22)), "2024-09-10 07:30,30")
    assert len(log.incidents) == 10


@pytest.mark.parametrize("header", ["Lanes Open", "Lanes Cleared", "Response", "Arrived"])
def test_a_count_or_a_mark_is_no_number_of_minutes(read, header):
    log = read(f"start,duration,{header}", *(f"2024-03-{day} 10:30,30,{day % 3}" for day in range(13, 23)))
    assert log.incidents[["lanes_open_min", "response_min"]].isna().all(axis=None)


@pytest.mark.parametrize("order", [1, -1])
def test_a_row_for_each_unit_is_one_incident_with_all_of_them(read, order):
    rows = [f"7,{START},30,Trooper,0,12", f"7,{START},20,HERO,1,4"][::order]
    log = read("id,start,duration,responder,lanes_blocked,response_min", *rows)
    assert len(log.incidents) == 1
    assert first(log, "duration_min", "responder", "lanes_blocked", "response_min") == [30, "both", 1, 4]


def test_an_id_that_comes_again_within_its_incident_is_reported(read):
    rows = "id,start,duration,type", f"7,{START},30,crash"
    assert "an id comes again" in read(*rows, "7,2024-03-05 07:40,10,crash").warnings[0]
    assert read(*rows, "7,2024-03-05 09:00,10,crash").warnings == []


@pytest.mark.parametrize(
    ("headers", "minutes"), [("Created,Notified", 30), ("Notified,Created", 30), ("Created,Start Time", 18)]
)
def test_an_incident_starts_when_it_is_first_heard_of_unless_the_log_says(read, headers, minutes):
    assert first(read(f"{headers},Closed", f"{START},2024-03-05 07:42,{END}"), "duration_min") == [minutes]


def test_a_database_stamp_with_dots(read):
    assert first(read("start,duration", "27-JUN-24 07.05.00.000000 PM,10"), "start") == [datetime(2024, 6, 27, 19, 5)]


@pytest.mark.parametrize("header", ["FHP Responded", "State Patrol"])
def test_a_state_patrol_column_marks_the_police(read, header):
    log = read(f"start,duration,Road Ranger,{header}", f"{START},30,Y,Y", f"{END},30,N,Y")
    assert log.incidents["responder"].tolist() == ["both", "police"]


def test_words_that_only_look_like_a_service_patrol(read):
    names = ["Police patrol", "Patrol car", "Police/Patrol", "H.E.L.P.", "Service patrol car"]
    log = read("start,duration,responder", *(f"{START},{n},{name}" for n, name in enumerate(names, 20)))
    assert log.incidents["responder"].tolist() == ["police", "police", "both", "patrol", "patrol"]


def test_a_gap_is_reported_unless_the_periods_leave_it_out(read):
    lines = "start,duration,type", f"{START},30,crash", "2024-06-05 07:30,30,crash"
    assert "between 2024-03-05 and 2024-06-05" in read(*lines).warnings[0]
    assert read(*lines, periods=[("2024-03-01", "2024-03-10"), ("2024-06-01", "2024-06-10")]).warnings == []

"""Whatever a file holds, reading it gives a sound log or an InputError."""

import csv
import gzip
import io
import json
import tomllib
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tim_eval
from tim_eval.files import csv_text
from tim_eval.inputs.log import read_log
from tim_eval.inputs.schema.incidents import Incidents
from tim_eval.inputs.study import parse_study

QUICK = settings(max_examples=20)
GOOD = {
    "id": ["1", "2"],
    "start": ["2024-03-05 07:30", "11/3/2024 1:30 AM", "45366.8125", "2024-03-10T02:30:00Z"],
    "Date": ["2024-03-05", "3/15/2024"],
    "Time": ["7:30", "2350"],
    "duration": ["30", "0:45:00", "12,5"],
    "Cleared": ["2024-03-05 08:00", "08:00"],
    "Clearance time": ["30", "08:00"],
    "Arrived": ["07:40", "2024-03-05 07:40"],
    "RCT": ["10"],
    "road": ["I-5", "SR57-S", "5"],
    "direction": ["NB", "S", "inbound", "1"],
    "milepost": ["1.5", "MP 12", "3k+500"],
    "Location": ["I-95 NB at MM 2"],
    "type": ["MVA", "stall", "Road work"],
    "description": ["Center lane blocked", "Crash blocking 2 left lanes"],
    "lanes_blocked": ["1", "None", "all lanes", "1 of 3", "1,2"],
    "Lane": ["left lane", "2"],
    "total_lanes": ["3"],
    "responder": ["HERO", "trooper"],
    "Patrol": ["yes", "no"],
    "Agency": ["Transit", "CHP"],
}
ODD = [
    "",
    " ",
    "0",
    "-1",
    "1e400",
    "1e18",
    "9" * 30,
    "nan",
    "²",
    "٣",
    "24:00",
    "99:99",
    "0000-00-00",
    "Total",
    '"',
    "=",
]
ODD += ["9999-12-31 23:59", "1900-01-01 00:00", "2024-03-05 07:30+99", "(min)", "()", "\x00", "\n", "a\nb", "#N/A"]
STORED = [None, True, 0.5, -3, 1e300, 10**400, date(2024, 3, 5), datetime(1900, 1, 2), time(7), timedelta(days=-2)]
ANY_CELL = st.sampled_from([*ODD, *(cell for cells in GOOD.values() for cell in cells)]) | st.text(max_size=8)
STUDY_KEYS = [
    {},
    {"time_zone": "America/New_York"},
    {"road": "5", "day_order": "day-first", "duration_unit": "hours"},
    {"columns": {"start": ["Date", "Time"], "lanes_blocked": ["Patrol", "id"]}, "values": {"type": {"*": "crash"}}},
]


@st.composite
def tables(draw, odd=ANY_CELL):
    needed = draw(st.sampled_from([["start", "duration"], ["start", "Cleared"], ["Date", "Time", "Clearance time"]]))
    headers = needed + draw(st.lists(st.sampled_from(list(GOOD)), max_size=8))
    rows = [[draw(st.sampled_from(GOOD[header])) for header in headers] for _ in range(draw(st.integers(1, 5)))]
    rows = [headers, *rows]
    for _ in range(draw(st.integers(0, 6))):
        draw(st.sampled_from(rows[::-1]))[draw(st.integers(0, len(headers) - 1))] = draw(odd)
    return rows


def as_csv(rows):
    stream = io.StringIO()
    csv.writer(stream).writerows(rows)
    return stream.getvalue().encode()


def as_json(rows):
    return json.dumps([dict(zip(map(str, rows[0]), row, strict=True)) for row in rows[1:]], default=str).encode()


def as_workbook(rows):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(stream)
    return stream.getvalue()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "log"


def check(path, content, **keys):
    path.write_bytes(content)
    try:
        log = read_log(Incidents(log=path, **keys))
    except tim_eval.InputError as error:
        assert path.name in str(error)
        return
    incidents = log.incidents
    assert len(incidents) + len(log.skipped) == log.rows == len({*incidents["row"], *log.skipped["row"]})
    assert csv_text(incidents).encode()
    assert incidents["duration_min"].between(0, 720, inclusive="right").all()
    assert incidents["start"].dt.date.between(log.first_day, log.last_day).all()
    assert incidents["type"].isin(["disabled", "crash", "debris", "other"]).all()
    assert not (incidents["lanes_open_min"] > incidents["duration_min"]).any()


@QUICK
@given(tables(), st.sampled_from(STUDY_KEYS))
def test_odd_text(path, rows, keys):
    check(path, as_csv(rows), **keys)


@QUICK
@given(tables(ANY_CELL | st.sampled_from([*STORED, [], {"a": [1]}, "\ud800"])))
def test_odd_json(path, rows):
    check(path, as_json(rows))


@QUICK
@given(tables(st.sampled_from([cell for cell in STORED if cell != 10**400])))
def test_odd_workbook_cells(path, rows):
    check(path, as_workbook(rows))


@QUICK
@given(
    tables(st.just("")),
    st.sampled_from([as_csv, as_json, as_workbook, lambda rows: gzip.compress(as_csv(rows), mtime=0)]),
    st.floats(0, 1),
    st.binary(max_size=6),
    st.sampled_from([0, 1, 6, 10_000]),
)
def test_damaged_bytes(path, rows, write, place, noise, lost):
    content = write(rows)
    cut = int(place * len(content))
    check(path, content[:cut] + noise + content[cut + lost :])


@QUICK
@given(tables())
def test_any_log_that_can_be_read_gives_a_valid_study(path, rows):
    path.write_bytes(as_csv(rows))
    try:
        draft = tim_eval.init(path)
    except tim_eval.InputError:
        with pytest.raises(tim_eval.InputError):
            tim_eval.inspect(path)
        return
    written = tomllib.loads(draft.text)
    written["incidents"]["log"] = path.name
    assert parse_study(written, path.with_name("study.toml")).program.minutes_saved

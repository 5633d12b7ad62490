import pytest
from hypothesis import given
from hypothesis import strategies as st

from tim_eval.errors import InputError
from tim_eval.inputs.sections import read_sections
from tim_eval.inputs.study import load_study, parse_study

HEADER = "direction,start,end,lanes,capacity_per_lane,free_flow_speed\n"
BOTH = {"E": "increasing", "W": "decreasing"}


def read(folder, text, units="us", directions=BOTH):
    (folder / "sections.csv").write_text(text, encoding="utf-8")
    corridor = {"start": 0, "end": 10, "directions": directions, "sections": "sections.csv"}
    return read_sections(parse_study({"units": units, "corridor": corridor}, folder / "study.toml"))


def test_rows_are_ordered_cut_and_filled(tmp_path):
    sections = read(tmp_path, HEADER + "WB,12,9,2,,\nboth,1,2,,1900,\nEast,20,30,1,,\nE,2,3,4,,55\n")
    assert sections.to_numpy().tolist() == [
        ["E", 1, 2, 3, 1900, 65],
        ["E", 2, 3, 4, 2200, 55],
        ["W", 1, 2, 3, 1900, 65],
        ["W", 9, 10, 2, 2200, 65],
    ]


def test_a_european_export(tmp_path):
    text = "Sections\n\nDir;From km;To km;Capacity per lane;Speed (km/h)\nE;1,250;2,5;2.100;100\n"
    assert read(tmp_path, text, "metric").iloc[0, 1:].tolist() == pytest.approx([1.25, 2.5, 3, 2100, 62.1371], 1e-5)


def test_a_study_of_one_side_reads_a_table_of_both(tmp_path):
    sections = read(tmp_path, HEADER + "E,1,2,2,,\nW,1,2,4,,\n", directions={"E": "increasing"})
    assert sections["lanes"].tolist() == [2]


def test_a_short_slow_single_lane(tmp_path):
    assert read(tmp_path, HEADER + "E,1,1.001,1,600,5\n").iloc[0].tolist() == ["E", 1, 1.001, 1, 600, 5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "E,1,3,2,,\nE,2,4,4,,\n", "row 3: 2 to 4 overlaps row 2"),
        (HEADER + "E,1,3,2.5,,\n", "row 2: lanes.*whole number"),
        (HEADER + "E,1,3,,-2000,\n", "row 2: capacity_per_lane"),
        (HEADER + "E,1,3,,,5\n", "cannot carry its capacity"),
        (HEADER + "N,1,3,2,,\n", r"row 2: direction.*\(E, W\)"),
        (HEADER + "E,21,23,2,,\n", "No section lies in the corridor"),
        ("direction,start,end,lanes,capacity\nE,1,3,2,4000\n", "Did you mean capacity_per_lane"),
        ("direction,start km,end km,lanes\nE,1,3,2\n", "not in the study's units"),
        ("direction,lanes\nE,2\n", "no column for start and end"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_the_i210_sections_cover_its_length(shared):
    sections = read_sections(load_study(shared / "cases/i210w/study.toml"))
    assert len(sections) == 134
    assert (sections["end"] - sections["start"]).sum() == pytest.approx(20.392)


JUNK = st.sampled_from(["", "x", "-1", "1e999", "nan", "2.5", "Total", '"']) | st.text(max_size=3)
ROWS = st.tuples(st.sampled_from(["E", "W", "both"]), *[st.integers(-1, 12).map(str)] * 3, st.just(""), st.just("50"))


@given(
    st.lists(ROWS.map(list), max_size=3), st.lists(st.tuples(st.integers(0, 3), st.integers(0, 5), JUNK), max_size=2)
)
def test_any_table_gives_a_road_or_our_own_error(tmp_path_factory, rows, edits):
    grid = [HEADER.strip().split(","), *map(list, rows)]
    for row, column, cell in edits:
        grid[row % len(grid)][column] = cell
    try:
        sections = read(tmp_path_factory.getbasetemp(), "\n".join(map(",".join, grid)))
    except InputError as error:
        assert "sections.csv" in str(error)
    else:
        assert sections.eval("0 <= start < end <= 10 and lanes >= 1 and free_flow_speed_mph > 0").all()

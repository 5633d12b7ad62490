import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tim_eval.errors import InputError
from tim_eval.inputs.doubts import doubts
from tim_eval.inputs.study import Study, load_study, parse_study

TEXT = """\
format = 1
name = "Peña Boulevard"

[corridor]
start = 0.0
end = 10.5
directions = { NB = "increasing", south = "decreasing" }

[demand]
aadt = 150000

[program]
minutes_saved = 12.5
hours = ["06:00-10:00"]
"""


@pytest.fixture
def load(tmp_path):
    def load_text(text, encoding="utf-8", **overrides):
        (tmp_path / "study.toml").write_bytes(text.encode(encoding))
        return load_study(tmp_path / "study.toml", **overrides)

    return load_text


def refusal(load, text):
    with pytest.raises(InputError) as error:
        load(text)
    return str(error.value)


def test_defaults(load):
    study = load(TEXT)
    assert (study.corridor.lanes, study.corridor.capacity_per_lane, study.corridor.capacity_drop) == (3, 2200, 0.07)
    assert (study.free_flow_speed_mph, study.jam_density_per_lane_mile, study.demand.truck_share) == (65, 190, 0.06)
    assert study.corridor.directions == {"N": "increasing", "S": "decreasing"}
    assert study.states("corridor.end") and not study.states("corridor.lanes")
    assert doubts(study) == []


def test_metric_values_convert_and_defaults_stay_the_same_road(load):
    study = load('units = "Metric"\n[corridor]\nfree_flow_speed = 100\njam_density_per_lane = 120')
    assert study.free_flow_speed_mph == pytest.approx(62.1371, abs=1e-4)
    assert study.jam_density_per_lane_mile == pytest.approx(193.1213, abs=1e-4)
    assert doubts(study) == []
    plain = load('units = "metric"')
    assert (plain.free_flow_speed_mph, plain.jam_density_per_lane_mile) == (65, 190)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(load, encoding, newline):
    assert load(TEXT.replace("\n", newline), encoding).model_dump() == load(TEXT).model_dump()


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace('"Peña Boulevard"', "“Peña Boulevard”"),
        TEXT.replace(" = ", "\xa0= "),
        f"```toml\n{TEXT}```\n",
        TEXT.replace("format = 1", 'format = "1"').replace("10.5", '"10.5"'),
    ],
)
def test_pasted_text(load, text):
    assert load(text).model_dump() == load(TEXT).model_dump()


@pytest.mark.parametrize("name", ["new.csv", "traffic.csv", "volumes.csv", "2024.csv", "Users.csv"])
@pytest.mark.parametrize("form", ['"data\\{}"', '"data\\\\{}"', "'data\\{}'"])
def test_windows_paths(load, tmp_path, name, form):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / name).touch()
    study = load(f"[demand]\nvolumes = {form.format(name)}")
    assert study.demand.volumes == tmp_path / "data" / name
    assert study.demand.volumes in study.input_files


def test_all_problems_come_at_once(load):
    message = refusal(
        load,
        '[corridor]\nlane = 3\ncapacity_per_lane = -5\nstart = 1\n[demand]\nvolumes = "no.csv"\n[program]\ndays = "x"',
    )
    assert "6 problems" in message
    for key in ("lane", "capacity_per_lane", "end", "directions"):
        assert f"corridor.{key}:" in message
    assert "demand.volumes:" in message and "program.days:" in message


def test_all_bad_lines_come_at_once(load):
    message = refusal(load, "name = My study\n[demand]\naadt = 150,000\ntruck_share = 6%\n")
    for part in ("line 1", "straight quotes", "line 3", "thousands mark", "line 4", "0.06"):
        assert part in message


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("[corridor]\ncapacity_per_lain = 2000", "Did you mean corridor.capacity_per_lane?"),
        ("[corridor]\naadt = 90000", "Did you mean demand.aadt?"),
        ("[progam]\ndays = 'all'", "Did you mean program?"),
        ("[demand]\nAADT = 90000", "Did you mean demand.aadt?"),
        ("[demand]\nvolumes = 'stduy.toml'", "did you mean study.toml?"),
        ("[demand]\naadt = 150.000", "no thousands mark"),
        ("[demand]\naadt = 90000\ndaily_per_lane = 9000", "exactly one"),
        ("[demand]\naadt = 90000\ntruck_share = 6", "such as 0.06"),
        ("[demand]\naadt = nan", "finite"),
        ("[corridor]\ncapacity_per_lane = 6600", "in one lane"),
        ("[corridor]\nlanes = true", "not true or false"),
        ("[corridor]\nfree_flow_speed = 10", "would be a jam"),
        ("[corridor]\nstart = 5\nend = 1\ndirections = { W = 'decreasing' }", "start must be lower"),
        ("[corridor]\ndirections = { E = 'increasing', W = 'increasing' }", "cannot both"),
        ("[corridor]\nlanes = 2\nlanes = 3", "given twice"),
        ("a = " + "[" * 5000, "nested"),
    ],
)
def test_each_refusal_has_its_remedy(load, text, remedy):
    assert remedy in refusal(load, text)


def test_a_newer_format_is_the_only_complaint(load):
    message = refusal(load, "format = 2\n[weather]\nrain = true")
    assert "upgrade tim-eval" in message and "weather" not in message


@pytest.mark.parametrize(
    ("corridor", "demand", "doubted"),
    [
        ({"lanes": 1, "capacity_drop": 0, "start": 0, "end": 0.05, "directions": {"E": "increasing"}}, {}, []),
        ({"free_flow_speed": 15}, {}, ["corridor.free_flow_speed"]),
        ({"free_flow_speed": 105}, {}, ["corridor.free_flow_speed"]),
        ({"jam_density_per_lane": 50, "lanes": 16}, {}, ["corridor.lanes", "corridor.jam_density_per_lane"]),
        ({}, {"aadt": 99_999_999}, ["demand.aadt"]),
        ({}, {"aadt": 150}, ["demand.aadt"]),
    ],
)
def test_what_can_be_simulated_passes_with_a_warning_if_unusual(tmp_path, corridor, demand, doubted):
    study = parse_study({"corridor": corridor, "demand": {"aadt": 40_000} | demand}, tmp_path / "study.toml")
    assert [warning.split()[0] for warning in doubts(study)] == doubted


def test_overrides_are_checked_and_leave_the_study_as_it_was(load):
    study = load(TEXT, overrides={"sampling.seed": 7, "sampling.p": None})
    assert study.with_values({"corridor.lanes": 4}).corridor.lanes == 4
    assert (study.sampling.seed, study.sampling.p, study.corridor.lanes) == (7, 1, 3)
    with pytest.raises(InputError, match=r"corridor\.lanes"):
        study.with_values({"corridor.lanes": 0})


@pytest.mark.parametrize(("name", "remedy"), [("none.toml", "does not exist"), ("", "folder"), ("a.csv", "init")])
def test_the_wrong_file(tmp_path, name, remedy):
    (tmp_path / "a.csv").touch()
    with pytest.raises(InputError, match=remedy):
        load_study(tmp_path / name)


KEYS = [
    *Study.model_fields,
    *(
        f"{table}.{key}"
        for table, value in Study(demand={"aadt": 9000})
        for key in getattr(type(value), "model_fields", [])
    ),
]
WORDS = st.sampled_from(["E", "increasing", "metric", ".", "~x/a.b", "a\0.b", "x" * 5000 + ".csv", "1/0", "US-", ""])
VALUES = st.recursive(
    WORDS | st.text(max_size=5) | st.integers() | st.just(10**400) | st.floats() | st.booleans() | st.dates(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=3,
)


@settings(max_examples=150)
@given(st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=4))
def test_any_values_give_a_study_or_our_own_error(values):
    with contextlib.suppress(InputError):
        study = Study().with_values(values)
        assert study.free_flow_speed_mph * study.jam_density_per_lane_mile > study.corridor.capacity_per_lane
        assert all("Check it" in warning for warning in doubts(study))


@settings(max_examples=100)
@given(st.lists(st.tuples(st.integers(0, len(TEXT)), st.sampled_from([*'"[]{}=,.\\\n\r#“\0 1', "'''"]) | st.text())))
def test_any_damage_gives_a_study_or_our_own_error(tmp_path_factory, edits):
    text = TEXT
    for at, new in edits:
        text = text[:at] + new + text[at + 1 :]
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(text.encode())
    try:
        assert load_study(path).format == 1
    except InputError as error:
        assert str(path) in str(error)

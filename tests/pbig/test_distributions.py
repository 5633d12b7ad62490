import tomllib
from datetime import date

import pandas as pd
import pytest

from tim_eval.errors import InputError
from tim_eval.pbig.distributions import Distributions, load_distributions, shipped_files
from tim_eval.pbig.generate import generate_set
from tim_eval.pbig.source import load_source

BY_HAND = f"""
format = 1
count = 500
days = 10
hourly_weights = {[1] * 24}
response.patrol = {{ family = "empirical", points_min = [4, 6] }}
[[classes]]
type = "crash"
responder = "patrol"
weight = 1
duration = {{ family = "empirical", points_min = [9, 20] }}
"""


@pytest.fixture
def study_of(make_study, tmp_path):
    def write(text, **tables):
        (tmp_path / "fitted.toml").write_text(text, encoding="utf-8")
        return make_study(incidents={"distributions": "fitted.toml"}, **tables)

    return write


def first_set(study):
    source = load_source(study)
    return generate_set(source.distributions, study, source, 1, 0, 0)


def test_a_written_file_gives_the_same_sets_as_the_log(demo, study_of):
    study, source, fit = demo
    written = fit.distributions.model_copy(update={"name": 'José\'s "road"\\\n\x7f\U0001f697'})
    tables = {name: getattr(study, name).model_dump(exclude_unset=True) for name in ("corridor", "program")}
    again = study_of(written.to_toml(), **tables)
    assert tomllib.loads(written.to_toml())["format"] == 1
    assert load_distributions(again).model_dump() == written.model_dump()
    pd.testing.assert_frame_equal(first_set(again), generate_set(written, study, source, 1, 0, 0))


def test_places_convert_to_kilometres_and_do_not_carry_to_another_road(demo, study_of):
    text, directions = demo[2].distributions.to_toml(), {"E": "increasing", "W": "decreasing"}
    same = study_of(text, units="metric", corridor={"start": 0, "end": 16.09, "directions": directions})
    assert not load_source(same).warnings
    assert first_set(same)["milepost"].mean() == pytest.approx(8, abs=0.5)
    other = study_of(text, corridor={"start": 50, "end": 90, "directions": directions})
    assert "another corridor" in load_source(other).warnings[0]
    assert first_set(other)["milepost"].mean() == pytest.approx(70, abs=1)


def test_a_file_fitted_on_weekdays_also_fills_the_weekends_of_a_study(demo, study_of):
    rows = first_set(study_of(demo[2].distributions.to_toml(), program={"days": "all"}))
    assert (rows["start"].dt.day_of_week >= 5).mean() == pytest.approx(2 / 7, abs=0.05)


def test_a_file_fitted_in_spring_also_fills_the_rest_of_a_year(demo, make_study, tmp_path):
    (tmp_path / "fitted.toml").write_text(demo[2].distributions.to_toml(), encoding="utf-8")
    year = {"distributions": "fitted.toml", "first_day": date(2006, 1, 1), "last_day": date(2006, 12, 31)}
    rows = first_set(make_study(incidents=year, program={"days": "weekdays"}))
    assert (rows["start"].dt.month > 6).mean() == pytest.approx(0.5, abs=0.04)


def test_response_times_written_by_hand_are_used(study_of):
    assert first_set(study_of(BY_HAND))["response_min"].between(4, 6).all()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 2", "format"),
        ("[9, 20]", "[20, 9]", "must rise"),
        ('"empirical", points_min = [9, 20]', '"gamma", shape = 2', "shape and scale_min"),
        (str([1] * 24), str([0] * 24), "above 0"),
        ("days = 10", "days = 10\nperiods = [[2024-02-01, 2024-01-01]]", "swap"),
        ("days = 10", "dayz = 10", "dayz"),
    ],
)
def test_a_faulty_file_is_named(study_of, old, new, words):
    with pytest.raises(InputError, match=rf"(?s)fitted\.toml.*{words}"):
        load_source(study_of(BY_HAND.replace(old, new)))


@pytest.mark.parametrize("name", ["i287-help", "hcm-default"])
def test_every_shipped_value_is_marked_published_or_assumed(name):
    text = shipped_files()[name].read_text(encoding="utf-8")
    Distributions.model_validate(tomllib.loads(text))
    for paragraph in text.lower().split("\n\n")[1:]:
        marked = False
        for line in paragraph.splitlines():
            marks = "published" in line or "assumed" in line
            marked |= marks and line.lstrip().startswith("#")
            assert marks or marked or not any(character.isdigit() for character in line), line

import numpy as np
import pytest

from tim_eval.errors import InputError
from tim_eval.inputs.schema.control import Control
from tim_eval.inputs.study import load_study
from tim_eval.operations.response import choose, meter_rates_vph, read_table, severity_of, table_text
from tim_eval.operations.response_risk import RiskWatch
from tim_eval.operations.risk.model import RiskModel

TABLE = """format = 1
rules = [
  {direction = "eastbound", start = 2, end = 4, days = "weekdays", hours = ["22:00-02:00"], one_lane = 4},
  {days = "weekends", one_lane = 2},
  {one_lane = 1, two_lanes = 3},
]"""


@pytest.fixture
def read(make_study, tmp_path):
    def read_text(text):
        return read_table(tmp_path / "table.toml", load_study(make_study(files={"table.toml": text})))

    return read_text


@pytest.mark.parametrize(
    ("milepost", "day", "hour", "severity", "strategy"),
    [
        (3, 0, 23, "one_lane", 4),
        (3, 1, 1.99, "one_lane", 4),
        (3, 1, 2, "one_lane", 1),
        (5, 0, 23, "one_lane", 1),
        (3, 5, 23, "one_lane", 2),
        (3, 7, 1, "one_lane", 4),
        (3, 0, 23, "two_lanes", 0),
        (3, 0, 12, "two_lanes", 3),
    ],
)
def test_the_first_rule_that_fits_holds(read, milepost, day, hour, severity, strategy):
    assert choose(read(TABLE).rules_at("E", milepost), 1440 * day + 60 * hour, severity) == strategy


def test_a_written_table_reads_back(read):
    assert read(table_text(read(TABLE))) == read(TABLE)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("format = 2\nrules = []", "format"),
        ("format = 1\nrules = [{one_lane = 5}]", "one_lane"),
        ("format = 1\nrules = [{duration_min = 30}]", "duration_min"),
        ("format = 1\nrules = [{start = 4, end = 2}]", "lower than end"),
        ('format = 1\nrules = [{direction = "N"}]', "rule 1 .* not on this corridor"),
        ("format = 1\nrules = [{}, {start = 40, end = 50}]", "rule 2 .* not on this corridor"),
        ('format = 1\nunits = "metric"\nrules = []', "metric"),
    ],
)
def test_a_bad_table_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_severity_is_what_a_camera_shows():
    seen = [severity_of(*kind) for kind in [(0, False), (0, True), (1, False), (2, True), (5, True)]]
    assert seen == ["shoulder", "shoulder_crash", "one_lane", "two_lanes", "more_lanes"]


def test_alinea_and_its_override():
    flow, excess, demand, queue = np.array([[900] * 4, [-2, 3, 30, 30], [800] * 4, [0, 0, 0, 45]], float)
    assert meter_rates_vph(flow, excess, demand, queue, Control(queue_override=False)).tolist() == [1040, 690, 240, 240]
    assert meter_rates_vph(flow, excess, demand, queue, Control()).tolist() == [1040, 690, 240, 800 + 60 * 5]


@pytest.mark.parametrize("block", [1, 7, 60])
def test_high_risk_is_named_once_a_hold_however_readings_are_cut(block):
    """Risk is high under a two-minute mean of 30 mph, which station 1 has from 12 minutes on."""
    thresholds = {"medium": 0.1, "high": 0.5}
    model = RiskModel(format=1, window_min=2, thresholds=thresholds, incident={"intercept": 30, "speed": -1})
    time_s, count = 30.0 * np.arange(1, 61), np.full((60, 2), 40.0)
    speed = np.where((time_s[:, None] > 600) & [False, True], 20.0, 60.0)
    watch, found = RiskWatch(model, np.array([3, 3]), 30, 15), []
    for first in range(0, 60, block):
        found += watch.feed(*(values[first : first + block] for values in (time_s, count, count / 4, speed)))
    assert found == [(720, 1), (720 + 900, 1)]

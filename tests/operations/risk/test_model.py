import numpy as np
import pytest
from scipy.special import expit

from tim_eval import InputError
from tim_eval.operations.risk.model_file import model_text, read_model

TYPED = """
format = 1
units = "metric"
[thresholds]
medium = 0.01
high = 0.2
[variables.speed]
centre = 80
[variables.occupancy]
edges = [15, 25]
[incident]
intercept = 1.5
speed = -0.05
"occupancy[<15]" = -2
"occupancy[15-25]:speed^2" = 0.001
"""


@pytest.fixture
def load(tmp_path):
    def read(text):
        (tmp_path / "model.toml").write_text(text, encoding="utf-8")
        return read_model(tmp_path / "model.toml")

    return read


def test_typed_coefficients_give_the_probability_worked_by_hand(load):
    probability, level = load(TYPED).predict(3000, [5, 15, 25], np.array([100, 70, 20]) / 1.609344)
    assert probability == pytest.approx(expit([1.5 - 5 - 2, 1.5 - 3.5 + 0.1, 1.5 - 1]))
    assert list(level) == ["low", "medium", "high"]


def test_a_model_is_read_whatever_its_file_is_called(load, tmp_path):
    (tmp_path / "model.json").write_text(TYPED, encoding="utf-8")
    assert read_model(tmp_path / "model.json") == load(TYPED)


def test_arrays_keep_their_shape_and_an_empty_reading_is_unknown(load):
    probability, level = load(TYPED).predict(3000, [[5, np.nan]], [[60, np.nan]])
    assert level.tolist() == [["low", "unknown"]]
    assert np.isnan(probability[0, 1])


def test_standing_traffic_has_speed_zero(load):
    assert load(TYPED).predict(0, 90, np.nan)[0] == pytest.approx(expit(1.5))


def test_a_written_model_reads_back_the_same_whatever_its_notes(load):
    model = load(TYPED + '[classes."lésion \\"grave\\""]\nintercept = -1\n[classes.other]\n')
    assert load(model_text(model, ["two\nlines"])).model_dump() == model.model_dump()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "upgrade tim-eval"),
        ("speed = -0.05", '"abs(speed)" = 1', "is not a term"),
        ("speed = -0.05", 'speed = "1 + 1"', "incident.speed"),
        ("speed = -0.05", "speed = nan", "incident.speed"),
        ("[<15]", "[<10]", "which has: <15, 15-25, 25"),
        ("intercept = 1.5", "", "intercept"),
        ("variables.speed", "variables.sped", "variables.sped"),
        ("high = 0.2", "high = 0.001", "medium must not be above high"),
        ("units", "unit", "unit: "),
    ],
)
def test_a_slip_in_a_model_file_is_named(load, old, new, message):
    with pytest.raises(InputError, match=message) as error:
        load(TYPED.replace(old, new))
    assert "model.toml" in str(error.value)

import pytest

from tim_eval.analysis.fleet_options import LastTruck
from tim_eval.analysis.intervals import Interval
from tim_eval.report.fleet_words import last_truck_sentence


@pytest.mark.parametrize(
    ("saving", "words"),
    [
        ((40, -30, 110), "$395,000 a year (95% interval: -$297,000 to $1.09 million), a loss that cannot be told from"),
        ((40, 10, 70), "$98,900 to $692,000), so whether it pays for itself is not settled."),
        ((40, 30, 50), "$297,000 to $494,000)."),
        ((40, None, None), "too few to tell that from zero"),
        ((-40, -50, -30), "no gain from the last truck shows"),
        ((0, 0, 0), "lose nothing"),
    ],
)
def test_the_loss_of_a_truck_comes_with_its_interval(saving, words):
    last = LastTruck(Interval(*saving), 395_498 * saving[0] / 40, 150_600, None)
    assert words in last_truck_sentence(last, 0.95)

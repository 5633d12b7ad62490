import math

import pandas as pd
import pytest

from tim_eval.inputs.numbers import parse_numbers


@pytest.mark.parametrize(
    ("cells", "lone_mark", "numbers"),
    [
        (["1.5", " 2 ", "1e3", 4.0], "english", [1.5, 2, 1000, 4]),
        (["1,5", "1.234,5", "1,234"], "english", [1.5, 1234.5, 1.234]),
        (["1.5", "1,234.5", "1,234"], "decimal", [1.5, 1234.5, 1234]),
        (["1,234", "7"], "english", [1234, 7]),
        (["1,234", "7"], "decimal", [1.234, 7]),
        (["1.234", "7"], "thousands", [1234, 7]),
        (["1 234", "1\xa0234,5", "1'234"], "english", [1234, 1234.5, 1234]),
        (["\u22123", "(4)", '="5"', "\uff12\uff0e\uff15"], "english", [-3, -4, 5, 2.5]),
        (["", "n/a", "inf", "#DIV/0!", "about 5", "1_0", True], "english", [math.nan] * 7),
    ],
)
def test_numbers_as_people_write_them(cells, lone_mark, numbers):
    assert parse_numbers(pd.Series(cells, dtype=object), lone_mark).tolist() == pytest.approx(numbers, nan_ok=True)

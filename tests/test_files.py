import csv
import io
import json

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from tim_eval.files import csv_text, json_text


def test_csv_is_what_pandas_would_write():
    table = pd.DataFrame(
        {
            "start": pd.to_datetime(["2024-03-05 07:30:00", None, "2024-03-06 00:00:00"]),
            "value": [-1.5, np.nan, 1 / 3],
            "count": [1, -2, 3],
            "flag": [True, False, True],
            "text": ['a "b", c', None, "two\nlines"],
        }
    )
    options = {"date_format": "%Y-%m-%d %H:%M:%S", "float_format": "%.10g", "lineterminator": "\n"}
    assert csv_text(table) == table.to_csv(index=False, **options)


@given(st.lists(st.text(' =+-@\t\r\n",aé'), min_size=1, max_size=5))
def test_any_text_comes_back_and_none_starts_a_formula(texts):
    cells = [row[0] for row in csv.reader(io.StringIO(csv_text(pd.DataFrame({"text": texts})), newline=""))][1:]
    assert [cell.removeprefix("'") for cell in cells] == texts
    assert not any(cell.lstrip(" ").startswith(tuple("=+-@\t\r")) for cell in cells)


def test_json_has_null_for_what_could_not_be_computed():
    assert json.loads(json_text({"a": np.float64("nan"), "b": [np.inf, np.int64(2)]})) == {"a": None, "b": [None, 2]}

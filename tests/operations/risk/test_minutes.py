import pandas as pd

from tim_eval.operations.risk.minutes import station_minutes
from tim_eval.operations.screening import Screened


def test_a_reading_stands_while_the_next_is_a_little_late_and_no_longer():
    times = pd.Timestamp("2024-03-05 07:00") + pd.to_timedelta([0, 59, 121, 180, 330], "s")
    place = {"road": "I-1", "direction": "N", "milepost": 1.0, "time": times}
    table = pd.DataFrame(place | {"count": 10.0, "occupancy_pct": [1.0, 2, 3, 4, 5], "speed": 60.0})
    minutes = station_minutes(Screened(table, 60, {}, []), 1)
    occupancy = minutes["occupancy"].fillna(-1).set_axis(minutes["time"].dt.minute)
    assert occupancy.to_dict() == {0: 1, 2: 2, 3: 3.5, 5: -1}

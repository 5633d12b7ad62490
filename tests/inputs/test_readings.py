import numpy as np
import pandas as pd
import pytest

from tim_eval.errors import InputError
from tim_eval.inputs.readings import read_readings

HEADER = "road,direction,milepost,time,count,occupancy_pct,speed"


@pytest.fixture
def read(tmp_path):
    def read_lines(*lines, header=HEADER, **options):
        path = tmp_path / "readings.csv"
        path.write_text("\n".join([header, *lines]), encoding="utf-8")
        return read_readings(path, **options)

    return read_lines


def rows(*seconds, direction="N", milepost=1.5):
    start = pd.Timestamp("2024-03-05 07:00")
    return [f"I-1,{direction},{milepost},{start + pd.Timedelta(seconds=second)},10,8,60" for second in seconds]


def test_an_agency_export_becomes_the_standard_table(read):
    lines = [f"I-5;Southbound;12,5;2;05.03.2024 07:0{minute};14;7,5;61,5;rain" for minute in range(3)]
    lines.append("I-5;SB;12,5;2;25.03.2024 07:00;14;7,5;61,5;dry")
    readings = read(*lines, header="Route;Dir;Mile Marker;Lane;Timestamp;Volume;Occupancy;Avg Speed;weather")
    first = ["I-5", "S", 12.5, pd.Timestamp("2024-03-05 07:00"), 14, 7.5, 61.5, 2, "rain"]
    assert readings.table.iloc[0].tolist() == first
    assert (readings.interval_s, readings.signs) == (60, {"S": -1})


def test_every_skipped_row_has_a_reason(read):
    readings = read(*rows(0, 30, 60, 60), "I-1,N,,2024-03-05 07:02:00,1,1,60", "I-1,N,1.5,,1,1,60")
    assert readings.skipped == {"no milepost": 1, "no time": 1, "second reading of a detector in one interval": 1}
    assert (readings.rows, len(readings.table), len(readings.warnings)) == (6, 3, 3)


def seconds(readings):
    return (readings.table["time"] - pd.Timestamp("2024-03-05 07:00")).dt.total_seconds().to_numpy()


def test_each_window_and_direction_keeps_its_own_times(read):
    north, south = [0, 31, 59, 90, 120, 160, 3_607, 3_637], [11, 41, 71]
    assert seconds(read(*rows(*north), *rows(*south, direction="S"))).tolist() == north + south


@pytest.mark.parametrize(
    ("interval_s", "jitter_s", "apart_s"), [(30, 2, 0), (20, 2, 0), (300, 20, 0), (30, 0, 5), (30, 1, 2), (60, 2, 10)]
)
def test_stations_out_of_step_share_a_time_that_is_never_early_and_needs_no_later_reading(
    read, interval_s, jitter_s, apart_s
):
    jitter = np.random.default_rng(0).integers(-jitter_s, jitter_s + 1, (6, 100))
    given = np.arange(100) * interval_s + np.arange(6)[:, None] * apart_s + jitter
    lines = np.array([rows(*own, milepost=station) for station, own in enumerate(given)])
    readings = read(*lines.ravel())
    assert (readings.interval_s, readings.skipped) == (interval_s, {})
    stamps = seconds(readings).reshape(given.shape)
    assert ((stamps >= given) & (stamps <= given + 4 * jitter_s + 5 * apart_s)).all()
    assert (np.unique(stamps, return_counts=True)[1] == 6).sum() >= 90
    for cut in given[2, 30::20]:
        assert seconds(read(*lines[given <= cut])).tolist() == stamps[given <= cut].tolist()


def test_one_late_reading_delays_the_others_only_for_a_while(read):
    usual = np.arange(100) * 30
    stamps = seconds(read(*rows(*usual), *rows(*(usual + 10 * (usual == 90)), milepost=2)))
    assert stamps[:100][[3, 4, 99]].tolist() == [90, 130, 2_970]


def test_a_stated_direction_turns_its_opposite_too(read):
    readings = read(*rows(0, 30, direction="W"), *rows(0, 30, direction="E"), increasing=["westbound"])
    assert readings.signs == {"W": 1, "E": -1}


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (rows(0, 900, 1800), {}, "900 s apart"),
        (rows(0), {}, "two times"),
        (rows(0, 30, direction="Inner"), {}, "--increasing or --decreasing"),
        (rows(0, 30), {"increasing": ["N"], "decreasing": ["north"]}, "both"),
        (rows(0, 30), {"units": "si"}, "--units"),
        (rows(0, 30), {"header": HEADER.replace("count", "cars")}, "no column count"),
    ],
)
def test_bad_input_names_its_cause(read, lines, options, message):
    with pytest.raises(InputError, match=message):
        read(*lines, **options)


def test_speeds_in_the_wrong_unit_get_a_warning(read):
    lines = [line.removesuffix("60") + "105" for line in rows(0, 30)]
    assert "km/h" in read(*lines).warnings[0]
    assert read(*lines, units="metric").warnings == []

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


def rows(*seconds, direction="N"):
    start = pd.Timestamp("2024-03-05 07:00")
    return [f"I-1,{direction},1.5,{start + pd.Timedelta(seconds=second)},10,8,60" for second in seconds]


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


def test_jitter_is_forgiven_and_a_late_reading_waits_for_the_next_tick(read):
    times = read(*rows(0, 31, 59, 90, 120, 160)).table["time"]
    assert (times - times[0]).dt.total_seconds().tolist() == [0, 30, 60, 90, 120, 180]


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

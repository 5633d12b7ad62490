"""Daily figures, standard tables and ramps; then dated counts. All tables written here are synthetic."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tim_eval.errors import InputError
from tim_eval.inputs.study import load_study, parse_study
from tim_eval.inputs.volumes import read_flows

HEADER = "direction,milepost,time,volume_vph"
RAMPS = "direction,milepost,kind,time,volume_vph"
TUESDAY, SATURDAY = 1, 5


def read(folder, volumes=None, ramps=None, directions="E", program=None, **demand):
    for key, text in (("volumes", volumes), ("ramps", ramps)):
        if text is not None:
            (folder / f"{key}.csv").write_text(text, encoding="utf-8")
            demand[key] = f"{key}.csv"
    if path := demand.pop("path", None):
        demand["volumes"] = str(path)
    corridor = {"start": 0, "end": 15, "directions": dict(zip(directions, ["increasing", "decreasing"], strict=False))}
    return read_flows(
        parse_study({"corridor": corridor, "demand": demand, "program": program or {}}, folder / "s.toml")
    )


def hourly(flows, month=3, weekday=TUESDAY, station=0):
    return flows.stations[station].day(month, weekday).reshape(24, 60).mean(axis=1)


def table(header, *rows):
    return "\n".join([header, *rows])


def times(step="1h", days=1, start="2024-03-05"):
    return pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=step, inclusive="left")


def says(sentences, part):
    return any(part in sentence for sentence in sentences)


def test_a_daily_figure_follows_the_published_shares(tmp_path):
    flows = read(tmp_path, aadt=100_000)
    assert hourly(flows, 7, 4)[7] == pytest.approx(50_000 * 0.0667 * 1.62 / 1.216)
    assert hourly(flows, 1, 6)[7] == pytest.approx(50_000 * 0.0316 * 0.89 / 1.216)
    year = [hourly(flows, month, day).sum() for month in range(1, 13) for day in range(7)]
    assert np.mean(year) == pytest.approx(50_000, rel=0.005)
    assert not flows.per_lane and read(tmp_path, daily_per_lane=20_000).per_lane


def test_unusual_study_values_reach_the_warnings(tmp_path):
    assert says(read(tmp_path, aadt=3_000_000).warnings, "demand.aadt")


def test_a_volume_holds_to_the_next_row_and_the_day_repeats(tmp_path):
    flows = read(tmp_path, table(HEADER, "E,0,22:00,900", "E,0,07:07,5000", "E,0,07:07,5000"))
    assert flows.stations[0].day(8, 6).tolist() == [900] * 427 + [5000] * 893 + [900] * 120
    assert flows.warnings == [] and says(flows.notes, "3 rows, 2 used (left out: 1 repeated)")


def test_particular_days_replace_general_ones(tmp_path):
    rows = ["E,0,00:00,1000,,", "E,0,07:00,5000,,", "E,0,00:00,700,,weekend", "E,0,07:00,4000,Nov-Feb,"]
    flows = read(tmp_path, table(HEADER + ",month,day", *rows))
    assert [hourly(flows, *day)[7] for day in [(3, TUESDAY), (1, TUESDAY), (3, SATURDAY)]] == [5000, 4000, 700]
    assert hourly(flows, 1)[3] == 1000


def test_days_with_no_rows_follow_the_others_with_a_warning(tmp_path):
    flows = read(tmp_path, table(HEADER + ",month", "E,0,00:00,1000,1"))
    assert hourly(flows, 7, 4) == pytest.approx(1000) and hourly(flows, 1, 0) == pytest.approx(1000)
    assert says(flows.warnings, "no rows")


@pytest.mark.parametrize(
    ("cells", "values", "warned"),
    [
        (['"1,250"', "900"], [1250, 900], False),
        (["833.333", "5000"], [833.333, 5000], False),
        (["12.125", "900.5"], [12.125, 900.5], False),
        (["1.250", "900"], [1250, 900], True),
    ],
)
def test_thousands_and_decimals(tmp_path, cells, values, warned):
    flows = read(tmp_path, table(HEADER, f"E,0,00:00,{cells[0]}", f"E,0,01:00,{cells[1]}"))
    assert hourly(flows)[:2] == pytest.approx(values) and bool(flows.warnings) == warned


def test_ramps(tmp_path):
    ramps = table(RAMPS, "EB,2,On-ramp,00:00,300", "EB,2,exit,00:00,200", "EB,40,on,00:00,100")
    flows = read(tmp_path, table(HEADER, "E,0,00:00,3000"), ramps)
    assert [(ramp.milepost, ramp.kind, ramp.day(1, 0)[0]) for ramp in flows.ramps] == [(2, "off", 200), (2, "on", 300)]
    assert says(flows.notes, "1 outside the corridor")
    empty = read(tmp_path, table(HEADER, "E,0,00:00,3000"), RAMPS)
    assert empty.ramps == () and says(empty.warnings, "no ramps")


@pytest.mark.parametrize(
    ("volumes", "ramps", "message"),
    [
        (table(HEADER, "E,0,00:00,-5"), None, "row 2: volume_vph"),
        (table(HEADER, "E,0,00:00,5", "E,0,25:00,5"), None, "row 3: time"),
        (table(HEADER, "E,0,00:00,5", "E,0,00:00,6"), None, "row 3.*second volume"),
        (table(HEADER, "E,0,00:00,150000"), None, r"demand\.aadt"),
        (table(HEADER, "N,0,00:00,5"), None, "is for direction N"),
        (table(HEADER + ",day", "E,0,00:00,5,someday"), None, "row 2: day"),
        (table("time,cars", "00:00,5"), None, r"demand\.columns"),
        (HEADER, None, "no rows"),
        (table(HEADER, "E,0,00:00,5"), table(RAMPS, "E,1,loop,00:00,5"), "row 2: kind"),
        (table("time,volume", *(f"{t},3000" for t in times("15min"))), None, "far over its capacity"),
        (table("time,class,count", *(f"{t},{n},{n}00" for t in times() for n in (1, 2))), None, "tells them apart"),
    ],
)
def test_refusals(tmp_path, volumes, ramps, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, volumes, ramps)


@pytest.mark.parametrize("seconds", [30, 60, 300, 360, 900, 3600])
def test_counts_at_any_interval(tmp_path, seconds):
    rows = (f"{t},{(1200 + 120 * t.hour) * seconds // 3600}" for t in times(f"{seconds}s"))
    flows = read(tmp_path, table("timestamp,count", *rows))
    assert hourly(flows) == pytest.approx(1200 + 120 * np.arange(24))
    assert says(flows.warnings, "understate demand")


def test_daily_totals_are_spread_over_the_day(tmp_path):
    day = hourly(read(tmp_path, table("date,count", *(f"{t.date()},60000" for t in times("24h", 3)))))
    assert day.sum() == pytest.approx(60_000) and day[7] / day[0] == pytest.approx(6.67)


def test_a_dated_rate_holds_as_it_is(tmp_path):
    assert hourly(read(tmp_path, table(HEADER, "E,0,2024-03-05 00:00,3000"))) == pytest.approx(3000)


HOURS = range(24)
COUNTS = ",".join(str(1000 + hour) for hour in HOURS)
LAYOUTS = {
    "hours ending": table("date,hour,volume", *(f"2024-03-05,{h + 1},{1000 + h}" for h in HOURS)),
    "spans": table("date,time,count", *(f"2024-03-05,{h:02}:00 - {h + 1:02}:00,{1000 + h}" for h in HOURS)),
    "12-hour spans": table(
        "time,count",
        *(f"{h % 12 or 12}:00-{t:%I:%M %p},{1000 + h}" for h, t in enumerate(times() + pd.Timedelta("1h"))),
    ),
    "a column an hour": table("date," + ",".join(f"Hour_{h:02}" for h in HOURS), f"2024-03-05,{COUNTS}"),
    "a column a lane": table("time,Lane 1,Lane 2", *(f"{t},400,{600 + t.hour}" for t in times())),
    "lanes and their total": table(
        "time,lane,count", *(f"{t},1,400\n{t},2,{600 + t.hour}\n{t},Total,{1000 + t.hour}" for t in times())
    ),
    "both directions": table("time,direction,count", *(f"{t},both,{2000 + 2 * t.hour}" for t in times())),
    "a renamed station": table("time,station,mp,count", *(f"{t},{t.hour // 12},3,{1000 + t.hour}" for t in times())),
    "a kind of counter": table("time,station type,count", *(f"{t},ATR,{1000 + t.hour}" for t in times())),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    assert hourly(read(tmp_path, LAYOUTS[layout])) == pytest.approx(1000 + np.arange(24))


def test_the_remedy_for_a_column_a_direction_works(tmp_path):
    text = table("time,EB,WB", *(f"{t},750,500" for t in times("15min")))
    assert says(read(tmp_path, text, directions="EW").warnings, '{ volume_vph = "volume" }')
    flows = read(tmp_path, text, directions="EW", columns={"volume_vph": "volume"})
    assert [hourly(flows, station=index)[0] for index in (0, 1)] == pytest.approx([750, 500])


def test_a_folder_with_the_dates_in_its_file_names(tmp_path):
    folder = tmp_path / "counts"
    folder.mkdir()
    for day, count in (("05", 1000), ("12", 2000)):
        (folder / f"flow_2024-03-{day}.csv").write_text(table("time,count", *(f"{h}:00,{count}" for h in HOURS)))
    (folder / "speeds.csv").write_text("time,speed\n0:00,60")
    (folder / "empty.csv").write_text("time,count")
    flows = read(tmp_path, path=folder)
    assert hourly(flows) == pytest.approx(1500) and says(flows.warnings, "empty.csv, speeds.csv")


def test_months_and_weekdays_are_the_plain_means(tmp_path):
    stamps = times(days=61, start="2024-03-01")
    counts = pd.Series(np.random.default_rng(0).integers(1000, 2000, len(stamps)) + 300 * stamps.day_of_week, stamps)
    rows = [f"{t},{count}" for t, count in counts.items()]
    flows = read(tmp_path, table("time,count", *rows, *rows[:100]))
    for (month, weekday), own in counts.groupby([stamps.month, stamps.day_of_week]):
        assert hourly(flows, month, weekday) == pytest.approx(own.groupby(own.index.hour).mean().to_numpy())


@pytest.mark.parametrize(
    ("cells", "reason"),
    [("0,100", "near zero"), ("9999,100", "far above"), ("-1,100", "with no usable"), ("500,0", "imputed")],
)
def test_a_faulty_count_is_left_out_and_counted(tmp_path, cells, reason):
    rows = (f"{t},{cells if index == 7 else '4000,100'}" for index, t in enumerate(times(days=21)))
    flows = read(tmp_path, table("time,count,% observed", *rows))
    assert hourly(flows) == pytest.approx(4000) and says(flows.notes, f"left out: 1 {reason}")


def test_a_sharp_peak_on_one_weekday_is_no_fault(tmp_path):
    rows = (f"{t},{6000 if (t.day_of_week, t.hour) == (TUESDAY, 7) else 1000}" for t in times(days=21))
    assert hourly(read(tmp_path, table("time,count", *rows)))[7] == pytest.approx(6000)


def test_holidays_are_left_out_when_the_program_rests(tmp_path):
    text = table("time,count", *(f"{t},{1000 if t.day == 4 else 5000}" for t in times(days=28, start="2024-07-01")))
    assert hourly(read(tmp_path, text), 7, 3) == pytest.approx(4000)
    assert hourly(read(tmp_path, text, program={"holidays": "US"}), 7, 3) == pytest.approx(5000)


def test_missing_hours_recover_a_road_with_the_default_profile(tmp_path):
    truth = read(tmp_path, aadt=150_000)
    flows = read(tmp_path, table("time,count", *(f"{t},{hourly(truth)[t.hour]:.4f}" for t in times()[10:21])))
    assert hourly(flows) == pytest.approx(hourly(truth)) and hourly(flows, 7, 4) == pytest.approx(hourly(truth))
    assert hourly(flows, 3, SATURDAY).sum() < hourly(flows).sum() and hourly(flows, 3, SATURDAY).argmax() == 15
    assert says(flows.warnings, "nothing was counted 00:00-10:00 and 21:00-24:00")


@pytest.mark.parametrize(
    ("levels", "kept", "warning"),
    [
        ([4000, 4100, 900, 4200, 4000], [0, 1, 3, 4], "far from their neighbours': E 2"),
        ([900, 4100, 4000, 4200, 4000], [1, 2, 3, 4], "far from their neighbours': E 0"),
        ([2000, 2000, 4000, 4000, 4000], [0, 1, 2, 3, 4], "from E 1 to E 2"),
    ],
)
def test_an_odd_station_goes_but_a_lasting_step_stays(tmp_path, levels, kept, warning):
    rows = (f"E,{post},{t},{level}" for post, level in enumerate(levels) for t in times())
    flows = read(tmp_path, table(HEADER, *rows))
    assert [station.milepost for station in flows.stations] == kept and says(flows.warnings, warning)


def test_i94_against_plain_means(shared, tmp_path):
    path = shared / "data/volumes/i94-hourly.csv"
    flows = read(tmp_path, path=path)
    counts = pd.read_csv(path, index_col="date_time", parse_dates=True)["traffic_volume"]
    counts = counts[~counts.index.duplicated()]
    cells = counts.groupby([counts.index.month, counts.index.day_of_week, counts.index.hour])
    ours = np.concatenate([hourly(flows, month, day) for month in range(1, 13) for day in range(7)])
    no_dropout = (cells.min() > 0.1 * cells.median()).to_numpy()
    assert no_dropout.mean() > 0.95 and ours[no_dropout] == pytest.approx(cells.mean()[no_dropout].to_numpy())
    assert says(flows.notes, "48,204 rows") and says(flows.notes, "7,629 repeated")


def test_pems_against_its_workbooks(shared, tmp_path):
    folder = shared / "data/volumes/pems-i405n"
    flows = read(tmp_path, path=folder, directions="N")
    stations = {station.milepost: station for station in flows.stations}
    never_observed, a_third_under_neighbours = {13.51, 13.74, 14.59, 14.77, 14.94}, {9.87, 12.482}
    assert len(stations) == 22 - 7 and not (never_observed | a_third_under_neighbours) & stations.keys()
    for weekday, path in enumerate(sorted(folder.iterdir())):  # 1 April 2019 was a Monday.
        rows = pd.read_excel(path, engine="calamine")
        for post, own in rows[rows["% Observed"] >= 50].groupby("Postmile (Abs)"):
            if post in stations:
                minutes = [int(time[:2]) * 60 + int(time[3:]) for time in own["Time"]]
                assert stations[post].day(4, weekday)[minutes] == pytest.approx(12 * own["AggFlow"].to_numpy())


def test_i210(shared):
    flows = read_flows(load_study(shared / "cases/i210w/study.toml"))
    assert sorted(ramp.kind for ramp in flows.ramps) == ["off"] * 25 + ["on"] * 31 and flows.warnings == []


CELLS = {
    "direction": ["E", "W", "both"],
    "milepost": ["0", "2.5", "40"],
    "station": ["a", "b"],
    "lane": ["1", "2", "Total"],
    "kind": ["on", "off", "main"],
    "date": ["2024-03-05", "2024-03-09", "13/01/2024"],
    "month": ["1", "Jun-Aug"],
    "day": ["Mon", "weekend", "0"],
    "% observed": ["0", "100"],
    "road": ["I-5", "I-10"],
}
CLOCKS = ["00:00", "00:00:05", "00:05", "07:00", "07:07", "23:59", "24:00"]
JUNK = st.sampled_from(["", "x", "-1", "0", "1e308", "1e-320", "nan", '"', "9999-12-31"]) | st.text(max_size=3)


@st.composite
def damaged_tables(draw):
    day = draw(st.sampled_from(["", "2024-03-05 "]))
    columns = {name: CELLS[name] for name in draw(st.lists(st.sampled_from(list(CELLS)), max_size=5, unique=True))}
    columns[draw(st.sampled_from(["time", "end time"]))] = [day + clock for clock in CLOCKS]
    columns[draw(st.sampled_from(["volume_vph", "count", "volume", "count per 7 min"]))] = ["0", "10", "1.250"]
    rows = draw(st.lists(st.tuples(*map(st.sampled_from, columns.values())), min_size=1, max_size=8))
    grid = [list(columns), *map(list, rows)]
    for row, column, cell in draw(st.lists(st.tuples(st.integers(0, 8), st.integers(0, 6), JUNK), max_size=2)):
        grid[row % len(grid)][column % len(columns)] = cell
    return "\n".join(map(",".join, grid))


@settings(max_examples=60)
@given(damaged_tables(), st.booleans())
def test_any_table_gives_flows_or_our_own_error(tmp_path_factory, text, as_ramps):
    try:
        flows = read(tmp_path_factory.getbasetemp(), *([table(HEADER, "E,0,00:00,3000")] * as_ramps), text)
    except InputError as error:
        assert ".csv" in str(error)
        return
    assert flows.stations
    for profile in flows.stations + flows.ramps:
        assert np.isfinite(profile.volumes_vph).all() and (profile.volumes_vph >= 0).all()
        assert len(profile.day(12, 6)) == 1440

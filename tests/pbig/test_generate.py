import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tim_eval.inputs.schedule import in_hours
from tim_eval.pbig.fit import distributions_for
from tim_eval.pbig.generate import generate_set, thin
from tim_eval.pbig.source import load_source

ROAD = {"start": 100, "end": 120, "directions": {"N": "increasing", "S": "decreasing"}}
SETS = 100


def generated(study, sets=SETS):
    source = load_source(study)
    distributions, _ = distributions_for(study, source)
    return pd.concat([generate_set(distributions, study, source, 1, 0, i) for i in range(sets)], ignore_index=True)


def assert_poisson_counts(counts, expected):
    counts, expected = np.asarray(counts, float), np.asarray(expected, float)
    assert (abs(counts - expected) <= 4 * np.sqrt(expected)).all()


@pytest.fixture(scope="module")
def pooled(demo):
    return generated(demo[0])


def test_thinning_with_an_empty_hour_before_a_peak_and_an_empty_last_hour():
    rates = np.r_[[50.0] * 6, 0, 20_000, [300] * 15, 0]
    assert_poisson_counts(np.bincount((thin(np.random.default_rng(0), rates) // 60).astype(int), minlength=24), rates)


def test_the_size_of_a_set_is_poisson(demo):
    study, source, fit = demo
    sizes = np.array([len(generate_set(fit.distributions, study, source, 0.02, 0, index)) for index in range(400)])
    mean = 0.02 * 1303
    assert_poisson_counts(sizes.sum(), 400 * mean)
    assert 0.005 < stats.chi2.cdf(((sizes - mean) ** 2).sum() / mean, 400) < 0.995


@pytest.mark.parametrize(
    "keys",
    [
        ["hour", "direction"],
        ["month", "lanes_blocked"],
        ["weekday"],
        ["type", "lanes_blocked", "responder"],
        ["hour", "responder"],
        ["stretch"],
    ],
)
def test_sets_reproduce_the_logs_rates_and_shares(demo, pooled, keys):
    def counts(rows):
        times = rows["start"].dt
        return rows.assign(
            hour=times.hour, weekday=times.day_of_week, month=times.month, stretch=rows["milepost"] < 3.005
        ).value_counts(keys)

    assert_poisson_counts(*counts(pooled).align(counts(demo[1].incidents) * SETS, fill_value=0))


@pytest.mark.parametrize("column", ["duration_min", "response_min"])
@pytest.mark.parametrize(("power", "tolerance"), [(1, 0.03), (2, 0.06)])
def test_sets_reproduce_the_logs_times(demo, pooled, column, power, tolerance):
    def moments(rows):
        return (rows[column] ** power).groupby([rows["type"], rows["responder"] == "police"]).mean().to_numpy()

    assert moments(pooled) == pytest.approx(moments(demo[1].incidents), rel=tolerance)


def test_incidents_are_whole_and_on_program_days(demo, pooled):
    assert pooled["start"].dt.normalize().isin(demo[1].days).all()
    assert pooled["id"].is_unique
    assert pooled["milepost"].between(0, 10).all()
    assert (pooled["response_min"] <= pooled["duration_min"]).all()
    assert pooled["duration_min"].between(0.01, demo[1].incidents["duration_min"].max()).all()
    assert pooled.dtypes.to_dict() == demo[1].incidents.dtypes.to_dict()


def test_a_seed_and_an_index_fix_a_set(demo):
    study, source, fit = demo
    first, again, *others = (
        generate_set(fit.distributions, study, source, 0.1, *key) for key in [(0, 0), (0, 0), (0, 1), (1, 0)]
    )
    pd.testing.assert_frame_equal(first, again)
    assert len({rows["start"][0] for rows in (first, *others)}) == 3


def test_an_empty_set_has_every_column(demo, pooled):
    empty = generate_set(demo[2].distributions, demo[0], demo[1], 1e-9, 0, 0)
    assert empty.empty and empty.dtypes.equals(pooled.dtypes)


@pytest.mark.parametrize("size", [100, 3000])
def test_long_night_incidents_stay_at_night(make_study, size):
    rng, night = np.random.default_rng(0), np.arange(size) % 4 == 0
    start = pd.date_range("2015-01-01", periods=size) + pd.to_timedelta(np.where(night, 2, 17), "h")
    log = pd.DataFrame({"start": start, "duration_min": rng.gamma(9, np.where(night, 12, 3)).round(1)})
    rows = generated(make_study(log), sets=30_000 // size)
    means = [table.groupby(table["start"].dt.hour)["duration_min"].mean().to_numpy() for table in (rows, log)]
    assert means[0] == pytest.approx(means[1], rel=0.03)


def test_an_hour_in_which_the_program_starts_is_divided_as_logged(make_study):
    served = np.arange(200) % 10 > 0
    start = pd.date_range("2024-01-01 06:00", periods=200) + pd.to_timedelta(np.where(served, 45, 15), "min")
    log = {"start": start, "duration_min": 20, "responder": np.where(served, "patrol", "police")}
    rows = generated(make_study(log, program={"hours": ["06:30-10:00"]}), sets=20)
    assert ((rows["start"].dt.minute >= 30) == (rows["responder"] == "patrol")).all()
    assert_poisson_counts(rows["responder"].value_counts().sort_index(), [3600, 400])


def test_weekend_incidents_keep_their_hours(make_study):
    days = pd.date_range("2024-01-01", periods=140)
    log = {"start": days + pd.to_timedelta(np.where(days.day_of_week >= 5, 13, 8), "h"), "duration_min": 20}
    starts = generated(make_study(log), sets=10)["start"].dt
    assert ((starts.day_of_week >= 5) == (starts.hour == 13)).all()


def test_a_class_keeps_its_days_of_the_week(make_study):
    days = pd.date_range("2024-01-01 08:00", periods=140)
    log = {"start": days, "duration_min": 20, "type": np.where(days.day_of_week == 4, "crash", "disabled")}
    rows = generated(make_study(log), sets=10)
    assert ((rows["start"].dt.day_of_week == 4) == (rows["type"] == "crash")).all()


def test_times_that_some_rows_lack_stay_unknown_as_often(make_study):
    log = {
        "start": pd.date_range("2024-01-01 08:00", periods=100),
        "duration_min": np.arange(100) + 30,
        "lanes_blocked": 1,
    }
    rows = generated(make_study(log | {"response_min": [8, None] * 50, "lanes_open_min": [None, 20] * 50}), sets=10)
    assert_poisson_counts(rows[["response_min", "lanes_open_min"]].count(), [500, 500])
    assert rows[["response_min", "lanes_open_min"]].mean().tolist() == pytest.approx([8, 20], rel=0.03)


def test_filled_blockages_reopen_after_90_minutes(make_study):
    log = {"start": pd.date_range("2024-01-01 08:00", periods=200), "duration_min": 200, "type": "crash"}
    rows = generated(make_study(log), sets=20)
    assert_poisson_counts((rows["lanes_blocked"] == 1).sum(), 4000 * 23.5 / 99.7)
    assert (rows["lanes_open_min"].fillna(0) == 90 * (rows["lanes_blocked"] > 0)).all()


def test_i287_gives_the_papers_figures_on_any_road(make_study):
    rows = generated(make_study(incidents={"distributions": "i287-help"}, corridor=ROAD), sets=40)
    assisted = rows[rows["responder"] != "police"]
    peak = in_hours(["06:00-10:00", "15:00-19:00"], rows["start"])
    counts = [len(rows), len(assisted), peak.sum(), (rows["type"] == "crash").sum(), (rows["start"].dt.hour == 8).sum()]
    assert_poisson_counts(counts, 40 * np.array([1303, 693, 968, 624, 0.126 * 1303]))
    assert assisted["duration_min"].mean() == pytest.approx(18.5, rel=0.03)
    assert_poisson_counts(rows.groupby(["direction", rows["milepost"] < 110]).size(), [10 * 1303] * 4)


def test_the_patrol_of_shipped_distributions_keeps_the_studys_hours(make_study):
    program = {"hours": ["09:00-13:00"]}
    rows = generated(make_study(incidents={"distributions": "i287-help"}, program=program), sets=10)
    assert set(rows.loc[rows["responder"] == "patrol", "start"].dt.hour) == {9, 10, 11, 12}
    assert_poisson_counts((rows["type"] == "crash").sum(), 6240)


def test_hcm_default_gives_the_manuals_figures(make_study):
    by_lanes = generated(make_study(incidents={"distributions": "hcm-default"}), sets=10).groupby("lanes_blocked")
    assert_poisson_counts(by_lanes.size(), 36_500 * np.array([0.754, 0.196, 0.031, 0.019]))
    assert by_lanes["duration_min"].mean().to_numpy() == pytest.approx([34, 34.6, 53.6, 67.9], rel=0.05)

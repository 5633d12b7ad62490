"""How close volume profiles come to six years of I-94 counts, given all of them or only a few days."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tim_eval.inputs.study import parse_study
from tim_eval.inputs.volumes import read_flows

SAMPLES = 30
PEAK_HOURS = [6, 7, 8, 9, 15, 16, 17, 18]


def profile(demand: dict[str, object]) -> np.ndarray:
    """Vehicles an hour by month, weekday and hour."""
    station = read_flows(parse_study({"demand": demand}, Path("study.toml"))).stations[0]
    return np.array([[station.day(month, weekday)[::60] for weekday in range(7)] for month in range(1, 13)])


def peak_error(estimate: np.ndarray, truth: np.ndarray) -> float:
    return float(np.abs(estimate / truth - 1)[:, :5, PEAK_HOURS].mean())


def sample_errors(counts: pd.Series, truth: np.ndarray, days: int, hours: range) -> list[float]:
    """The error from each of some runs of days that start on a Monday and have nearly all their hours."""
    errors: list[float] = []
    mondays = pd.date_range(counts.index[0].normalize(), counts.index[-1], freq="W-MON")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "counts.csv"
        for first in mondays[np.random.default_rng(0).permutation(len(mondays))]:
            sample = counts[first : first + pd.Timedelta(hours=24 * days - 1)]
            if len(sample) >= 0.95 * 24 * days and len(errors) < SAMPLES:
                sample[sample.index.hour.isin(hours)].to_csv(path)
                errors.append(peak_error(profile({"volumes": path}), truth))
    return errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("../shared"))
    path = parser.parse_args().folder.resolve() / "data/volumes/i94-hourly.csv"
    counts = pd.read_csv(path, index_col="date_time", parse_dates=True)["traffic_volume"]
    counts = counts[~counts.index.duplicated()]
    means = counts.groupby([counts.index.month, counts.index.day_of_week, counts.index.hour]).mean()
    truth = means.to_numpy().reshape(12, 7, 24)

    gap = np.abs(profile({"volumes": path}) / truth - 1)
    print(f"Whole file: {(gap < 1e-9).sum()} of {gap.size} equal the plain mean; largest gap {gap.max():.1%}")
    print("Mean error in weekday peak hours: median and worst sample")
    for days, hours in ((364, range(24)), (28, range(24)), (7, range(24)), (5, range(10, 21))):
        errors = sample_errors(counts, truth, days, hours)
        label = f"{days} days, {hours.start:02}:00-{hours.stop}:00, {len(errors)} samples"
        print(f"  {label}: {np.median(errors):.1%}, {max(errors):.1%}")
    print(f"  The true AADT alone: {peak_error(profile({'aadt': round(2 * 24 * truth.mean())}), truth):.1%}")


if __name__ == "__main__":
    main()

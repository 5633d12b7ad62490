"""Score the three detection methods on the I-24 morning and on Chattanooga, with February held out.

Usage: python experiments/detection_field.py [SHARED]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import tim_eval
from tim_eval.operations.detection.detector import DEFAULT_METHOD, METHODS

HELD_OUT_FROM = "2021-02-01"
HALF_WINDOW = np.timedelta64(15, "m")
BLOCKAGE_MILEPOST = 63.35  # This and the other I-24 labels are model-labelled, from a plot of speeds.
# The baselines also run at stricter thresholds, to compare methods at a like share of quiet windows.
RUNS = [(method, 1.0) for method in METHODS] + [("mcmaster", 2.0), ("california", 2.0), ("california", 3.0)]


def i24(folder):
    rows = {}
    for method in METHODS:
        alarms = tim_eval.detect(folder / "i24-2023-12-08.csv.gz", method=method).alarms
        time, near = alarms["time"], (alarms["milepost"] - BLOCKAGE_MILEPOST).abs() <= 1
        found = near & time.between("2023-12-08 08:00", "2023-12-08 08:10")
        in_peak = alarms["milepost"].between(55, 64) & time.between("2023-12-08 06:10", "2023-12-08 08:30")
        rows[method] = {
            "blockage": [f"{alarm.time:%H:%M:%S} at {alarm.milepost}" for alarm in alarms[found].itertuples()],
            "before 05:00": (time < "2023-12-08 05:00").sum(),
            "in the peak queue": (in_peak & ~found).sum(),
            "all": len(alarms),
        }
    return pd.DataFrame(rows).T


def window_shares(alarms, windows):
    """The shares of crash and quiet windows with an alarm, and 95% intervals from resampling days."""
    pairs = windows.reset_index().merge(alarms, on="road")
    hit = windows.index.isin(pairs.loc[(pairs["time"] - pairs["start"]).abs() <= HALF_WINDOW, "index"])
    by_day = pd.Series(hit, windows.index).groupby([windows["start"].dt.date, windows["crash"]]).agg(["sum", "size"])
    by_day = by_day.unstack(fill_value=0)
    draws = np.random.default_rng(0).integers(len(by_day), size=(2_000, len(by_day)))
    shares = {}
    for name, crash in (("crash windows", 1), ("quiet windows", 0)):
        hits, size = by_day["sum", crash].to_numpy(), by_day["size", crash].to_numpy()
        low, high = np.quantile(hits[draws].sum(axis=1) / size[draws].sum(axis=1), [0.025, 0.975])
        shares[name] = f"{hits.sum()}/{size.sum()} = {hits.sum() / size.sum():.1%} ({low:.1%} to {high:.1%})"
    return shares


def chattanooga(folder, scratch):
    readings = pd.read_csv(folder / "chattanooga-readings.csv.gz", dtype=str)
    windows = pd.read_csv(folder / "chattanooga-windows.csv", parse_dates=["start"])
    earlier, february = scratch / "earlier.csv", scratch / "february.csv"
    readings[readings["time"] < HELD_OUT_FROM].to_csv(earlier, index=False)
    readings[readings["time"] >= HELD_OUT_FROM].to_csv(february, index=False)
    held_out = windows["start"] >= HELD_OUT_FROM

    def row(path, own_windows, **options):
        result = tim_eval.detect(path, incidents=folder / "chattanooga-crashes.csv", **options)
        score = result.performance
        return window_shares(result.alarms, own_windows) | {
            "detected": f"{score.detected}/{score.incidents}",
            "false per record": f"{score.false_alarms_per_record:.3%}",
            "false per incident": f"{score.false_alarms_per_incident:.2f}",
            "false per 10 miles a day": f"{score.false_alarms_per_10_miles_per_day:.1f}",
            "median s": score.median_time_to_detect_s,
        }

    rows = {
        f"February, {method} at {threshold:g}": row(
            february, windows[held_out], train=earlier, method=method, threshold=threshold
        )
        for method, threshold in RUNS
    }
    rows[f"February, {DEFAULT_METHOD} untrained"] = row(february, windows[held_out])
    rows[f"November to January (tuned on), {DEFAULT_METHOD}"] = row(earlier, windows[~held_out])
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    data = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared") / "data/detectors"
    print(i24(data).to_string())
    with tempfile.TemporaryDirectory() as temporary:
        print(chattanooga(data, Path(temporary)).to_string())

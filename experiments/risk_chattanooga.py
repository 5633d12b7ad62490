"""The risk model on the Chattanooga readings: fitted on November to January, and scored on February.

python experiments/risk_chattanooga.py [SHARED] [--candidates]

--candidates compares other settings within November to January, and never scores February.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

import tim_eval
from tim_eval.operations.risk.labels import LEAD_MIN
from tim_eval.operations.risk.measures import Auc, auc

HELD_FROM = "2021-02-01"
CRASH_MILEPOST = 1.0
CANDIDATES: dict[str, dict] = {
    "default": {},
    "penalty 1": {"penalty": 1},
    "penalty 100": {"penalty": 100},
    "5-minute means": {"window_min": 5},
    "volume + occupancy + speed": {"formula": "volume + occupancy + speed"},
    "speed alone": {"formula": "speed"},
}


def shown(area: Auc) -> str:
    return f"{area.mean:.3f} ({area.low:.3f} to {area.high:.3f})"


def window_auc(scores: pd.DataFrame, windows: pd.DataFrame) -> Auc:
    """Crash windows against their matched quiet ones, by the mean score at the site in the six minutes before."""
    before = pd.concat(
        windows.assign(time=windows["start"] - pd.Timedelta(minutes=lead)) for lead in range(1, LEAD_MIN + 1)
    )
    site = scores[scores["milepost"] == CRASH_MILEPOST]
    means = before.merge(site, on=["road", "time"]).groupby(["road", "start", "crash"], as_index=False)["probability"]
    table = means.mean()
    return auc(table["probability"].to_numpy(), table["crash"].to_numpy() == 1, table["start"].dt.date.to_numpy())


def compare(readings: Path, crashes: Path) -> None:
    table = pd.read_csv(readings, dtype=str)
    with tempfile.TemporaryDirectory() as folder:
        earlier = Path(folder) / "november-january.csv"
        table[table["time"] < HELD_FROM].to_csv(earlier, index=False)
        for name, options in CANDIDATES.items():
            held = tim_eval.risk_fit(earlier, incidents=crashes, by="none", **options).held_out
            print(f"{name:28} AUC {shown(held.auc)}  Hosmer-Lemeshow p {held.hosmer_lemeshow.p_value:.3f}")


def score_february(readings: Path, crashes: Path, windows: Path) -> None:
    fit = tim_eval.risk_fit(readings, incidents=crashes, hold_out_from=HELD_FROM)
    held, test = fit.held_out, fit.held_out.hosmer_lemeshow
    print(f"Log: {fit.log}\nFitted on {fit.incidents} crashes in {fit.days} days, penalty {fit.penalty:g}")
    print(f"Held out: {held.incidents} crashes, {held.days} days, {held.minutes:,} station-minutes")
    print(f"AUC by minute {shown(held.auc)}, Somers' D {held.somers_d:.3f}")
    matched = pd.read_csv(windows, parse_dates=["start"])
    scores = tim_eval.risk_score(fit.model, readings).scores
    print(f"AUC by matched window {shown(window_auc(scores, matched[matched['start'] >= HELD_FROM]))}")
    print(f"Estimation rate {held.estimation_rate:.1%}, false alarm rate {held.false_alarm_rate:.1%}")
    print(f"Hosmer-Lemeshow {test.statistic:.1f}, design effect {test.design_effect:.1f}, p {test.p_value:.3f}")
    print(pd.DataFrame(held.trade_off).round(4).to_string(index=False))
    for name, area in held.class_auc.items():
        print(f"AUC of {name}: {shown(area)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", nargs="?", type=Path, default=Path("../shared"))
    parser.add_argument("--candidates", action="store_true")
    arguments = parser.parse_args()
    readings, crashes, windows = (
        arguments.shared / "data" / "detectors" / f"chattanooga-{name}"
        for name in ("readings.csv.gz", "crashes.csv", "windows.csv")
    )
    if arguments.candidates:
        compare(readings, crashes)
    else:
        score_february(readings, crashes, windows)


if __name__ == "__main__":
    main()

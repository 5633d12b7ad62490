"""Make the demo's synthetic log from the tables of Chou and Miller-Hooks (2009).

    python experiments/make_demo_log.py tim_eval/example/log.csv

Published: the assisted incidents by class and month, with each month's mean duration and deviation (Table 6), and the
minutes that an incident lasts longer with police only. The log has those counts and means, and about those deviations.
Hours and the other classes' counts are those of distributions/i287-help.toml, where each is marked.
Assumed: gamma durations, places spread evenly, and every response time. No row is a real incident.
"""

import argparse
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from tim_eval.files import csv_text, write_files
from tim_eval.inputs.schedule import in_hours, runs_on
from tim_eval.inputs.schema.program import Program
from tim_eval.pbig.distributions import shipped_files

# Table 6, January to June: incidents, mean minutes and deviation, by type and lanes blocked.
TABLE_6 = {
    ("disabled", 0): (
        [95, 65, 77, 49, 101, 126], [13.0, 16.5, 14.2, 13.8, 20.4, 17.2], [11.8, 26.9, 14.9, 10.6, 23.3, 17.3]
    ),
    ("disabled", 1): ([0, 27, 8, 6, 3, 4], [0, 12.5, 18.2, 13.1, 13.5, 25.2], [0, 24.3, 20.6, 11.8, 11.7, 20.2]),
    ("crash", 0): ([17, 12, 8, 6, 23, 21], [27.0, 30.9, 20.4, 32.2, 23.5, 30.8], [18.9, 46.6, 18.8, 15.3, 15.7, 21.9]),
    ("crash", 1): ([2, 11, 12, 4, 5, 5], [56.0, 23.6, 33.2, 28.5, 22.1, 44.5], [15.8, 11.6, 17.6, 20.9, 11.9, 11.9]),
    ("crash", 2): ([0, 1, 2, 1, 1, 1], [0, 34.7, 34.7, 17.9, 38.7, 55.7], [0, 0, 14.8, 0, 0, 0]),
}  # fmt: skip
POLICE_EXTRA_MIN = {"disabled": 19, "crash": 20}  # Published.
POLICE_EXTRA_DEVIATION_MIN = 10  # Assumed.
RESPONSE_SHARE = (2, 3)  # Assumed: the wait is a beta-distributed share of an assisted incident, 40% on average.
SHORTEST_MIN = 0.5
LENGTH_MILES = 10
_PURPOSE = 287


def make_log(seed: int) -> pd.DataFrame:
    """1,303 synthetic incidents on 126 weekdays, 693 of them assisted, in the standard columns."""
    rng = np.random.default_rng([seed, _PURPOSE, 0])
    published = tomllib.loads(shipped_files()["i287-help"].read_text(encoding="utf-8"))
    calendar = pd.date_range(*published["periods"][0])
    days = calendar[runs_on(Program(days="weekdays", holidays="US"), calendar)]
    classes = pd.DataFrame(published["classes"]).fillna({"in_hours": True})
    log = classes.loc[classes.index.repeat(classes["weight"])].reset_index(drop=True)
    police = (log["responder"] == "police").to_numpy()

    dates, minutes, extra_min = rng.choice(days, len(log)), np.zeros(len(log)), np.zeros(len(log))
    for (kind, lanes), (counts, means, deviations) in TABLE_6.items():
        alike = ((log["type"] == kind) & (log["lanes_blocked"].clip(upper=2) == lanes)).to_numpy()
        assisted = np.split(rng.permutation(np.flatnonzero(alike & ~police)), np.cumsum(counts)[:-1])
        for month, rows in enumerate(assisted):
            dates[rows] = rng.choice(days[days.month == month + 1], len(rows))
            minutes[rows] = _gamma(rng, means[month], deviations[month], len(rows))
        for inside in (True, False):
            rows = np.flatnonzero(alike & police & (log["in_hours"] == inside))
            minutes[rows] = np.quantile(minutes[alike & ~police], _spread_shares(rng, len(rows)))
            extra_min[rows] = _gamma(rng, POLICE_EXTRA_MIN[kind], POLICE_EXTRA_DEVIATION_MIN, len(rows))

    minutes = minutes.clip(min=SHORTEST_MIN)
    table = pd.DataFrame(
        {
            "start": dates + _seconds_of_day(rng, published, log["in_hours"].to_numpy(bool)),
            "duration_min": (minutes + extra_min).round(1),
            "direction": rng.choice(["E", "W"], len(log)),
            "milepost": rng.uniform(0, LENGTH_MILES, len(log)).round(2),
            **log[["type", "lanes_blocked", "responder"]],
            "response_min": (minutes * rng.beta(*RESPONSE_SHARE, len(log)) + extra_min).round(1),
            "description": "synthetic",
        }
    ).sort_values("start", kind="stable", ignore_index=True)
    table.insert(0, "id", table.index + 1)
    return table


def _spread_shares(rng: np.random.Generator, size: int) -> np.ndarray:
    """One uniform draw from each of `size` equal parts of 0 to 1, in random order."""
    return (rng.permutation(size) + rng.random(size)) / size


def _gamma(rng: np.random.Generator, mean: float, deviation: float, size: int) -> np.ndarray:
    """Gamma draws, scaled to have exactly this mean."""
    if not size or not deviation:
        return np.full(size, mean)
    draws = special.gammaincinv((mean / deviation) ** 2, _spread_shares(rng, size))
    return draws * mean / draws.mean()


def _seconds_of_day(rng: np.random.Generator, published: dict, inside: np.ndarray) -> np.ndarray:
    served = in_hours(published["hours"], pd.Series(pd.date_range("2006-01-01", periods=24, freq="h")))
    hours = np.zeros(len(inside), int)
    for side in (True, False):
        weights = np.array(published["hourly_weights"]) * (served == side)
        hours[inside == side] = rng.choice(24, (inside == side).sum(), p=weights / weights.sum())
    return (hours * 3600 + rng.integers(3600, size=len(hours))).astype("timedelta64[s]")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Write a synthetic I-287 log.")
    parser.add_argument("out", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    write_files({arguments.out: csv_text(make_log(arguments.seed))})

"""Score the three detection methods on simulated I-210 westbound, with stations half a mile apart at 30 s.

Usage: python experiments/detection_simulation.py [SHARED]

Each incident has a run of its own, and false alarms are counted on days with none. No seed here was used in tuning.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from tim_eval.inputs.study import load_study
from tim_eval.operations.detection.detector import DEFAULT_METHOD, METHODS, Detector
from tim_eval.operations.detection.events import REACH_MI
from tim_eval.operations.detection.scoring import performance
from tim_eval.pbig.fit import distributions_for
from tim_eval.pbig.generate import generate_set
from tim_eval.pbig.source import load_source
from tim_eval.simulation.detectors import NO_NOISE, trained_detector
from tim_eval.simulation.drivers import TEXTBOOK
from tim_eval.simulation.engine import RUN, CellEngine, runs_of
from tim_eval.simulation.watching import watch
from tim_eval.traffic.baseline import DAY_MIN
from tim_eval.traffic.network import Network

SEED, SETS, QUIET_DAYS, MONTH = 20_261, 3, 60, 1
COSTLY_VEH_H, BEFORE_MIN, AFTER_MIN = 10, 60, 15
OTHER_DEMANDS = (0.95, 1.03)
NONE = np.zeros(0, RUN)


def engine_for(path, overrides=None):
    network = Network(load_study(path, overrides))
    network.number("W")
    return CellEngine(network, TEXTBOOK)


def stream(*key):
    return np.random.default_rng([SEED, *key])


def quiet_days(engine):
    return [watch(engine, 0, MONTH, NONE, (0, DAY_MIN), stream(1, day))[1] for day in range(QUIET_DAYS)]


def alarms_in(detector, blocks):
    return sum(len(detector.fresh().feed(*block)) for block in blocks)


def outcome(detector, block, run):
    """Seconds to the first alarm within a mile while the incident lasts, and the other alarms since its start."""
    start_s, end_s = 60 * run["start_min"], 60 * (run["start_min"] + run["duration_min"])
    alarms = [alarm for alarm in detector.fresh().feed(*block) if alarm.time_s > start_s]
    near = [a.time_s for a in alarms if a.time_s <= end_s and abs(a.position_mi - run["distance_mi"]) <= REACH_MI]
    return near[0] - start_s if near else np.nan, len(alarms) - bool(near)


def first_sign_s(engine, runs):
    """With no noise, seconds until some station's speed or count is a fifth lower than with no incident."""
    start_min = runs["start_min"][0]
    span = np.floor(start_min), start_min + runs["duration_min"][0] + 1
    hit, usual = (watch(engine, 0, MONTH, some, span, stream(), noise=NO_NOISE)[1] for some in (runs, NONE))
    changed = ((hit.speed_mph < 0.8 * usual.speed_mph) | (hit.count < 0.8 * usual.count)).any(axis=1)
    return hit.time_s[changed.argmax()] - 60 * start_min if changed.any() else np.inf


def main(shared):
    path = shared / "cases/i210w/study.toml"
    engine = engine_for(path)
    study, baseline = engine.network.study, engine.network.baseline(0, MONTH)
    source = load_source(study)
    runs = runs_of(engine.network, generate_set(distributions_for(study, source)[0], study, source, SETS, SEED, 0))
    runs["month"] = MONTH
    costly = (runs["lanes_blocked"] > 0) & (engine.replay(runs)[:, 0] >= COSTLY_VEH_H)
    print(f"{len(runs)} incidents, {(runs['lanes_blocked'] > 0).sum()} lane blockages, {costly.sum()} costly")

    detectors = {method: trained_detector(baseline, stream(0), method=method) for method in METHODS}
    position_mi = detectors[DEFAULT_METHOD].position_mi
    for threshold in (0.6, 0.8):
        detectors[f"threshold {threshold}"] = trained_detector(baseline, stream(0), threshold=threshold)
    detectors["untrained"] = Detector(position_mi, 30)
    outcomes = []
    for index, run in enumerate(runs):
        # An untrained detector needs the hours since midnight.
        first_min = run["start_min"] // DAY_MIN * DAY_MIN if costly[index] else run["start_min"] // 1 - BEFORE_MIN
        span = first_min, run["start_min"] + run["duration_min"] + AFTER_MIN
        block = watch(engine, 0, MONTH, runs[[index]], span, stream(2, index))[1]
        outcomes.append([outcome(detector, block, run) for detector in detectors.values()])

    quiet = quiet_days(engine)
    others = {scale: quiet_days(engine_for(path, {"demand.scale": scale})) for scale in OTHER_DEMANDS}
    records, mile_days = sum(block.count.size for block in quiet), QUIET_DAYS * np.ptp(position_mi)
    rows = {}
    for (name, detector), (delay_s, further) in zip(detectors.items(), np.transpose(outcomes, (1, 2, 0)), strict=True):
        false_alarms = alarms_in(detector, quiet)
        score = performance(delay_s[costly], false_alarms, false_alarms, records, mile_days)
        rows[name] = {
            "costly blockages detected": score.detection_rate,
            "median time, s": score.median_time_to_detect_s,
            "mean time, s": score.mean_time_to_detect_s,
            "longest time, s": np.nanmax(delay_s[costly]),
            "median time, 2+ lanes, s": np.nanmedian(delay_s[costly & (runs["lanes_blocked"] > 1)]),
            "all incidents detected": np.isfinite(delay_s).mean(),
            "false alarms per 10 miles a day": score.false_alarms_per_10_miles_per_day,
            "false alarms per record, %": 100 * score.false_alarms_per_record,
            "false alarms per incident": false_alarms / QUIET_DAYS / (source.count / len(source.days)),
            "further alarms per costly blockage": further[costly].mean(),
        } | {
            f"false alarms per 10 miles a day, demand x {scale}": 10 * alarms_in(detector, blocks) / mile_days
            for scale, blocks in others.items()
        }
    print(pd.DataFrame(rows).to_string(float_format="%.4g"))
    signs_s = np.array([first_sign_s(engine, runs[[index]]) for index in np.flatnonzero(costly)])
    print(f"With no noise, a reading falls by a fifth after a median of {np.median(signs_s):.0f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared"))

"""Days of the study in closed loop, each beside the same day with nothing done and with other responses."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tim_eval.operations.detection.detector import Detector
from tim_eval.operations.response import METERING, REROUTING, STRATEGIES, DecisionTable
from tim_eval.operations.risk.model import RiskModel
from tim_eval.pbig.source import Source
from tim_eval.simulation.closed_loop import Day, Order, close_loop, replay_orders
from tim_eval.simulation.control import Freeway
from tim_eval.simulation.detectors import trained_detector
from tim_eval.simulation.engine import CellEngine, runs_of
from tim_eval.simulation.rounds import draw_rounds
from tim_eval.simulation.runner import Runner
from tim_eval.simulation.tasks import Tasks

CARRIAGEWAY_DAYS = 100  # By default, shared between the directions.
SOONER_MIN = 1.0
COUNTS = ("alarms", "false_alarms", "false_alarms_confirmed", "high_risks")
_DAYS_A_TASK = 4
_STREAM = 7  # Keeps these random numbers apart from those of other commands.
_TRAINING, _CHOICE, _NOISE = range(3)


class Trial(NamedTuple):
    """A day to run. `number` keys its random numbers."""

    number: int
    date: pd.Timestamp
    runs: np.ndarray


def choose_days(freeways: list[Freeway], source: Source) -> list[Trial]:
    """All days, or a sample spread evenly from the day with least delay to that with most. Each has the same chance."""
    network, study = freeways[0].network, freeways[0].study
    wanted = study.control.days or min(max(CARRIAGEWAY_DAYS // len(freeways), 1), len(source.days))
    passes = 1 if source.incidents is not None else math.ceil(wanted / len(source.days))
    trials: list[Trial] = []
    for each in draw_rounds(study, source, passes, _STREAM):
        runs, dates = runs_of(network, each.incidents), each.incidents["start"].dt.normalize().to_numpy()
        for date in source.days:
            trials.append(Trial(len(trials), date, runs[(dates == date.to_datetime64()) & (runs["duration_min"] > 0)]))
    if wanted >= len(trials):
        return trials
    owners = np.repeat(np.arange(len(trials)), [len(trial.runs) for trial in trials])
    delays = Runner(1).replay(CellEngine(network, freeways[0].drivers), np.concatenate([t.runs for t in trials]))[:, 0]
    ranked = np.argsort(np.bincount(owners, delays, len(trials)), kind="stable")
    places = (np.arange(wanted) + _rng(freeways[0], _CHOICE).random()) * len(trials) / wanted
    return [trials[number] for number in sorted(ranked[places.astype(int)])]


def run_days(
    busiest: list[Freeway], trials: list[Trial], table: DecisionTable, risk: RiskModel | None, tasks: Tasks
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each day, summed over directions, and one for each incident. Detectors learn on the `busiest` month."""
    detectors = tasks.run("Training detectors", _train, [(freeway,) for freeway in busiest])
    pieces = [
        (freeway, trials[first : first + _DAYS_A_TASK], table, detector, risk)
        for freeway, detector in zip(busiest, detectors, strict=True)
        for first in range(0, len(trials), _DAYS_A_TASK)
    ]
    outcomes = [outcome for some in tasks.run("Days in closed loop", _run_days, pieces) for outcome in some]
    days = pd.DataFrame([row for row, _ in outcomes]).groupby(["number", "date"]).sum().round(5) + 0
    incidents = pd.DataFrame(np.vstack([found for _, found in outcomes]), columns=["lanes_blocked", "time_to_alarm_s"])
    return days.droplevel("number").reset_index(), incidents


def _rng(freeway: Freeway, *purpose: int) -> np.random.Generator:
    return np.random.default_rng([freeway.study.sampling.seed, _STREAM, freeway.number, *purpose])


def _train(freeway: Freeway) -> Detector:
    keys = freeway.study.control
    return trained_detector(
        freeway.baseline,
        _rng(freeway, _TRAINING),
        method=keys.detection,
        threshold=keys.detection_threshold,
        spacing_mi=freeway.setting("detector_spacing"),
        interval_s=keys.detector_interval_s,
    )


def _run_days(freeway: Freeway, trials: list[Trial], *system: Any) -> list[tuple[dict[str, Any], np.ndarray]]:
    return [_run_day(replace(freeway, month=trial.date.month), trial, *system) for trial in trials]


def _run_day(
    freeway: Freeway, trial: Trial, table: DecisionTable, detector: Detector, risk: RiskModel | None
) -> tuple[dict[str, Any], np.ndarray]:
    """Other responses replay the closed loop's verified alarms, so that they differ from it in one thing only."""
    runs, verify_min = trial.runs[trial.runs["carriageway"] == freeway.number], freeway.study.control.verify_min
    day = Day(freeway, trial.date.weekday(), runs)
    closed, operator = close_loop(day, table, detector, risk, _rng(freeway, _NOISE, trial.number))
    nothing, orders = replay_orders(day, table, []), operator.orders
    saved = sum(nothing) - sum(closed)

    def saving(other_table: DecisionTable, others: list[Order]) -> float:
        if other_table is table and others == orders:
            return saved
        return sum(nothing) - sum(replay_orders(day, other_table, others)) if others else 0.0

    earliest_min = (runs["start_min"] + verify_min).tolist()
    real, unfounded = ([o for o in orders if (o.cause == "incident") == wanted] for wanted in (True, False))

    def gain(minutes: float) -> float:
        """An order is never put off: an incident may have been seen by chance, during the check of an earlier alarm."""
        sooner = [o._replace(at_min=min(o.at_min, max(o.at_min - minutes, earliest_min[o.incident]))) for o in real]
        return saving(table, sooner + unfounded) - saved

    simulated = len(STRATEGIES) if len(freeway.meters) else METERING
    always = [saving(DecisionTable.always(number), orders) for number in range(1, simulated)]
    always += [always[REROUTING - 1]] * (len(STRATEGIES) - simulated)
    row = {
        "number": trial.number,
        "date": trial.date,
        "incidents": len(runs),
        "verified": len(real),
        **{name: operator.counts[name] for name in COUNTS},
        "delay_nothing_veh_h": sum(nothing),
        "delay_closed_loop_veh_h": sum(closed),
        "saving_veh_h": saved,
        **{f"{part}_saving_veh_h": a - b for part, a, b in zip(closed._fields, nothing, closed, strict=True)},
        **{f"strategy_{number}_saving_veh_h": value for number, value in enumerate(always, 1)},
        "false_alarm_cost_veh_h": saving(table, [o for o in orders if o.cause != "false alarm"]) - saved,
        "high_risk_cost_veh_h": saving(table, [o for o in orders if o.cause != "risk"]) - saved,
        "minute_sooner_gain_veh_h": gain(SOONER_MIN),
        "instant_gain_veh_h": gain(math.inf),
    }
    time_to_alarm_s = np.full(len(runs), np.nan)
    for order in real:
        time_to_alarm_s[order.incident] = 60 * max(order.at_min - earliest_min[order.incident], 0)
    return row, np.column_stack([runs["lanes_blocked"], time_to_alarm_s])

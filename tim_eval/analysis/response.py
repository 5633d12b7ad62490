"""What detection and traffic control are worth: scenarios, then the decision table, then days in closed loop."""

import numpy as np
import pandas as pd

from tim_eval.analysis.intervals import Interval, t_interval
from tim_eval.analysis.money import days_in_year, price_year
from tim_eval.analysis.response_assumptions import control_assumptions
from tim_eval.analysis.response_days import COUNTS, choose_days, run_days
from tim_eval.analysis.response_results import Alarms, Gain, Strategies, StrategyResult
from tim_eval.analysis.response_table import build_table, simulate_scenarios
from tim_eval.analysis.results import Saving
from tim_eval.errors import InputError
from tim_eval.inputs.study import Study
from tim_eval.operations.detection.detector import method_named
from tim_eval.operations.response import STRATEGIES, read_table
from tim_eval.operations.response_risk import risk_model_of
from tim_eval.pbig.source import Source, load_source
from tim_eval.simulation.control import Freeway
from tim_eval.simulation.drivers import load_drivers
from tim_eval.simulation.tasks import Tasks
from tim_eval.simulation.whole_days import require_geometry
from tim_eval.traffic.control import Delay
from tim_eval.traffic.network import Network

_HARM_VEH_H = 0.1
_FEW_DAYS = 20
_RECURRENT_VEH_H = 100  # A day, in one direction.


def compare_strategies(study: Study, tasks: Tasks) -> Strategies:
    keys, confidence = study.control, study.sampling.confidence
    require_geometry(study, "detectors, signs and meters need")
    given, risk = read_table(keys.table, study) if keys.table else None, risk_model_of(study)
    network, source = Network(study), load_source(study)
    freeways = _freeways(network, source)
    _check_detectors(freeways)

    scenarios = simulate_scenarios(freeways, bool((source.days.day_of_week >= 5).any()), tasks)
    table = given or build_table(scenarios, study)
    daily, incidents = run_days(freeways, choose_days(freeways, source), table, risk, tasks)

    saving, year_days = t_interval(daily["saving_veh_h"], confidence), days_in_year(study, source)
    detection = _alarms(study, daily, incidents, year_days)
    cost = keys.annual_cost + detection.annual_checking_cost if keys.annual_cost else None
    annual = price_year(study, year_days, saving.mean, 0.0, cost)
    gains = {name: t_interval(daily[f"{name}_gain_veh_h"], confidence) for name in ("minute_sooner", "instant")}
    return Strategies(
        name=study.title,
        units=study.units,
        seed=study.sampling.seed,
        days=len(daily),
        log=source.log.summary() if source.log else None,
        delay_veh_h_per_day={side: float(daily[f"delay_{side}_veh_h"].mean()) for side in ("nothing", "closed_loop")},
        saving_veh_h_per_day=Saving(saving.mean, saving.low, saving.high, confidence),
        saving_parts_veh_h_per_day={part: float(daily[f"{part}_saving_veh_h"].mean()) for part in Delay._fields},
        annual=annual,
        benefit_cost_ratio=annual.ratio(saving),
        strategies=[_strategy(number, scenarios, daily, confidence) for number in range(len(STRATEGIES))],
        detection=detection,
        faster_detection={
            name: Gain(gain, price_year(study, year_days, gain.mean, 0.0, None).benefit.total)
            for name, gain in gains.items()
        },
        notes=_notes(freeways, source, len(daily)),
        assumptions=control_assumptions(study),
        warnings=list(dict.fromkeys(_warnings(freeways, source, daily, saving))),
        table=table,
        scenarios=scenarios,
        daily=daily,
        _study=study,
    )


def _freeways(network: Network, source: Source) -> list[Freeway]:
    """Each direction, in the study's month of most traffic."""
    drivers, months, freeways = load_drivers(network.study), np.unique(source.days.month).tolist(), []
    for number in map(network.number, network.study.corridor.directions):
        entering_vph = [network.carriageways[number].demand(month).entering_vph.mean(axis=0).sum() for month in months]
        freeways.append(Freeway(network, drivers, number, months[np.argmax(entering_vph)]))
    return freeways


def _check_detectors(freeways: list[Freeway]) -> None:
    freeway, study = freeways[0], freeways[0].study
    try:
        method_named(study.control.detection)
    except InputError as error:
        raise study.problem("control.detection", str(error)) from None
    if freeway.setting("detector_spacing") > freeway.way.road.edges_mi[-1]:
        raise study.problem("control.detector_spacing", "the corridor must hold two stations; set a shorter spacing")


def _strategy(number: int, scenarios: pd.DataFrame, daily: pd.DataFrame, confidence: float) -> StrategyResult:
    rows = scenarios[scenarios["strategy"] == number]
    means = {name: float(value) for name, value in rows.mean(numeric_only=True).items()}
    savings = daily[f"strategy_{number}_saving_veh_h"] if number else np.zeros(len(daily))
    return StrategyResult(
        strategy=number,
        name=STRATEGIES[number],
        saturation=means["saturation"],
        delay_veh_h=means["delay_veh_h"],
        travel_time_veh_h=means["travel_time_veh_h"],
        ramp_queue_veh=None if np.isnan(means["ramp_queue_veh"]) else means["ramp_queue_veh"],
        distance=means["distance"],
        speed_variance=means["speed_variance"],
        delay_parts_veh_h={part: means[f"{part}_delay_veh_h"] for part in Delay._fields},
        saving_veh_h=means["saving_veh_h"],
        harmed_share=float((rows["saving_veh_h"] < -_HARM_VEH_H).mean()),
        saving_veh_h_per_day=t_interval(savings, confidence),
    )


def _alarms(study: Study, daily: pd.DataFrame, incidents: pd.DataFrame, year_days: int) -> Alarms:
    blockages_s = incidents["time_to_alarm_s"][incidents["lanes_blocked"] > 0]
    checks_per_day = float((daily["false_alarms"] + daily["high_risks"]).mean())
    return Alarms(
        lane_blockages=len(blockages_s),
        lane_blockages_verified=int(blockages_s.count()),
        median_time_to_alarm_s=round(float(blockages_s.median()), 1) if blockages_s.count() else None,
        false_alarm_cost_veh_h_per_day=t_interval(daily["false_alarm_cost_veh_h"], study.sampling.confidence),
        high_risk_cost_veh_h_per_day=t_interval(daily["high_risk_cost_veh_h"], study.sampling.confidence),
        annual_checking_cost=checks_per_day * year_days * study.control.cost_per_check,
        **{name: int(daily[name].sum()) for name in ("incidents", "verified", *COUNTS)},
    )


def _notes(freeways: list[Freeway], source: Source, days: int) -> list[str]:
    """What the model leaves out, and what it stands on."""
    study = freeways[0].study
    if source.incidents is None:
        basis = f"The closed loop ran on {days:,} days of generated incidents."
    else:
        basis = (
            f"The closed loop ran on {days:,} of the log's {len(source.days):,} program days, with incidents as logged."
        )
    notes = [
        f"{basis} It works all day, and changes no incident's duration.",
        "In a triangular diagram a speed limit cannot raise capacity or calm traffic: it adds travel time, and "
        "lowers capacity a little. "
        "No benefit is assumed for it, and none for crashes that warnings or speed limits may prevent.",
    ]
    if not study.control.risk_model:
        notes.append("The study names no control.risk_model, so only alarms start a response.")
    for freeway in freeways:
        where = f"Direction {freeway.way.direction}" if len(freeways) > 1 and freeway.way.ramps else "The road"
        if not len(freeway.meters):
            notes.append(
                f"{where} has no entry ramp in demand.ramps that can be metered, so metering has nothing to act on "
                "and strategy 4 is strategy 3."
            )
        if not freeway.way.ramps:
            notes.append("With no ramps listed, rerouted drivers are assumed to find an exit just before the queue.")
    return list(dict.fromkeys(notes))


def _warnings(freeways: list[Freeway], source: Source, daily: pd.DataFrame, saving: Interval) -> list[str]:
    study = freeways[0].study
    warnings = [*source.warnings, *freeways[0].network.flows.warnings]
    warnings += [warning for freeway in freeways for warning in freeway.baseline.demand.warnings]
    if source.filled.get("lanes", 0) > source.count / 2:
        warnings.append("The log gives no lanes blocked for most incidents, so they were drawn from typical shares.")
    if len(daily) < (study.control.days or 0):
        warnings.append(f"The log has only {len(daily):,} program days, so no more were run.")
    if len(daily) < _FEW_DAYS:
        warnings.append(f"Days run: {len(daily)}. A few bad days make most of a saving, so the interval is unreliable.")
    elif saving.low is not None and saving.high is not None and saving.low < 0 < saving.high:
        warnings.append("The interval includes zero: these days do not show whether the system saves time.")
    if any(freeway.baseline.delay_veh_h.mean() * 1440 > _RECURRENT_VEH_H for freeway in freeways):
        warnings.append(
            "The road queues with no incident. Drivers who divert also escape and shorten those queues, and are taken "
            "not to rejoin, so the saving leans on drivers.detour_min and control.detour_capacity_vph. Check both "
            "against the streets at their peak. On such a road a small change can also start or prevent a breakdown, "
            "so single scenarios and days swing widely."
        )
    if not study.control.annual_cost:
        warnings.append("There is no benefit-cost ratio, as the study gives no control.annual_cost.")
    return warnings

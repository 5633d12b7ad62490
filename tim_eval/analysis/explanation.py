"""One incident, with and without the program."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from tim_eval.analysis.results import document
from tim_eval.inputs.study import Study
from tim_eval.pbig.filling import spread_places
from tim_eval.pbig.fit import distributions_for
from tim_eval.pbig.generate import generate_set
from tim_eval.pbig.source import Source, expand_lanes, load_source
from tim_eval.simulation.drivers import load_drivers
from tim_eval.simulation.engine import runs_of
from tim_eval.simulation.pairs import TIMELINE, Replayer
from tim_eval.simulation.scene import capacity_left_vph
from tim_eval.simulation.trace import LEAD_MIN, Trace, trace_run
from tim_eval.traffic.flow import sites_at
from tim_eval.traffic.network import Carriageway


@dataclass(frozen=True)
class Course:
    """How the drawn case goes on one side. Minutes count from its start."""

    lanes_open_min: float
    duration_min: float
    queue_gone_min: float
    longest_queue_veh: float
    longest_slow_mi: float
    delay_veh_h: float
    detour_veh_h: float


@dataclass(frozen=True)
class Case:
    """One way in which the incident may have gone. Unless `reached`, some or all of the program missed it."""

    lanes_blocked: int
    reached: bool
    share: float
    delay_with_veh_h: float
    delay_without_veh_h: float
    drawn: bool


@dataclass(frozen=True)
class Explanation:
    """The three delays are those of `evaluate`: the mean of `cases`. The lanes and courses are of the drawn case.

    `filled` names what the log does not give, of "lanes", "milepost" and "direction".
    """

    id: str
    start: datetime
    type: str
    direction: str
    milepost: float | None
    delay_with_veh_h: float
    delay_without_veh_h: float
    saving_veh_h: float
    lanes: int
    lanes_blocked: int
    flow_vph: float
    capacity_left_vph: float
    with_program: Course
    without_program: Course
    cases: list[Case]
    filled: list[str]
    warnings: list[str]
    _way: Carriageway = field(repr=False)
    _site_mi: float = field(repr=False)
    _traces: tuple[Trace, Trace] = field(repr=False)
    _usual: Trace = field(repr=False)  # With no incident.

    def to_dict(self) -> dict[str, Any]:
        return document(self)


def explain_incident(study: Study, wanted: str) -> Explanation:
    source = load_source(study)
    replayer, drivers = Replayer.of(study, source), load_drivers(study)
    incident, warnings = _find(study, source, wanted)
    row, network = replayer.replay(incident).iloc[0], replayer.engine.network
    cases = expand_lanes(source, incident)
    outcomes = list(replayer.rules.outcomes(cases, runs_of(network, cases)))
    every = np.array([[outcome.with_program, outcome.without_program] for outcome in outcomes])
    replayed = replayer.runner.replay(replayer.engine, every.ravel()).reshape(*every.shape, 2)
    pairs, results = every[0], replayed[0]
    case = int((cases["weight"].to_numpy() * (np.abs(results[1, :, 0] - results[0, :, 0]) + 1e-9)).argmax())
    runs, last_min = pairs[:, case], 0.0
    for run in runs:
        last_min = trace_run(network, drivers, run, last_min).minutes[-1]
    first, second = (trace_run(network, drivers, run, last_min + LEAD_MIN) for run in runs)
    courses = [
        _course(run, trace, delay, diverted * study.drivers.detour_min / 60)
        for run, trace, (delay, diverted) in zip(runs, (first, second), results[:, case], strict=True)
    ]
    run = runs[0]
    way, baseline = network.carriageways[run["carriageway"]], network.baseline(run["carriageway"], run["month"])
    site = sites_at(way.road, runs["distance_mi"])[0]
    minute = int(run["start_min"] + way.clock_offset_min(runs["distance_mi"])[0]) % baseline.minutes
    blocked = min(int(run["lanes_blocked"]), site.lanes)
    if not replayer.rules.changes(incident)[0]:
        warnings.append("The program does not reach this incident, so both sides are the same.")
    chances, filled = np.array([outcome.chance for outcome in outcomes]), _filled(source, incident)
    if "lanes" in filled:
        warnings.append("The log does not say which lanes were blocked, so typical shares were filled in.")
    absent = runs[:1].copy()
    for name in ("lanes_blocked", *TIMELINE):
        absent[name] = 0
    return Explanation(
        wanted,
        row["start"].to_pydatetime(),
        row["type"],
        row["direction"],
        None if np.isnan(row["milepost"]) else float(row["milepost"]),
        delay_with_veh_h=float(row["delay_with_veh_h"]),
        delay_without_veh_h=float(row["delay_without_veh_h"]),
        saving_veh_h=float(row["saving_veh_h"]),
        lanes=site.lanes,
        lanes_blocked=blocked,
        flow_vph=float(baseline.flow_vph(site.cell)[(minute + 1) % baseline.minutes]),
        capacity_left_vph=capacity_left_vph(
            site, blocked, bool(run["crash"]), drivers, study.corridor.incident_capacity_scale
        ),
        with_program=courses[0],
        without_program=courses[1],
        cases=_cases(cases, chances, every, replayed @ [1, study.drivers.detour_min / 60], case, site.lanes),
        filled=filled,
        warnings=warnings,
        _way=way,
        _site_mi=float(way.road.edges_mi[site.boundary]),
        _traces=(first, second),
        _usual=trace_run(network, drivers, absent[0], max(first.minutes[-1], second.minutes[-1])),
    )


def _cases(
    classes: pd.DataFrame, chances: np.ndarray, runs: np.ndarray, delays: np.ndarray, drawn: int, lanes: int
) -> list[Case]:
    """`runs` and `delays` are by outcome, side and lane class. The first outcome has the whole program at work."""
    cases = []
    for number, (blocked, weight) in enumerate(zip(classes["lanes_blocked"], classes["weight"], strict=True)):
        timelines = [runs[name][:, :, number] for name in TIMELINE]
        same = np.all([own == own[0] for own in timelines], axis=(0, 2))
        for reached, rows in ((True, same), (False, ~same)):
            if rows.any():
                helped, unhelped = np.average(delays[rows, :, number], axis=0, weights=chances[rows]).tolist()
                share = float(weight * chances[rows].sum())
                cases.append(
                    Case(min(int(blocked), lanes), reached, share, helped, unhelped, reached and number == drawn)
                )
    return cases


def _filled(source: Source, incident: pd.DataFrame) -> list[str]:
    own = incident.iloc[0]
    lacking = {"lanes": pd.isna(own["lanes_blocked"])}
    if source.log and len(logged := source.log.incidents[source.log.incidents["id"] == own["id"]]):
        lacking["milepost"] = pd.isna(logged["milepost"].iloc[0]) and not pd.isna(own["milepost"])
        lacking["direction"] = logged["direction"].iloc[0] != own["direction"]
    return [name for name, lacks in lacking.items() if lacks]


def _course(run: np.void, trace: Trace, freeway_veh_h: float, detour_veh_h: float) -> Course:
    queued = trace.minutes[trace.queue_veh >= 0.5]
    return Course(
        lanes_open_min=float(run["blocked_min"]) if run["lanes_blocked"] else 0.0,
        duration_min=float(run["duration_min"]),
        queue_gone_min=round(float(queued[-1]) + 0.5, 1) if len(queued) else 0.0,
        longest_queue_veh=round(float(trace.queue_veh.max()), 1) + 0.0,
        longest_slow_mi=float(trace.slow_mi.max()),
        delay_veh_h=float(freeway_veh_h + detour_veh_h),
        detour_veh_h=float(detour_veh_h),
    )


def _find(study: Study, source: Source, wanted: str) -> tuple[pd.DataFrame, list[str]]:
    """A logged incident, or a generated one by its id in incidents.csv."""
    if source.log and source.incidents is not None:
        if len(found := source.incidents[source.incidents["id"] == wanted]):
            return found[:1], [f"{len(found)} incidents have this id; this is the first."] * (len(found) > 1)
        if len(found := source.log.incidents[source.log.incidents["id"] == wanted]):
            note = "This incident is not on a program day, so the evaluation leaves it out."
            return spread_places(found[:1], study.corridor), [note]
        if len(found := source.log.skipped[source.log.skipped["id"] == wanted]):
            raise study.problem(
                "incidents.log", f'incident "{wanted}" was skipped ({found["reason"].iloc[0]}); name another'
            )
    number = wanted.partition("-")[0].removeprefix("G")
    if wanted.startswith("G") and number.isdecimal() and int(number) > 0:
        distributions, sampling = distributions_for(study, source)[0], study.sampling
        generated = generate_set(distributions, study, source, sampling.p, sampling.seed, int(number) - 1)
        if len(found := generated[generated["id"] == wanted]):
            return found, []
    examples = "G1-1" if source.incidents is None else ", ".join(source.incidents["id"][:3])
    raise study.problem("incidents", f'none has the id "{wanted}"; take one from incidents.csv, such as {examples}')

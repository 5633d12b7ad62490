"""Sizing a patrol fleet: the options that were asked for, and a search where there is a budget."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from tim_eval.analysis.assumptions import Assumption
from tim_eval.analysis.fleet_notes import fleet_assumptions, fleet_warnings
from tim_eval.analysis.fleet_options import NO_TRUCKS, Appraiser, Option, secondary_hazard
from tim_eval.analysis.fleet_search import Search, affordable_hours, search
from tim_eval.analysis.money import days_in_year
from tim_eval.analysis.results import document
from tim_eval.inputs.study import Study
from tim_eval.pbig.fit import fit_log
from tim_eval.pbig.source import Source, load_source
from tim_eval.simulation.drivers import load_drivers
from tim_eval.simulation.fleet.plans import Plan, one_fewer, staffed, study_plan, total_trucks
from tim_eval.simulation.fleet.simulator import Simulator
from tim_eval.simulation.fleet.trace import DayTrace, trace_day
from tim_eval.simulation.rounds import rounds_for
from tim_eval.simulation.tasks import Tasks
from tim_eval.simulation.whole_days import TravelTimeIndex, require_geometry
from tim_eval.traffic.network import Network

DEFAULT_TRUCKS = (0, 1, 2, 3)
_INCIDENTS, _SCREENING_SHARE = 8_000, 1 / 3
_MAIN, _SCREENING, _FRESH = range(3)  # Streams of random numbers.
_PICTURED_TRUCKS = 2


@dataclass(frozen=True)
class FleetResult:
    """Each option against the same days with no trucks. `search` is None without a budget."""

    name: str
    units: str
    seed: int
    days: int
    rounds: int
    annual_days: int
    incidents_per_day: float
    log: dict[str, Any] | None
    filled: dict[str, int]
    travel_time_index_without: TravelTimeIndex
    options: list[Option]
    search: Search | None
    assumptions: list[Assumption]
    warnings: list[str]
    _day: DayTrace = field(repr=False, compare=False)

    @property
    def table(self) -> pd.DataFrame:
        """One row for each option. Nested fields have dotted names."""
        rows = pd.json_normalize(self.to_dict()["options"]).drop(columns="beats")
        nested = {name.rpartition(".")[0] for name in rows}
        return rows.drop(columns=[name for name in rows if name in nested])

    def to_dict(self) -> dict[str, Any]:
        return document(self)


def size_fleet(study: Study, trucks: Sequence[int] | None, tasks: Tasks) -> FleetResult:
    """`trucks` are the counts to try on each beat."""
    require_geometry(study, "trucks need")
    plans, source = _plans(study, trucks), load_source(study)
    if study.patrol.budget:
        affordable_hours(study, days_in_year(study, source))  # Fails before the long part.
    network, drivers = Network(study), load_drivers(study)
    rounds = study.patrol.rounds or rounds_for(source, _INCIDENTS)

    def simulator(count: int, stream: int, days: Source = source) -> Simulator:
        return Simulator.of(network, days, drivers, count, stream, tasks)

    simulated = simulator(rounds, _MAIN)
    main = Appraiser(simulated, secondary_hazard(simulated))
    main.run([*plans, *map(one_fewer, plans)], "Fleet options")
    options, found = [main.option(plan, with_last_truck=True) for plan in plans], None
    if study.patrol.budget:
        quick = Appraiser(simulator(max(round(rounds * _SCREENING_SHARE), 1), _SCREENING), main.hazard)
        fresh, generated = Appraiser(simulator(rounds, _FRESH), main.hazard), None
        if source.incidents is not None:
            fitted = replace(source, incidents=None, distributions=fit_log(source, study).distributions)
            generated = Appraiser(simulator(rounds, _FRESH, fitted), main.hazard)
        found = search(quick, main, fresh, generated, plans)

    warnings = fleet_warnings(simulated, options, found, main.savings_veh_h(max(plans, key=total_trucks)))
    pictured = tuple(found.winner.beats) if found and found.winner else _pictured(study, plans)
    return FleetResult(
        name=study.title,
        units=study.units,
        seed=study.sampling.seed,
        days=len(source.days),
        rounds=rounds,
        annual_days=main.annual_days,
        incidents_per_day=len(simulated.jobs) / (rounds * len(source.days)),
        log=source.log.summary() if source.log else None,
        filled=source.filled,
        travel_time_index_without=main.option(staffed(plans[0], 0)).travel_time_index,
        options=options,
        search=found,
        assumptions=fleet_assumptions(simulated),
        warnings=list(dict.fromkeys(warnings)),
        _day=trace_day(simulated, pictured, main.hazard, source.days[main.savings_veh_h(pictured)[0].argmax()]),
    )


def _plans(study: Study, trucks: Sequence[int] | None) -> list[Plan]:
    """With no counts asked for, a study that gives its trucks is set beside one fewer on each beat, and none."""
    own = study_plan(study)
    if trucks is None and _gives_trucks(study):
        return list(dict.fromkeys([staffed(own, 0), one_fewer(own), own]))
    return [staffed(own, count) for count in dict.fromkeys(DEFAULT_TRUCKS if trucks is None else trucks)]


def _gives_trucks(study: Study) -> bool:
    return any("trucks" in beat.model_fields_set for beat in study.patrol.beats)


def _pictured(study: Study, plans: list[Plan]) -> Plan:
    if _gives_trucks(study) and study_plan(study) in plans:
        return study_plan(study)
    manned = [plan for plan in plans if total_trucks(plan)]
    return min(manned, key=lambda plan: abs(total_trucks(plan) - _PICTURED_TRUCKS), default=NO_TRUCKS)

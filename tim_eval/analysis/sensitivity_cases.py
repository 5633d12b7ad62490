"""The study with some of its numbers changed, always on the same incidents."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tim_eval.analysis.designs import Design, FullReplay, Measured
from tim_eval.analysis.money import cost_items, days_in_year, price_year, secondary_avoided_per_day
from tim_eval.analysis.sensitivity_factors import CAPACITY, COST, COUNT, MINUTES, Factor
from tim_eval.analysis.sets import draw_sets
from tim_eval.errors import InputError
from tim_eval.inputs.sections import read_sections
from tim_eval.inputs.study import Study
from tim_eval.inputs.volumes import read_flows
from tim_eval.pbig.source import load_source
from tim_eval.pbig.strata import Estimates, Strata, Trust
from tim_eval.simulation.drivers import load_drivers
from tim_eval.simulation.engine import CellEngine
from tim_eval.simulation.pairs import Replayer
from tim_eval.simulation.program import program_rules
from tim_eval.traffic.network import Network

MOST_INCIDENTS = 4000
_EVEN_HANDED = Trust(quiet_share=0.6, floor=1.0, least_error=0.0)  # A change may wake any quiet incident.
_THINNING = 1991
_PRICES = ("economics.", "program.cost.", "demand.truck_share", COST, COUNT)
_PRICED_FIRST = ("economics.secondary_per_",)
Values = Mapping[str, float]


@dataclass(frozen=True)
class Case:
    """One variation. Where it cannot be run, `problem` says why and the figures are None."""

    saving_veh_h_per_day: float | None
    annual_benefit: float | None
    benefit_cost_ratio: float | None
    problem: str | None = None


def headline_design(replayer: Replayer) -> Design:
    """What the money of `evaluate` rests on."""
    source = replayer.source
    return draw_sets(replayer, source.distributions) if source.incidents is None else FullReplay.of(replayer)


def needs_replay(key: str) -> bool:
    return not key.startswith(_PRICES) or key.startswith(_PRICED_FIRST)


class Cases:
    """A long table is thinned once, and the results are scaled so that the study itself gives the headline."""

    def __init__(self, replayer: Replayer, base: Measured, factors: list[Factor]) -> None:
        self._replayer, self._factors = replayer, {factor.key: factor for factor in factors}
        self._days = days_in_year(replayer.study, replayer.source)
        self._incidents = _thinned(base.table, replayer.study.sampling.seed)
        self.thinned = len(self._incidents) < len(base.table)
        whole, part = (_daily(replayer.study, table) for table in (base.table, self._incidents))
        self._scale = np.divide(whole, part, out=np.ones(2), where=part != 0)
        self._network: tuple[Any, Network] = (), replayer.engine.network
        self._replayed: dict[tuple[Any, ...], np.ndarray | str] = {(): whole}

    def run(self, values: Values) -> Case:
        values = {key: value for key, value in values.items() if value != self._factors[key].base}
        traffic = {key: value for key, value in sorted(values.items()) if needs_replay(key)}
        try:
            daily = self._once(traffic)
            study = self.study({key: value for key, value in values.items() if key not in traffic})
        except InputError as error:
            daily = self._reason(error)
        if isinstance(daily, str):
            return Case(None, None, None, daily)
        saving, secondary = (daily * self._multiple(values, COUNT)).tolist()
        cost = sum(cost_items(study, self._days).values()) * self._multiple(values, COST)
        benefit = price_year(study, self._days, saving, secondary, cost or None).benefit.total
        return Case(saving, benefit, benefit / cost if cost else None)

    def study(self, values: Values) -> Study:
        """Minutes saved, the count and the cost are not set here, but applied as multiples."""
        study = self._replayer.study
        own: dict[str, Any] = {key: value for key, value in values.items() if key not in (MINUTES, COUNT, COST)}
        if any(key.startswith("program.strategies.") for key in own):  # They may be written as a list of names.
            written = study.program.strategies.model_dump(exclude_unset=True, exclude_none=True)
            own = {"program.strategies": written, **own}
        return study.with_values(own) if own else study

    def _once(self, values: Values) -> np.ndarray | str:
        key = tuple(values.items())
        if key not in self._replayed:
            try:
                self._replayed[key] = self._replay(values)
            except InputError as error:
                self._replayed[key] = self._reason(error)
        return self._replayed[key]

    def _replay(self, values: Values) -> np.ndarray:
        study, other_incidents = self.study(values), any(map(_chooses_incidents, values))
        source = load_source(study) if other_incidents else self._replayer.source
        rules = program_rules(study, source)
        if MINUTES in values and self._factors[MINUTES].base > 0:
            multiple = self._multiple(values, MINUTES)
            rules = replace(rules, patrol_min={kind: minutes * multiple for kind, minutes in rules.patrol_min.items()})
        elif MINUTES in values:
            rules = rules.saving_minutes(values[MINUTES])
        engine = CellEngine(self._network_for(study, values), load_drivers(study))
        replayer = replace(self._replayer, study=study, source=source, rules=rules, engine=engine)
        if other_incidents:
            return _daily(study, replayer.replay(headline_design(replayer).incidents))
        return self._scale * _daily(study, replayer.replay(self._incidents))

    def _network_for(self, study: Study, values: Values) -> Network:
        """The last one is kept, as its incident-free runs are costly."""
        key = tuple(item for item in values.items() if item[0].startswith(("corridor.", "demand.")))
        if not key:
            return self._replayer.engine.network
        if key != self._network[0]:
            self._network = key, _VariedNetwork(self._replayer.engine.network, study)
        return self._network[1]

    def _multiple(self, values: Values, key: str) -> float:
        return values[key] / self._factors[key].base if key in values else 1.0

    def _reason(self, error: InputError) -> str:
        text = " ".join(str(error).replace(f"{self._replayer.study.path}:", "").split())
        return "the queue never clears" if "never clears" in text else text


class _VariedNetwork(Network):
    """Every section's capacity follows the corridor's in proportion. A volumes file is not read again."""

    def __init__(self, usual: Network, study: Study) -> None:
        assert study.demand is not None
        capacity = usual.study.corridor.capacity_per_lane
        self.study, self.carriageways, self._numbers, self._roads = study, [], {}, {}
        self.flows = usual.flows if study.demand.volumes else read_flows(study)
        self._sections = read_sections(study.with_values({CAPACITY: capacity}))
        self._sections["capacity_per_lane"] *= study.corridor.capacity_per_lane / capacity


def _chooses_incidents(key: str) -> bool:
    return key.startswith("incidents.") or key in ("corridor.start", "corridor.end") or key.endswith("least_lanes")


def _daily(study: Study, table: pd.DataFrame) -> np.ndarray:
    """Vehicle-hours saved and secondary crashes avoided."""
    return np.array([(table["per_day"] * table["saving_veh_h"]).sum(), secondary_avoided_per_day(study, table)])


def _thinned(table: pd.DataFrame, seed: int) -> pd.DataFrame:
    if len(table) <= MOST_INCIDENTS:
        return table
    savings, delays = (table[name].to_numpy(float) for name in ("saving_veh_h", "delay_without_veh_h"))
    estimates = Estimates(savings, delays, (table["type"] == "crash").to_numpy(bool), _EVEN_HANDED)
    chosen = Strata.plan(estimates, MOST_INCIDENTS / len(table)).draw(np.random.default_rng([seed, _THINNING]))
    kept = table.iloc[chosen.positions]
    return kept.assign(per_day=kept["per_day"] * chosen.expansion)

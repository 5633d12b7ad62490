"""Plans over all of a study's days, on the same incidents and the same random numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from tim_eval.pbig.source import Source
from tim_eval.simulation.drivers import Drivers
from tim_eval.simulation.fleet.jobs import Responses, jobs_of
from tim_eval.simulation.fleet.month import MonthRun, Tally, Workload
from tim_eval.simulation.fleet.plans import Plan, Settings, covers, shift_hours, study_plan
from tim_eval.simulation.rounds import Round, draw_rounds
from tim_eval.simulation.tasks import Tasks
from tim_eval.simulation.whole_days import Month, Roads, months_of
from tim_eval.traffic.network import Network

_WORTH_WORKERS = 60_000  # Incidents times plans: some ten seconds on one core.
_FEWEST_BATCHES = 8


class Batch(NamedTuple):
    """What a worker needs for one month: a table of jobs and a key for each round."""

    network: Network
    drivers: Drivers
    settings: Settings
    month: Month
    tables: list[pd.DataFrame]
    keys: list[tuple[int, ...]]

    def workloads(self) -> list[Workload]:
        roads = Roads(self.network, self.drivers, self.month, shift_hours(self.network.study))
        return [Workload(roads, table, key) for table, key in zip(self.tables, self.keys, strict=True)]


@dataclass(frozen=True, eq=False)
class Simulator:
    """`jobs` holds every job by month, then round: the order of a tally's items. Its delays are by round and day."""

    network: Network
    source: Source
    settings: Settings
    responses: Responses
    rounds: list[Round]
    batches: list[Batch]
    jobs: pd.DataFrame
    tasks: Tasks

    @classmethod
    def of(
        cls,
        network: Network,
        source: Source,
        drivers: Drivers,
        rounds: int,
        stream: int,
        tasks: Tasks,
    ) -> "Simulator":
        """Another `stream` gives fresh random numbers."""
        study, settings = network.study, Settings.of(network)
        for direction in study.corridor.directions:  # So that every worker numbers them alike.
            network.number(direction)
        plan, drawn = study_plan(study), draw_rounds(study, source, rounds, stream)
        responses = Responses.fit(study, drawn[0].incidents)
        tables = [jobs_of(network, each, responses, covers(plan, each.incidents)) for each in drawn]
        keys = [(*each.draws.key, each.draws.number) for each in drawn]
        batches = [
            Batch(network, drivers, settings, month, [table[month.holds(table["start"])] for table in tables], keys)
            for month in months_of(source.days)
        ]
        jobs = pd.concat([table for batch in batches for table in batch.tables], ignore_index=True)
        return cls(network, source, settings, responses, drawn, batches, jobs, tasks)

    def run(self, plans: Sequence[Plan], hazard: float, label: str) -> dict[Plan, Tally]:
        plans = list(dict.fromkeys(plans))
        parts = min(-(-_FEWEST_BATCHES // len(self.batches)), len(plans))
        tasks = [(batch, plans[part::parts], hazard) for batch in self.batches for part in range(parts)]
        results = self.tasks.run(label, _run_batch, tasks, short=len(self.jobs) * len(plans) <= _WORTH_WORKERS)
        months = {plan: [tallies[plan] for tallies in results if plan in tallies] for plan in plans}
        return {plan: _joined(each, np.hstack([tally.delay_veh_h for tally in each])) for plan, each in months.items()}


def _run_batch(batch: Batch, plans: list[Plan], hazard: float) -> dict[Plan, Tally]:
    rounds: dict[Plan, list[Tally]] = {plan: [] for plan in plans}
    for load in batch.workloads():
        for plan in plans:
            run = MonthRun(load, plan, batch.settings, hazard)
            run.env.run()
            rounds[plan].append(run.tally())
    return {plan: _joined(each, np.vstack([tally.delay_veh_h for tally in each])) for plan, each in rounds.items()}


def _joined(tallies: list[Tally], delay_veh_h: np.ndarray) -> Tally:
    _, waits, on_road, assisted, travel, busy, overtime, secondary = zip(*tallies, strict=True)
    return Tally(
        delay_veh_h,
        np.concatenate(waits),
        np.concatenate(on_road),
        np.concatenate(assisted),
        np.sum(travel, axis=0),
        sum(busy),
        sum(overtime),
        sum(secondary),
    )

"""The incidents of a log that a calibration can learn from, and their replays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tim_eval.analysis.calibration_fit import Target, closure_band
from tim_eval.inputs.schema.program import Program
from tim_eval.inputs.study import Study
from tim_eval.pbig.source import expand_lanes, load_source
from tim_eval.progress import Progress, silent
from tim_eval.simulation.drivers import Drivers
from tim_eval.simulation.engine import CellEngine, runs_of
from tim_eval.traffic.network import Network

LEAST_INCIDENTS = 3


@dataclass(frozen=True, eq=False)
class Sample:
    """An incident with unknown lanes has a run for each class of lanes, which counts by its share."""

    incidents: pd.DataFrame
    log: dict[str, object]
    left_out: dict[str, int]
    warnings: list[str]
    network: Network
    runs: np.ndarray
    owners: np.ndarray
    shares: np.ndarray

    @property
    def days(self) -> np.ndarray:
        """Each incident's day, numbered from 0 in order."""
        return pd.factorize(self.incidents["start"].dt.normalize(), sort=True)[0]

    @property
    def target(self) -> Target:
        closed_min = self.incidents[["lanes_open_min", "duration_min"]].min(axis=1).to_numpy(float)
        return Target(self.incidents["measured_delay_veh_h"].to_numpy(float), closure_band(closed_min))

    def delays(
        self, kinds: Sequence[Drivers], only: np.ndarray | None = None, progress: Progress = silent
    ) -> np.ndarray:
        """Freeway delay in veh-h, without detours: a row for each kind of drivers and a column for each incident.

        With `only`, an incident is replayed for the kind of that number alone.
        """
        delays, done = np.zeros((len(kinds), len(self.incidents))), 0
        # Runs that share an incident-free run go together, so that it is made once.
        for rows in pd.DataFrame(self.runs).groupby(["month", "carriageway"]).indices.values():
            for number, drivers in enumerate(kinds):
                own = rows if only is None else rows[only[self.owners[rows]] == number]
                if len(own):
                    freeway = CellEngine(self.network, drivers).replay(self.runs[own])[:, 0]
                    np.add.at(delays[number], self.owners[own], freeway * self.shares[own])
                done += len(rows)
                progress("Replaying", done, len(kinds) * len(self.runs))
        return np.maximum(delays, 0).round(6)


def load_sample(study: Study) -> Sample:
    """Drivers behave alike with or without a program, so its days and hours do not count."""
    if study.incidents.log is None:
        raise study.problem("incidents.log", "is missing; calibrate needs a log with a measured_delay_veh_h column")
    source = load_source(study.model_copy(update={"program": Program()}))
    assert source.log is not None and source.incidents is not None
    incidents, left_out = source.incidents, {}
    measured = incidents["measured_delay_veh_h"]
    if measured.isna().all():
        raise study.problem(
            "incidents.log",
            f"{source.log.path.name} has no measured delay. Add a column measured_delay_veh_h, in vehicle-hours, or "
            'name yours: incidents.columns.measured_delay_veh_h = "its header"',
        )
    unusable = {
        "no measured delay": measured.isna(),
        "negative measured delay": measured < 0,
        "no lane blocked": (incidents["lanes_blocked"] == 0) | (incidents["lanes_open_min"] == 0),
    }
    kept = np.ones(len(incidents), bool)
    for reason, rows in unusable.items():
        if count := int((rows & kept).sum()):
            left_out[reason] = count
        kept &= ~rows.to_numpy(bool)
    incidents = incidents[kept].reset_index(drop=True)
    if (count := int((incidents["measured_delay_veh_h"] > 0).sum())) < LEAST_INCIDENTS:
        raise study.problem(
            "incidents.log",
            f"calibrate needs at least {LEAST_INCIDENTS} incidents that blocked a lane and have a measured delay above "
            f'0, and {source.log.path.name} has {count}. Measure more, or use drivers.preset = "field"',
        )
    classes, network = expand_lanes(source, incidents), Network(study)
    return Sample(
        incidents,
        source.log.summary(),
        left_out,
        source.warnings,
        network,
        runs_of(network, classes),
        classes.index.to_numpy(),
        classes["weight"].to_numpy(float),
    )

"""Synthetic detector readings of a study's corridor."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tim_eval.errors import InputError
from tim_eval.files import PathLike, csv_text, write_folder
from tim_eval.inputs.log import standard_table
from tim_eval.inputs.readings import LONGEST_S, SHORTEST_S
from tim_eval.inputs.study import load_study
from tim_eval.pbig.fit import distributions_for
from tim_eval.pbig.generate import generate_set
from tim_eval.pbig.source import load_source
from tim_eval.simulation.detectors import readings_table
from tim_eval.simulation.drivers import load_drivers
from tim_eval.simulation.engine import CellEngine, runs_of
from tim_eval.simulation.watching import watch
from tim_eval.traffic.baseline import DAY_MIN
from tim_eval.traffic.network import Network

CLOSEST_MI, WIDEST_MI = 0.1, 3.0
MOST_ROWS = 5_000_000
_PURPOSE = 7_001  # Keeps the noise apart from other draws with the same seed.
_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class SimulatedReadings:
    """`training` has days with no incident, and `readings` the days after, with `incidents`. All are synthetic."""

    training: pd.DataFrame
    readings: pd.DataFrame
    incidents: pd.DataFrame
    units: str
    directions: dict[str, str]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        rows = {name: len(getattr(self, name)) for name in ("training", "readings", "incidents")}
        return {
            "format": 1,
            "rows": rows,
            "units": self.units,
            "directions": self.directions,
            "warnings": self.warnings,
        }


def simulate_readings(
    study: PathLike,
    *,
    days: int = 1,
    spacing: float = 0.5,
    interval_s: int = 30,
    seed: int | None = None,
    out: PathLike | None = None,
) -> SimulatedReadings:
    """Read a study's corridor with virtual detectors: `days` program days with no incident, then as many with.

    `spacing` is in the study's unit of length. `out` is a folder for training.csv, readings.csv and incidents.csv.
    """
    checked = load_study(study, {"sampling.seed": seed})
    corridor, miles = checked.corridor, checked.miles_per_unit
    if corridor.start is None or corridor.end is None:
        raise checked.problem("corridor.start", "detectors need a road to stand on; give corridor.start and end")
    widest = min(WIDEST_MI / miles, corridor.end - corridor.start)
    if not CLOSEST_MI / miles <= spacing <= widest:
        raise InputError(f"--spacing: {spacing:g} must be from {CLOSEST_MI / miles:.2f} to {widest:.2f}.")
    if not SHORTEST_S <= interval_s <= LONGEST_S or interval_s % 5 or 86_400 % interval_s:
        raise InputError(f"--interval: {interval_s} s is not a usual interval. Use 20, 30, 60, 120 or 300.")
    source = load_source(checked)
    rows_a_day = len(corridor.directions) * ((corridor.end - corridor.start) / spacing + 1) * 86_400 / interval_s
    most_days = min(len(source.days) // 2, int(MOST_ROWS / rows_a_day))
    if not 1 <= days <= most_days:
        raise InputError(f"--days: {days} must be from 1 to {most_days} for this study, spacing and interval.")

    distributions, _ = distributions_for(checked, source)
    incidents = generate_set(distributions, checked, source, 1.0, checked.sampling.seed, 0)
    quiet_days, incident_days = source.days[:days], source.days[days : 2 * days]
    incidents = incidents[incidents["start"].dt.normalize().isin(incident_days)]
    engine = CellEngine(Network(checked), load_drivers(checked))
    layout = {"spacing_mi": spacing * miles, "interval_s": interval_s}
    training, readings = (
        pd.concat(
            [_day(engine, direction, day, incidents, layout) for day in dates for direction in corridor.directions],
            ignore_index=True,
        )
        for dates in (quiet_days, incident_days)
    )
    tables = {"training": training, "readings": readings, "incidents": standard_table(incidents)}
    if out is not None:
        write_folder(out, {f"{name}.csv": csv_text(table) for name, table in tables.items()}, checked.input_files)
    warnings = source.warnings + ["No incident falls on these days. Raise --days."] * incidents.empty
    return SimulatedReadings(**tables, units=checked.units, directions=dict(corridor.directions), warnings=warnings)


def _day(
    engine: CellEngine, direction: str, day: pd.Timestamp, incidents: pd.DataFrame, layout: dict[str, Any]
) -> pd.DataFrame:
    """One direction's readings, with the incidents of that day and of the day before."""
    network, study = engine.network, engine.network.study
    number, monday = network.number(direction), day - day.weekday() * _DAY
    own = incidents[(incidents["direction"] == direction) & incidents["start"].between(day - _DAY, day + _DAY)]
    runs = runs_of(network, own)
    runs["start_min"] = (own["start"] - monday) / pd.Timedelta(minutes=1)
    rng = np.random.default_rng([study.sampling.seed, _PURPOSE, number, day.toordinal()])
    start_min = day.weekday() * DAY_MIN
    span_min = start_min - layout["interval_s"] / 60, start_min + DAY_MIN - layout["interval_s"] / 60
    position_mi, block = watch(engine, number, day.month, runs, span_min, rng, **layout)
    mileposts = network.carriageways[number].milepost(position_mi)
    table = readings_table(block, study.incidents.road or "Synthetic", direction, mileposts, monday)
    table["speed"] /= study.miles_per_unit
    return table.round({"milepost": 3, "occupancy_pct": 1, "speed": 1})

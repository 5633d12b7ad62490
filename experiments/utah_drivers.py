"""Driver behaviour against the delay measured at Utah crashes: the fit at three volumes, and each mechanism tried.

Mechanisms are compared on a point queue, which on this uniform road stands in for the cell model, with the loss of
`calibrate` and ten folds of whole days.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pandas as pd

from tim_eval.analysis.calibration import RANGES, Range, calibrate_study
from tim_eval.analysis.calibration_fit import Scores
from tim_eval.analysis.calibration_sample import Sample, load_sample
from tim_eval.inputs.study import Study, load_study
from tim_eval.pbig.source import load_source
from tim_eval.simulation.capacity import capacity_share
from tim_eval.simulation.drivers import TEXTBOOK, Drivers, field_drivers
from tim_eval.simulation.engine import CellEngine
from tim_eval.simulation.pairs import Replayer
from tim_eval.traffic.cells import BUSY

HORIZON_MIN = 900


class Model(NamedTuple):
    """The defaults are the textbook."""

    blocked_capacity_scale: float = 1.0
    diverted_per_queue_mile: float = 0.0
    light_traffic_power: float = 0.0
    most_diverted: float = 1.0
    scale_on_shoulder: float = 0.0  # 1 if the scale holds until the crash is cleared.
    all_closed_share: float = 1.0  # After this share of the closure, only one lane is closed.
    demand_spread: float = 0.0  # The standard deviation of a day's demand, over its mean.
    opposite_capacity: float = 1.0  # The share left in the other direction while lanes are closed.


SPANS = RANGES | {
    "most_diverted": Range(0.2, 1.0, 0, False),
    "all_closed_share": Range(0.0, 1.0, 0, False),
    "demand_spread": Range(0.0, 0.3, 0, False),
    "opposite_capacity": Range(0.3, 1.0, 0, False),
}
SCALE, DIVERSION, _ = RANGES
VARIANTS = {
    "Capacity scale alone": (0.0, [SCALE]),
    "Diversion alone": (0.0, [DIVERSION]),
    "Scale and diversion": (0.0, [SCALE, DIVERSION]),
    "... and the scale holds until the crash is cleared": (1.0, [SCALE, DIVERSION]),
    "... and readier diversion in light traffic (preset)": (1.0, [*RANGES]),
    "Preset, with the scale ending when lanes reopen": (0.0, [*RANGES]),
    "Preset and a limit on the share diverted": (1.0, [*RANGES, "most_diverted"]),
    "Preset and lanes that reopen in stages": (1.0, [*RANGES, "all_closed_share"]),
    "Preset and day-to-day variation in demand": (1.0, [*RANGES, "demand_spread"]),
    "Preset and rubbernecking in the opposite direction": (1.0, [*RANGES, "opposite_capacity"]),
}


@numba.njit
def queue_veh_h(arriving, per_veh, ends_min, rates, most_diverted):
    """Rates are per minute. The last stage lasts until the queue is gone."""
    now, queue, waited = 0.0, 0.0, 0.0
    for stage in range(len(rates)):
        while now < ends_min[stage] and (queue > 0 or stage < len(rates) - 1):
            minute = int(now)
            step = min(minute + 1.0, ends_min[stage]) - now
            flow, eager = arriving[minute] * step, per_veh[minute]
            after = max(queue + flow - rates[stage] * step, 0.0)
            after -= flow * min(most_diverted, eager * after / (1 + eager * flow))
            waited += (queue + after) / 2 * step
            now, queue = now + step, after
    return waited / 60


class PointQueues:
    def __init__(self, sample: Sample) -> None:
        self.runs, study = sample.runs, sample.network.study
        ways = [sample.network.carriageways[number] for number in self.runs["carriageway"]]
        lanes = np.array([way.road.lanes[0] for way in ways])
        self.capacity = lanes[:, None] * study.corridor.capacity_per_lane / 60
        self.jam_per_mile, self.discharge = lanes * study.jam_density_per_lane_mile, 1 - study.corridor.capacity_drop
        self.shares = np.array(
            [
                [capacity_share(int(total), closed, True) for closed in (int(most), 1, 0)]
                for total, most in zip(lanes, self.runs["lanes_blocked"], strict=True)
            ]
        )
        minutes = self.runs["start_min"].astype(int)[:, None] + np.arange(HORIZON_MIN)
        weeks = [way.demand(month).entering_vph[:, 0] for way, month in zip(ways, self.runs["month"], strict=True)]
        self.arriving = np.array([week.take(own, mode="wrap") for week, own in zip(weeks, minutes, strict=True)]) / 60
        # Demand holds for an hour at a time, so few values need raising to a power.
        self.saturations, where = np.unique(self.arriving / self.capacity, return_inverse=True)
        self.where = where.reshape(self.arriving.shape)

    def delays(self, model: Model) -> np.ndarray:
        blocked, scale, count = self.runs["blocked_min"], model.blocked_capacity_scale, len(self.runs)
        ends = [blocked * model.all_closed_share, blocked, self.runs["duration_min"], np.full(count, HORIZON_MIN)]
        own = self.shares * [scale, scale, scale if model.scale_on_shoulder else 1]
        sides = [np.column_stack([own, np.ones(count)])]
        if model.opposite_capacity < 1:
            sides.append(np.tile([model.opposite_capacity, model.opposite_capacity, 1, 1], (count, 1)))
        spread = 3**0.5 * model.demand_spread  # Three-point quadrature of a normal distribution.
        days = [(1 - spread, 1 / 6), (1.0, 2 / 3), (1 + spread, 1 / 6)] if spread else [(1.0, 1.0)]
        total = np.zeros(count)
        for demand, chance in days:
            readiness = (BUSY / np.minimum(self.saturations * demand, BUSY)) ** model.light_traffic_power
            per_veh = readiness[self.where] * (model.diverted_per_queue_mile / self.jam_per_mile[:, None])
            for shares in sides:
                rates = np.minimum(shares, self.discharge) * self.capacity
                total += chance * all_queues(
                    self.arriving * demand, per_veh, np.column_stack(ends), rates, model.most_diverted
                )
        return total


@numba.njit
def all_queues(arriving, per_veh, ends_min, rates, most_diverted):
    return np.array(
        [queue_veh_h(arriving[i], per_veh[i], ends_min[i], rates[i], most_diverted) for i in range(len(rates))]
    )


def line(name: str, scores: Scores, *more: object) -> None:
    ratios = [scores.total_ratio, *scores.ratio_by_closure_min.values()]
    cells = [
        *(f"{ratio:.2f}" for ratio in ratios),
        f"{scores.within_factor_of_2:.1%}",
        f"{scores.rank_correlation:.2f}",
    ]
    print(name, *cells, *more, sep=" | ", flush=True)


def cross_validate(
    sample: Sample, queues: PointQueues, on_shoulder: float, names: list[str], folds: np.ndarray
) -> tuple[np.ndarray, list[float]]:
    """Each incident's delay from a fit without its fold, and the parameters fitted to all."""

    def values(point: np.ndarray) -> dict[str, float]:
        return {name: SPANS[name].at(position) for name, position in zip(names, point, strict=True)}

    def predict(point: np.ndarray) -> np.ndarray:
        return queues.delays(Model(scale_on_shoulder=on_shoulder, **values(point)))

    target, middle, predicted = sample.target, np.full(len(names), 0.5), np.zeros(len(folds))
    whole = target.fit(predict, np.ones(len(folds)), middle, middle)
    for fold in np.unique(folds):
        predicted[folds == fold] = predict(target.fit(predict, 1.0 * (folds != fold), middle, middle))[folds == fold]
    return predicted, [round(value, 2) for value in values(whole).values()]


def mechanisms(study: Study) -> None:
    sample = load_sample(study)
    queues, target, field = PointQueues(sample), sample.target, field_drivers()
    stand_in = queues.delays(Model(scale_on_shoulder=1.0, **field.model_dump(include=set(RANGES))))
    in_cells = sample.delays([field])[0]
    print(f"Point queue against cells: mean difference {np.abs(stand_in - in_cells).sum() / in_cells.sum():.1%}")
    print("Model | total | under 30 | 30 to 60 | over 60 | within 2 | rank | loss | parameters")
    for name, variant in VARIANTS.items():
        predicted, fitted = cross_validate(sample, queues, *variant, sample.days % 10)
        loss = np.square(target.residuals(predicted, np.ones(len(predicted)))).mean()
        line(name, target.scores(predicted), f"{loss:.3f}", fitted)
    years = sample.incidents["start"].dt.year.to_numpy()
    predicted, _ = cross_validate(sample, queues, 1.0, [*RANGES], years)
    for year in np.unique(years):
        ratio = predicted[years == year].sum() / target.measured[years == year].sum()
        print(f"{year} from the other year's fit: total {ratio:.2f}")


def replayed(study: Study, drivers: Drivers) -> pd.DataFrame:
    source = load_source(study)
    replayer = Replayer.of(study, source)
    return replace(replayer, engine=CellEngine(replayer.engine.network, drivers)).replay(source.incidents)


def worth(study: Study, drivers: Drivers) -> str:
    mean = replayed(study, drivers).mean(numeric_only=True)
    detours = mean["detour_without_veh_h"] - mean["detour_with_veh_h"]
    return f"{mean['saving_veh_h']:.0f} ({mean['saving_veh_h'] - detours:.0f} on the freeway)"


def volumes(study: Study) -> None:
    print("Drivers | total | under 30 | 30 to 60 | over 60 | within 2 | rank | veh-h saved a crash")
    for scale in 1.0, 0.85, 1.15:
        scaled, began_s = study.with_values({"demand.scale": scale}), time.process_time()
        result = calibrate_study(scaled)
        print(f"Volume x {scale}, in {time.process_time() - began_s:.0f} s of CPU: {result.parameters}")
        fitted = Drivers(most_diverted=1.0, **{name: own.value for name, own in result.parameters.items()})
        for name, drivers in ("textbook", TEXTBOOK), ("field", field_drivers()), ("cross_validated", fitted):
            line(name, result.scores[name], worth(scaled, drivers))


def costs(study: Study) -> None:
    """Mean delay with detours, by closure and by time of day."""
    tables = {name: replayed(study, drivers) for name, drivers in (("textbook", TEXTBOOK), ("field", field_drivers()))}
    delays, log = pd.DataFrame({name: own["delay_with_veh_h"] for name, own in tables.items()}), tables["field"]
    times = pd.cut(log["start"].dt.hour, [0, 6, 9, 15, 19, 24], right=False)
    for groups in pd.cut(log["lanes_open_min"], [0, 30, 60, np.inf]), times:
        print(delays.groupby(groups, observed=True).agg(["mean", "median", "size"]).round())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (volumes, mechanisms, costs)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", nargs="?", type=Path, default=Path("../shared"))
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    for part in [arguments.only] if arguments.only else parts:
        parts[part](load_study(arguments.shared / "cases/utah-measured/study.toml"))

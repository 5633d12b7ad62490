"""SUMO as an engine."""

import hashlib
from dataclasses import astuple, dataclass
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import ClassVar

import numpy as np

from tim_eval import __version__
from tim_eval.errors import InputError
from tim_eval.simulation.drivers import Drivers
from tim_eval.simulation.engine import Engine
from tim_eval.simulation.runner import Outcome
from tim_eval.simulation.sumo.replay import Incident
from tim_eval.simulation.sumo.scope import Timeline
from tim_eval.simulation.sumo.store import Store
from tim_eval.traffic.baseline import NeverClearsError
from tim_eval.traffic.flow import WEEK_MIN, sites_at
from tim_eval.traffic.network import Network

_INCIDENT = ["carriageway", "month", "start_min", "distance_mi"]
_LEAST_HEADWAY_S = 0.25
_CALIBRATED_FOR = "1.28"  # As in pyproject.toml. Other releases give other flows past an incident.


def sumo_engine(network: Network, drivers: Drivers, seed: int, store: Path | None) -> Engine:
    """`store` is a folder in which finished runs are kept."""
    version = _installed_version()
    if drivers.most_diverted and drivers.diverted_per_queue_mile:
        raise network.study.problem(
            "drivers.preset",
            f"{drivers.name} drivers avoid queues by a rule fitted to the cell model, which SUMO does not have. "
            'Write "textbook", or use --engine ctm',
        )
    return SumoEngine(network, drivers, seed, None if store is None else str(store), version)


@dataclass(frozen=True)
class SumoEngine:
    network: Network
    drivers: Drivers
    seed: int
    store: str | None  # Not a Path, which a worker on another system could not unpickle.
    sumo_version: str

    name: ClassVar[str] = "sumo"
    batch_runs: ClassVar[int] = 1  # `batches` keeps an incident's runs together.

    def seconds(self, runs: np.ndarray) -> float:
        return float((1 + 0.03 * runs["duration_min"] + 0.1 * runs["blocked_min"] * runs["lanes_blocked"]).sum())

    def batches(self, runs: np.ndarray) -> list[np.ndarray]:
        rows: dict[tuple[float, ...], list[int]] = {}
        for row, incident in enumerate(runs[_INCIDENT].tolist()):
            rows.setdefault(incident, []).append(row)
        return list(map(np.array, rows.values()))

    def replay(self, runs: np.ndarray) -> np.ndarray:
        if (found := _installed_version()) != self.sumo_version:
            raise InputError(f"A worker has SUMO {found}. Install libsumo {self.sumo_version} there and restart it.")
        results = np.zeros((len(runs), 2))
        for rows in self.batches(runs):
            results[rows] = self._replay_incident(runs[rows])
        return results

    def recall(self, runs: np.ndarray) -> Outcome | None:
        return None if self.store is None else Store(Path(self.store)).read(self._key(runs), len(runs))

    def keep(self, runs: np.ndarray, outcome: Outcome) -> None:
        if self.store is not None:
            Store(Path(self.store)).write(self._key(runs), outcome)

    def _replay_incident(self, runs: np.ndarray) -> np.ndarray:
        number, month, start_min, distance_mi = runs[_INCIDENT][0].tolist()
        study, way, place = self.network.study, self.network.carriageways[number], runs["distance_mi"][:1]
        road = way.road
        headway_s = 3600 * (
            road.lanes / road.capacity_vph - 1 / road.jam_density_per_lane_mile / road.free_flow_speed_mph
        )
        if headway_s.min() < _LEAST_HEADWAY_S:
            raise study.problem(
                "corridor",
                f"at this capacity, speed and jam density, SUMO's drivers would follow {headway_s.min():.2f} s apart. "
                "Lower capacity_per_lane, or use --engine ctm",
            )
        incident = Incident(
            self.network.baseline(number, month),
            sites_at(road, place)[0],
            WEEK_MIN + start_min + float(way.clock_offset_min(place)[0]),
            self.drivers,
            study.corridor.incident_capacity_scale,
            [self.seed, month, round(60 * start_min), round(1e4 * abs(distance_mi))],
        )
        try:
            return incident.replay(list(map(Timeline._make, runs[list(Timeline._fields)].tolist())))
        except NeverClearsError:
            raise study.problem(
                "demand",
                f"in SUMO the queue of the incident at milepost {way.milepost(place)[0]:.2f} never clears. "
                "Lower the demand, raise corridor.capacity_per_lane, or use --engine ctm",
            ) from None

    def _key(self, runs: np.ndarray) -> str:
        """A digest of all that decides the result of an incident's runs. Prices and file names have no part in it."""
        way = self.network.carriageways[int(runs["carriageway"][0])]
        demand = way.demand(int(runs["month"][0]))
        settings = __version__, self.sumo_version, self.drivers.model_dump(exclude={"name"}), self.seed
        digest = hashlib.sha256(repr(settings).encode())
        for numbers in (
            *astuple(way.road),
            *(demand.boundaries, demand.entering_vph, demand.through_share),
            *(runs[name] for name in runs.dtype.names or () if name != "carriageway"),
            way.clock_offset_min(runs["distance_mi"]),
            self.network.study.corridor.incident_capacity_scale,
        ):
            digest.update(repr(np.shape(numbers)).encode() + np.asarray(numbers, "<f8").tobytes())
        return digest.hexdigest()[:32]


def _installed_version() -> str:
    version = metadata.version("libsumo") if find_spec("libsumo") else ""
    if not version.startswith(f"{_CALIBRATED_FOR}."):
        raise InputError(
            f"--engine sumo needs SUMO {_CALIBRATED_FOR}{version and f', not {version}'}. "
            'In the project\'s folder, run: pip install ".[sumo]"'
        )
    return version

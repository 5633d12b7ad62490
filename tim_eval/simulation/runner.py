"""Replays in batches: here, on joblib's workers or on a Dask cluster. The results do not depend on who runs them."""

import math
import pickle
import threading
import warnings
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self, runtime_checkable

import numpy as np

from tim_eval.progress import Progress, silent
from tim_eval.simulation.engine import Engine
from tim_eval.simulation.tasks import check_jobs

if TYPE_CHECKING:
    from tim_eval.simulation.cluster import Cluster
    from tim_eval.simulation.workers import Workers

_WORTH_WORKERS_S = 6.0  # Starting workers takes a second or two.
_BATCH_S = 0.1  # By the engine's guess, which can be several times too low. No worker should wait long for the last.
# A Dask worker may have several threads, but a process has one set of warning filters and one SUMO.
_ONE_AT_A_TIME = threading.Lock()


class Outcome(NamedTuple):
    """A batch's row for each run, and the warnings that it raised."""

    values: np.ndarray
    warnings: list[str]


@runtime_checkable
class Resumable(Protocol):
    """An engine whose runs are slow enough to keep. Only the main process calls these, so workers need no disk."""

    def batches(self, runs: np.ndarray) -> list[np.ndarray]:
        """The rows that are run, and kept, together."""

    def recall(self, runs: np.ndarray) -> Outcome | None: ...

    def keep(self, runs: np.ndarray, outcome: Outcome) -> None: ...


@dataclass
class Runner:
    """`jobs` of None uses every core for a long run, and none but this process for a short one.

    With the address of a Dask `scheduler`, its workers do every replay. In a `with` block the runner connects at the
    start, and leaves no connection or local worker behind.
    """

    jobs: int | None = None
    progress: Progress = silent
    scheduler: str | None = None
    warnings: list[str] = field(default_factory=list)  # Raised during replays, each listed once.
    _cluster: "Cluster | None" = field(default=None, init=False, repr=False)
    _workers: "Workers | None" = field(default=None, init=False, repr=False)

    def __enter__(self) -> Self:
        check_jobs(self.jobs)
        self._connect()
        return self

    def __exit__(self, *_: object) -> None:
        if self._cluster:
            self._cluster.close()
        if self._workers:
            self._workers.close()
        self._cluster = self._workers = None

    def replay(self, engine: Engine, runs: np.ndarray, label: str | None = None) -> np.ndarray:
        """A row for each run: extra delay in veh-h, and vehicles diverted. With a label, progress is shown."""
        keeper = engine if isinstance(engine, Resumable) else None
        batches = keeper.batches(runs) if keeper else _batches(engine, runs)
        outcomes = {i: kept for i, rows in enumerate(batches) if keeper and (kept := keeper.recall(runs[rows]))}
        show = self.progress if label and batches else silent
        done = sum(len(batches[i]) for i in outcomes)
        show(label or "", done, len(runs))
        waiting = {i: rows for i, rows in enumerate(batches) if i not in outcomes}
        with closing(self._finish(engine, runs, waiting)) as finished:
            for i, outcome in finished:
                if keeper:
                    keeper.keep(runs[waiting[i]], outcome)
                outcomes[i] = outcome
                done += len(batches[i])
                show(label or "", done, len(runs))
        results = np.zeros((len(runs), 2))
        for i, rows in enumerate(batches):
            results[rows] = outcomes[i].values
            self.warnings += [message for message in outcomes[i].warnings if message not in self.warnings]
        return results.round(6) + 0.0  # Rounding error is no delay, and -0.0 is 0.0.

    def _connect(self) -> None:
        if self.scheduler is not None and self._cluster is None:
            from tim_eval.simulation.cluster import Cluster

            self._cluster = Cluster(self.scheduler)

    def _backend(self, seconds: list[float]) -> Any:
        """joblib's backend for batches of these lengths, or None to run them here."""
        self._connect()
        if self._cluster:
            return self._cluster.backend() if seconds else None
        if self.jobs == 1 or len(seconds) < 2 or (self.jobs is None and sum(seconds) <= _WORTH_WORKERS_S):
            return None
        from tim_eval.simulation.workers import Workers

        self._workers = self._workers or Workers(self.jobs)
        return self._workers

    def _finish(
        self, engine: Engine, runs: np.ndarray, batches: dict[int, np.ndarray]
    ) -> Generator[tuple[int, Outcome], None, None]:
        """Each batch's number and outcome, in the order in which they end."""
        seconds = {i: engine.seconds(runs[rows]) for i, rows in batches.items()}
        backend = self._backend(list(seconds.values()))
        if backend is None:
            yield from (_replay_batch(engine, i, runs[rows]) for i, rows in batches.items())
            return
        import joblib
        from joblib.externals.loky.backend.reduction import dumps

        parallel = joblib.Parallel(-1, backend=backend, return_as="generator_unordered", batch_size=1)
        longest_first = sorted(batches, key=lambda i: -seconds[i])
        packed = bytes(dumps(engine))
        results = parallel(joblib.delayed(_replay_packed)(packed, i, runs[batches[i]]) for i in longest_first)
        try:
            for result in results:  # noqa: UP028  `yield from` would close the results too soon.
                yield result
        finally:
            with warnings.catch_warnings(action="ignore"):  # joblib remarks on work that an interruption left undone.
                results.close()


def _batches(engine: Engine, runs: np.ndarray) -> list[np.ndarray]:
    """Rows that share an incident-free run go together, so that a worker makes it once."""
    groups = runs["month"].astype(int) * 100_000 + runs["carriageway"]
    order = np.argsort(groups, kind="stable")
    batches = []
    for rows in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1) if len(runs) else []:
        parts = max(len(rows) / engine.batch_runs, engine.seconds(runs[rows]) / _BATCH_S)
        batches += np.array_split(rows, min(math.ceil(parts), len(rows)))
    return batches


@lru_cache(maxsize=1)
def _unpack(packed: bytes) -> Engine:
    """A worker keeps its last engine, and with it the incident-free runs that it has made."""
    return pickle.loads(packed)


def _replay_packed(packed: bytes, number: int, runs: np.ndarray) -> tuple[int, Outcome]:
    return _replay_batch(_unpack(packed), number, runs)


def _replay_batch(engine: Engine, number: int, runs: np.ndarray) -> tuple[int, Outcome]:
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        values = engine.replay(runs)
    return number, Outcome(values, list(dict.fromkeys(str(warning.message) for warning in caught)))

"""Replays in batches, here or on joblib's workers. The results do not depend on who runs them."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from tim_eval.progress import Progress, silent
from tim_eval.simulation.engine import Engine

_WORTH_WORKERS_S = 6.0  # Starting workers takes a second or two.
Outcome = tuple[np.ndarray, list[str]]


@dataclass
class Runner:
    """`jobs` of None uses every core for a long run, and none but this process for a short one."""

    jobs: int | None = None
    progress: Progress = silent
    warnings: list[str] = field(default_factory=list)  # Raised during replays, each listed once.

    def replay(self, engine: Engine, runs: np.ndarray, label: str | None = None) -> np.ndarray:
        """A row for each run: extra delay in veh-h, and vehicles diverted. With a label, progress is shown."""
        results, done = np.zeros((len(runs), 2)), 0
        batches = _batches(runs, engine.batch_runs)
        show = self.progress if label and batches else silent
        show(label or "", 0, len(runs))
        for rows, (values, raised) in zip(batches, self._outcomes(engine, runs, batches), strict=True):
            results[rows] = values
            self.warnings += [message for message in raised if message not in self.warnings]
            done += len(rows)
            show(label or "", done, len(runs))
        return results.round(6) + 0.0  # Rounding error is no delay, and -0.0 is 0.0.

    def _outcomes(self, engine: Engine, runs: np.ndarray, batches: list[np.ndarray]) -> Iterator[Outcome]:
        jobs = self.jobs or (-1 if batches and engine.seconds(runs) > _WORTH_WORKERS_S else 1)
        if jobs == 1 or len(batches) < 2:
            return (_replay_batch(engine, runs[rows]) for rows in batches)
        import joblib

        # No memory maps: they need a temporary folder, which fails under some names and leaves files behind.
        parallel = joblib.Parallel(jobs, return_as="generator", batch_size=1, max_nbytes=None)
        return parallel(joblib.delayed(_replay_batch)(engine, runs[rows]) for rows in batches)


def _batches(runs: np.ndarray, most_runs: int) -> list[np.ndarray]:
    """Rows that share an incident-free run go together, so that a worker makes it once."""
    groups = runs["month"].astype(int) * 100_000 + runs["carriageway"]
    order = np.argsort(groups, kind="stable")
    shared = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
    return [part for rows in shared if len(rows) for part in np.array_split(rows, -(-len(rows) // most_runs))]


def _replay_batch(engine: Engine, runs: np.ndarray) -> Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        values = engine.replay(runs)
    return values, list(dict.fromkeys(str(warning.message) for warning in caught))

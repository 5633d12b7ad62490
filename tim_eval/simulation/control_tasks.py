"""Independent pieces of a `strategies` run, here or on workers. Each carries its own seed."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import joblib
from joblib.externals.loky import get_reusable_executor

from tim_eval.progress import Progress


@dataclass(frozen=True)
class Tasks:
    jobs: int
    progress: Progress

    def run(self, label: str, function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        """The function's result for each tuple, in order."""
        parallel = joblib.Parallel(self.jobs, return_as="generator", batch_size=1, max_nbytes=None)
        results: list[Any] = []
        self.progress(label, 0, len(arguments))
        for result in parallel(joblib.delayed(function)(*each) for each in arguments):
            results.append(result)
            self.progress(label, len(results), len(arguments))
        return results


@contextmanager
def workers(jobs: int | None, progress: Progress) -> Iterator[Tasks]:
    """`jobs` of None uses every core. No worker is left behind."""
    count = joblib.effective_n_jobs(jobs or -1)
    try:
        yield Tasks(count, progress)
    finally:
        if count > 1:
            get_reusable_executor(reuse=True).shutdown(kill_workers=True)

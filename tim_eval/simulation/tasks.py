"""Independent pieces of a `patrol` or `strategies` run, here or on workers. Each carries its own seed."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from tim_eval.errors import InputError
from tim_eval.progress import Progress, silent

if TYPE_CHECKING:
    from tim_eval.simulation.workers import Workers


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and jobs < 1 and jobs != -1:
        raise InputError(f"jobs: must be 1 or more, not {jobs}; leave it out to use every core")


@dataclass
class Tasks:
    """`jobs` of None uses every core. In a `with` block, no worker is left behind."""

    jobs: int | None = 1
    progress: Progress = silent
    _workers: "Workers | None" = field(default=None, init=False, repr=False)

    def __enter__(self) -> Self:
        check_jobs(self.jobs)
        return self

    def __exit__(self, *_: object) -> None:
        if self._workers:
            self._workers.close()

    def run(
        self, label: str, function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]], short: bool = False
    ) -> list[Any]:
        """The function's result for each tuple, in order. `short` work starts no worker unless `jobs` asks."""
        results: list[Any] = []
        self.progress(label, 0, len(arguments))
        for result in self._results(function, arguments, short):
            results.append(result)
            self.progress(label, len(results), len(arguments))
        return results

    def _results(
        self, function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]], short: bool
    ) -> Iterable[Any]:
        if self.jobs == 1 or (self.jobs is None and short):
            return (function(*each) for each in arguments)
        import joblib

        from tim_eval.simulation.workers import Workers

        self._workers = self._workers or Workers(self.jobs)
        parallel = joblib.Parallel(-1, backend=self._workers, return_as="generator", batch_size=1)
        return parallel(joblib.delayed(function)(*each) for each in arguments)

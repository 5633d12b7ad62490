"""A connection to a Dask scheduler, as a joblib backend.

joblib's own Dask backend does not serve. It parks large arguments on one worker, so they are lost with it; it runs
everything locally if the cluster has one thread; and it waits for ever for a task that the scheduler has given up.
"""

import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from joblib.parallel import ParallelBackendBase

from tim_eval import __version__
from tim_eval.errors import InputError

CONNECT_S = 4.0
FIRST_WORKER_S = 10.0
NO_WORKER_S = 120.0  # How long a run waits after losing its last worker.
_LEAST_JOBS = 16  # Enough work is queued for workers that join during a run.


class Cluster:
    """Raises InputError unless the scheduler answers and its workers have this version of tim-eval."""

    def __init__(self, address: str) -> None:
        self.address = address
        if not re.fullmatch(r"(\w+://)?[^/\s]+:\d+/?", address):
            raise self.problem("needs a host and a port. Write it as tcp://HOST:8786")
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask. In the project\'s folder, run: pip install ".[cluster]"'
            ) from None
        try:
            self.client = Client(address.rstrip("/"), timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError, OverflowError, RuntimeError, TypeError) as error:
            raise self.problem(
                f"no Dask scheduler answers ({error}). Start one with `dask scheduler`, and give the address it prints"
            ) from None
        self._closed = threading.Event()
        try:
            self._check_workers()
        except BaseException:
            self.close()
            raise
        threading.Thread(target=self._watch_workers, daemon=True).start()

    def backend(self) -> ParallelBackendBase:
        return _Backend(self)

    def close(self) -> None:
        """The scheduler drops this client's unfinished work. It and its workers stay up."""
        self._closed.set()
        self.client.close()

    def problem(self, message: str) -> InputError:
        return InputError(f"--scheduler {self.address}: {message}.")

    def _check_workers(self) -> None:
        def version() -> str:  # Local, so that it is sent whole to a worker that cannot import it.
            try:
                import tim_eval
            except ImportError:
                return "no tim-eval"
            return f"tim-eval {tim_eval.__version__}"

        try:
            self.client.wait_for_workers(1, timeout=FIRST_WORKER_S)
        except TimeoutError:
            raise self.problem(f"has no workers. Start some with `dask worker {self.address} --nthreads 1`") from None
        for worker, found in self.client.run(version, on_error="ignore").items():
            if found != f"tim-eval {__version__}":
                raise self.problem(f"worker {worker} has {found}. Install tim-eval {__version__} there and restart it")

    def _watch_workers(self) -> None:
        """Closing the client cancels its tasks, which ends the run with an error."""
        seen = time.monotonic()
        while not self._closed.wait(NO_WORKER_S / 20):
            try:
                if self.client.nthreads():
                    seen = time.monotonic()
            except Exception:  # The scheduler is out of reach, and so are its workers.
                pass
            if time.monotonic() - seen > NO_WORKER_S:
                self.close()


class _Backend(ParallelBackendBase):
    """Each task carries all that it needs, so the scheduler can give it to another worker if one is lost."""

    supports_retrieve_callback = True

    def __init__(self, cluster: Cluster) -> None:
        super().__init__(nesting_level=0)
        self._cluster, self._futures = cluster, list[Any]()

    def effective_n_jobs(self, n_jobs: int | None) -> int:
        return max(sum(self._ask(self._cluster.client.nthreads).values()), _LEAST_JOBS)

    def submit(self, func: Callable[[], Any], callback: Callable[[Any], None]) -> Any:
        try:
            future = self._ask(lambda: self._cluster.client.submit(_call, func, pure=False))
            self._futures.append(future)
        except InputError as error:  # joblib submits from its callbacks, where an error would go unseen.
            future = Future[Any]()
            future.set_exception(error)
        future.add_done_callback(callback)
        return future

    apply_async = submit  # Its name before joblib 1.5.

    def retrieve_result_callback(self, future: Any) -> Any:
        result, error = self._ask(future.result)
        if error:
            raise error
        return result

    def abort_everything(self, ensure_ready: bool = True) -> None:
        for future in self._futures:
            future.release()

    def _ask(self, question: Callable[[], Any]) -> Any:
        try:
            return question()
        except InputError:
            raise
        except Exception as error:
            raise self._cluster.problem(
                f"the cluster did not finish the work ({type(error).__name__}). "
                "Check that the scheduler and its workers still run, read their logs, and run again"
            ) from error


def _call(task: Callable[[], Any]) -> tuple[Any, Exception | None]:
    """A task's own error travels as a value, which tells it from a failure of the cluster."""
    try:
        return task(), None
    except Exception as error:
        return None, error

"""Worker processes on this machine, as a joblib backend.

joblib's own backend always registers a temporary folder, and fails if its path is not ASCII, as under C:/Users/José.
"""

import signal
from collections.abc import Callable
from typing import Any

import joblib
from joblib.externals.loky import ProcessPoolExecutor
from joblib.parallel import ParallelBackendBase

_IDLE_S = 300  # After which a worker leaves, and is replaced when there is work again.
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class Workers(ParallelBackendBase):
    """They start with the first task and last until `close`. They ignore Ctrl-C: the main process stops them."""

    supports_retrieve_callback = True

    def __init__(self, jobs: int | None) -> None:
        """None or -1 is one for each core."""
        super().__init__(nesting_level=0)
        self.jobs = jobs if jobs and jobs > 0 else joblib.cpu_count()
        self._pool: ProcessPoolExecutor | None = None

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)
        self._pool = None

    def effective_n_jobs(self, n_jobs: int | None) -> int:
        return self.jobs

    def start_call(self) -> None:
        if self._pool is None and self.jobs > 1:
            ignore_ctrl_c = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
            self._pool = ProcessPoolExecutor(self.jobs, timeout=_IDLE_S, env=_ONE_THREAD, **ignore_ctrl_c)

    def submit(self, func: Callable[[], Any], callback: Callable[[Any], None]) -> Any:
        assert self._pool is not None
        future = self._pool.submit(func)
        future.add_done_callback(callback)
        return future

    apply_async = submit  # Its name before joblib 1.5.

    def retrieve_result_callback(self, future: Any) -> Any:
        return future.result()

    def abort_everything(self, ensure_ready: bool = True) -> None:
        self.close()

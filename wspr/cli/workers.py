"""The executors behind `decode --jobs` and `decode --scheduler`."""

import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context, parent_process
from typing import Any

from wspr.system import MAX_WORKERS, start_method, usable_cores

_AHEAD_PER_WORKER = 8  # so that one slow file does not leave the other workers idle


def start_workers(
    scheduler: str | None, jobs: int | None, n_files: int, cleanup: ExitStack
) -> tuple[Executor, int]:
    """An executor that `cleanup` will stop, and how many files to hand it ahead of time."""
    if scheduler:
        try:
            from distributed import Client
        except ImportError:
            raise ImportError("--scheduler needs Dask: pip install 'wspr-decoder[dask]'") from None
        connect: Any = Client
        client = cleanup.enter_context(connect(scheduler, timeout=10, set_as_default=False))
        return client.get_executor(pure=False), _AHEAD_PER_WORKER * max(
            4, sum(client.nthreads().values())
        )
    n_workers = min(jobs or usable_cores(), n_files, MAX_WORKERS)
    pool = _Pool(n_workers)
    cleanup.callback(pool.shutdown, cancel_futures=True)
    return pool, _AHEAD_PER_WORKER * n_workers


class _Pool(Executor):
    """A process pool that starts afresh if a worker is killed, so that later files are decoded."""

    def __init__(self, n_workers: int) -> None:
        self._n_workers = n_workers
        self._pool = self._start()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        try:
            return self._pool.submit(fn, *args, **kwargs)
        except BrokenExecutor:
            self._pool.shutdown()
            self._pool = self._start()
            return self._pool.submit(fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._pool.shutdown(wait, cancel_futures=cancel_futures)

    def _start(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(self._n_workers, get_context(start_method()), _prepare_worker)


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker without a traceback

    def follow_parent() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()

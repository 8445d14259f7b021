"""Local worker processes, on loky.

When a process of a loky executor dies, all of the executor's tasks fail. So each process has an
executor of its own here, and a death costs only the task that caused it.
"""

import os
import signal
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import Pipe, resource_tracker
from threading import Lock, Thread, get_ident
from typing import Any

_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    # Loky would take 300 MB of solvers and cached plans for a leak, and restart the process.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",
}


class WorkerDiedError(Exception):
    """The process that had a task ended before it answered."""


class LocalPool(Executor):
    """A thread for each process hands it one task at a time, and replaces it if it dies."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count, "petriplant-worker")
        self._executors: dict[int, Any] = {}
        self._lock, self._closed = Lock(), False
        # Nothing is sent. The workers see this pipe close when this process ends, however it does.
        self._lifeline, self._parent_end = Pipe(duplex=False)

    def submit(self, function: Callable[..., Any], /, *args: Any, **options: Any) -> Future[Any]:
        return self._threads.submit(self._call, function, *args, **options)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        """End the processes at once, whatever they are doing."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock, self._lifeline, self._parent_end:
            self._closed = True
            for executor in self._executors.values():
                executor.shutdown(kill_workers=True)

    def _call(self, function: Callable[..., Any], /, *args: Any, **options: Any) -> Any:
        thread = get_ident()
        try:
            with self._lock:
                if self._closed:
                    raise RuntimeError("the pool has been shut down.")
                if thread not in self._executors:
                    self._executors[thread] = self._new_executor()
                future = self._executors[thread].submit(function, *args, **options)
            return future.result()
        except BrokenExecutor:
            with self._lock:
                self._executors.pop(thread).shutdown(kill_workers=True)
            raise WorkerDiedError from None

    def _new_executor(self) -> Any:
        from loky import ProcessPoolExecutor

        executor = ProcessPoolExecutor(
            1, initializer=_prepare_worker, initargs=(self._lifeline,), env=_ENVIRONMENT
        )
        if hasattr(signal, "pthread_sigmask"):
            # The process inherits this thread's mask, so Ctrl-C cannot strike during its imports.
            resource_tracker.ensure_running()  # starting it later would lift the mask
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        return executor


def _prepare_worker(lifeline: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=_exit_with_parent, args=(lifeline,), daemon=True).start()


def _exit_with_parent(lifeline: Any) -> None:
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(1)

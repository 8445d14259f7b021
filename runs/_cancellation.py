"""Ending a task that runs in a thread, as on Dask, where no signal can reach it.

The task has to look for itself. Every `Budget` does, and so does `raise_if_dropped`, so a cancelled
task ends at the places where Ctrl-C would end it.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


class _Current(threading.local):
    is_cancelled: Callable[[], bool] | None = None


_current = _Current()
_running: dict[str, threading.Event] = {}


def cancelled() -> bool:
    """Whether this thread runs a task whose result is no longer wanted."""
    return _current.is_cancelled is not None and _current.is_cancelled()


def cancel(task_id: str) -> None:
    """Cancel the task, if it runs in a thread of this process."""
    if event := _running.get(task_id):
        event.set()


@contextmanager
def cancellable(task_id: str) -> Iterator[None]:
    """Run the block as that task. Once it is `cancelled`, it stays so."""
    event, released = threading.Event(), _released_by_dask()

    def is_cancelled() -> bool:
        if released():
            event.set()
        return event.is_set()

    outer, _current.is_cancelled = _current.is_cancelled, is_cancelled
    _running[task_id] = event
    try:
        yield
    finally:
        _current.is_cancelled = outer
        _running.pop(task_id, None)


def _released_by_dask() -> Callable[[], bool]:
    """Dask lets a task run on when its client cancels it or goes away, but marks its state."""
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError, KeyError, AttributeError):  # this is no thread of a Dask worker
            worker = distributed.get_worker()
            task = worker.state.tasks[worker.get_current_task()]
            return lambda: task.state == "cancelled" or worker.status.name in ("closing", "closed")
    return lambda: False

"""A connection to a Dask scheduler, and the check that its workers run our code."""

import asyncio
import importlib.metadata
import logging
import pickle
import time
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any

from ..inputs import InputError
from ._shipping import pickled_call
from ._tuning import WORKERS
from ._version import code_version, mismatch


def is_dask(cluster: object) -> bool:
    """Whether this is a scheduler's address, or the executor of a Dask client."""
    return isinstance(cluster, str) or type(cluster).__module__ == "distributed.cfexecutor"


class DaskCluster:
    """Its `executor`, and the `count` of its worker processes.

    The client of a given executor is left open, and its workers are waited for without a limit.
    """

    def __init__(self, cluster: Any) -> None:
        self._owned = isinstance(cluster, str)
        self._client: Any = _connect(cluster) if self._owned else cluster._client
        self._empty_since: float | None = None
        self._log_filter = _NoReconnectErrors()
        if self._owned:
            logging.getLogger("distributed.client").addFilter(self._log_filter)
        try:
            self.count = self._first_workers(cluster) if self._owned else self._workers()
            if cause := self.wrong_code():
                raise InputError(cause)
        except BaseException:
            self.close()
            raise
        self.executor: Executor = self._client.get_executor(pure=False) if self._owned else cluster

    def wrong_code(self) -> str | None:
        """A message that names a worker whose petriplant is not ours, if there is one."""
        ours, answers = code_version(), self._ask_workers(code_version)
        # A worker that has just died or left gives an `OSError`, which says nothing of its code.
        wrong = [w for w, got in answers.items() if got != ours and not isinstance(got, OSError)]
        if not wrong:
            return None
        worker = min(wrong)
        answer = answers[worker]
        if isinstance(answer, str):
            theirs = f"petriplant {answer}"
        elif isinstance(answer, ModuleNotFoundError) and answer.name == "petriplant":
            theirs = "no petriplant"
        else:
            release = self._ask_workers(importlib.metadata.version, "petriplant").get(worker)
            name = f"petriplant {release}" if isinstance(release, str) else "a petriplant"
            theirs = f"{name} with other or missing code ({answer})"
        others = f" (one of {len(wrong)} that differ)" if len(wrong) > 1 else ""
        return mismatch(worker + others, theirs, ours)

    @property
    def closed(self) -> bool:
        """Whether the client has given up on its scheduler."""
        return self._client.status == "closed"

    def deserted(self) -> bool:
        """Whether it has had no worker for so long that waiting makes no sense."""
        if not self._owned or self._workers():
            self._empty_since = None
            return False
        if self._empty_since is None:
            self._empty_since = time.monotonic()
        return time.monotonic() > self._empty_since + WORKERS.regain_seconds

    def close(self) -> None:
        if self._owned:
            with suppress(OSError):
                self._client.close(timeout=WORKERS.connect_seconds)
            logging.getLogger("distributed.client").removeFilter(self._log_filter)

    def _first_workers(self, address: str) -> int:
        deadline = time.monotonic() + WORKERS.connect_seconds
        while not (count := self._workers()):
            if time.monotonic() > deadline:
                raise InputError(f"the cluster at {address!r} has no workers.")
            time.sleep(0.1)
        return count

    def _workers(self) -> int:
        with suppress(OSError):
            if self._client.status == "running":
                return len(self._client.nthreads(callback_timeout=WORKERS.connect_seconds))
        return 0

    def _ask_workers(self, function: Any, *arguments: Any) -> dict[str, Any]:
        """Each worker's result or error, by its address. Each task checks the version again, so
        nothing is lost if they do not answer in time."""
        with suppress(OSError):
            if self._client.status == "running":
                return self._client.sync(
                    self._client.run,
                    pickle.loads,
                    pickled_call(function, *arguments),
                    on_error="return",
                    callback_timeout=WORKERS.version_seconds,
                )
        return {}


class _NoReconnectErrors(logging.Filter):
    """Drops the tracebacks of a client that has lost its scheduler, since we report that loss."""

    def filter(self, record: logging.LogRecord) -> bool:
        error = record.exc_info[1] if record.exc_info else None
        lost = isinstance(error, asyncio.CancelledError | OSError)
        return not (lost or "Failed to reconnect" in str(record.msg))


def _connect(address: str) -> Any:
    if not address.strip():
        raise InputError("the cluster's address is empty; write it as tcp://HOST:PORT.")
    try:
        import distributed
    except ImportError:
        raise InputError('a cluster needs Dask: pip install ".[cluster]".') from None
    try:
        return distributed.Client(address, timeout=WORKERS.connect_seconds, set_as_default=False)
    except OSError:
        raise InputError(f"no Dask scheduler answers at {address!r}.") from None
    except (ValueError, TypeError, RuntimeError):
        cause = f"{address!r} is not a scheduler's address, such as tcp://HOST:8786."
        raise InputError(cause) from None

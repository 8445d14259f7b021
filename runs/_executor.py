"""Running many tasks through one executor: here, in local processes, or on a cluster."""

import logging
import math
import os
import pickle
import random
import sys
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import closing
from functools import cache, partial
from itertools import chain, islice
from typing import Any, Generic, Self, TypeVar

import cloudpickle

from ..inputs import InputError
from ..inputs._interface import is_count
from ._cancellation import cancel
from ._chunks import Chunks, timed
from ._ctrl_c import abandonable, raise_if_dropped
from ._dask import DaskCluster, is_dask
from ._pool import LocalPool, WorkerDiedError
from ._shipping import Parcel, pickled_call, run_task
from ._tuning import WORKERS
from ._version import code_version

Cluster = str | Executor | None
"""A Dask scheduler's address, or an executor that its owner shuts down."""

_S = TypeVar("_S")
_T = TypeVar("_T")
_WENT_AWAY = "the cluster went away before the work was done."


class WorkerError(InputError):
    """The workers cannot finish a task."""


class FatalTaskError(WorkerError):
    """Each worker that was given the task has died. Other tasks may still succeed."""


class ClusterLostError(WorkerError):
    """The cluster has gone, or can no longer be used. No task is to blame."""


class Workers:
    """Where tasks run. Nothing starts or connects before it is needed; leaving ends it all."""

    def __init__(self, count: int = 1, cluster: Cluster = None) -> None:
        if not isinstance(cluster, str | Executor | None):
            cause = f"must be a Dask scheduler's address or an Executor, not {cluster!r}."
            raise InputError(cause, ("cluster",))
        if not is_count(count):
            raise InputError(f"must be a whole number from 1, not {count!r}.", ("workers",))
        self._count, self._cluster = int(count), cluster
        self._pool: LocalPool | None = None
        self._dask: DaskCluster | None = None
        self._lost: ClusterLostError | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown()
        if self._dask:
            self._dask.close()
        self._pool = self._dask = self._lost = None

    @property
    def local(self) -> bool:
        return self._cluster is None

    @property
    def inline(self) -> bool:
        """Whether everything runs in this process."""
        return self.local and self._count == 1

    @property
    def count(self) -> int:
        """How many tasks can run at once. A Dask scheduler is asked."""
        if isinstance(self._cluster, str):
            return self._connected().count
        if self.local or self._count > 1:
            return self._count
        cores = os.cpu_count() or 1
        if is_dask(self._cluster):  # it may scale up with the tasks that wait
            return max(self._connected().count, cores)
        return getattr(self._cluster, "_max_workers", None) or cores

    def sender(self, function: Callable[[_S], _T]) -> "Callable[[_S], Task[_T]]":
        """What starts `function` on an item in a worker, never inline. Each worker keeps it."""
        return partial(Task, self, Parcel(function, 2 * self.count))

    def map(self, function: Callable[[_S], _T], items: Iterable[_S]) -> Generator[_T, None, None]:
        """The results in order. Close the iterator to stop early.

        If the cluster is lost, this process works out what is missing, with a warning.
        """
        return self.mapper(function)(items)

    def mapper(
        self, function: Callable[[_S], _T]
    ) -> Callable[[Iterable[_S]], Generator[_T, None, None]]:
        """As `map`, for many calls with one function, which is sent to each worker only once."""
        return partial(self._map, function, cache(partial(self.sender, function)))

    def _map(
        self,
        function: Callable[[_S], _T],
        sender: "Callable[[], Callable[[_S], Task[_T]]]",
        items: Iterable[_S],
    ) -> Generator[_T, None, None]:
        rest = iter(items)
        first = [] if self.inline else list(islice(rest, 2))
        if self._stays_here(len(first)):
            yield from map(function, chain(first, rest))
            return
        tasks, warned = map(sender(), chain(first, rest)), False
        with closing(_in_order(tasks, self.count, most_held=sys.maxsize)) as finished:
            for task in finished:
                if not isinstance(task.error, ClusterLostError):
                    yield task.result()
                    continue
                if not warned:
                    log = logging.getLogger("petriplant")
                    log.warning(f"The work goes on in this process: {task.error}")
                    warned = True
                yield function(task.item)

    def gather(
        self,
        function: Callable[[_S], _T],
        items: Iterable[_S],
        results: dict[int, _T],
        if_fatal: Callable[[_S, FatalTaskError], _T] | None = None,
    ) -> Generator[_T, None, None]:
        """The results as they finish. Close the iterator to stop early.

        Each is also put into `results`, by its item's position. However this ends, by Ctrl-C or a
        `WorkerError` too, all that have finished are there. `if_fatal` gives the result of an item
        on which the workers keep dying.
        """
        items = list(items)
        if self._stays_here(len(items)):
            for position, item in enumerate(items):
                result = function(item)
                raise_if_dropped()
                results[position] = result
                yield result
            return
        send, rest, pending = self.sender(function), enumerate(items), dict[Task[_T], int]()
        try:
            while True:
                room = WORKERS.tasks_in_flight * self.count - len(pending)
                pending.update((send(item), position) for position, item in islice(rest, room))
                if not pending:
                    return
                task = first_done(pending)
                if if_fatal and isinstance(task.error, FatalTaskError):
                    results[pending[task]] = if_fatal(task.item, task.error)
                else:
                    results[pending[task]] = task.result()
                yield results[pending.pop(task)]
        finally:
            for task, position in pending.items():
                task.cancel()
                if task.succeeded():
                    results[position] = task.result()

    def chunks(self, job: Callable[[range], list[_T]], count: int) -> Generator[_T, None, None]:
        """The outcomes of runs 0 to `count` - 1, in order. Close the iterator to stop early.

        `job` gets ranges that last a fraction of a second, and must accept an empty one.
        A Ctrl-C that is held ends the outcomes, without waiting for the runs that are under way.
        A `WorkerError` comes only after the outcomes of all earlier runs.
        """
        with closing(self._chunked(job, count)) as parts:
            while True:
                with abandonable() as ctrl_c:
                    part = next(parts, None)
                if ctrl_c.pressed or part is None:
                    return
                yield from part

    def _chunked(
        self, job: Callable[[range], list[_T]], count: int
    ) -> Generator[list[_T], None, None]:
        chunks = Chunks(count)
        if self._stays_here(count):
            yield from (chunks.measured(*timed(job, numbers)) for numbers in chunks)
            return
        send = self.sender(partial(timed, job))
        starting = [send(range(0)) for _ in range(self.count)] if self.local else []
        while starting and not any(task.done() for task in starting):
            if (numbers := next(chunks, None)) is None:
                return
            yield chunks.measured(*timed(job, numbers))
        most_held = WORKERS.chunks_held * self.count
        with closing(_in_order(map(send, chunks), self.count, most_held)) as finished:
            for task in finished:
                yield chunks.measured(*task.result())

    def _stays_here(self, tasks: int) -> bool:
        """A single task is not worth starting a process for."""
        return self.inline or tasks <= (1 if self.local else 0)

    def _executor(self) -> Executor:
        if is_dask(self._cluster):
            return self._connected().executor
        if isinstance(self._cluster, Executor):
            return self._cluster
        self._pool = self._pool or LocalPool(self._count)
        return self._pool

    def _connected(self) -> DaskCluster:
        self._dask = self._dask or DaskCluster(self._cluster)
        return self._dask

    def _lose(self, cause: str) -> ClusterLostError:
        """Note that no more tasks can be sent. The first cause stands."""
        self._lost = self._lost or ClusterLostError(cause)
        return self._lost


class Task(Generic[_T]):
    """One call in a worker, which is made again if that worker dies."""

    def __init__(self, workers: Workers, parcel: Parcel, item: Any) -> None:
        self._workers, self._parcel, self._item = workers, parcel, cloudpickle.dumps(item)
        self._id, self._deaths, self._cancelled = uuid.uuid4().hex, 0, False
        self._future: Future[bytes | None] = Future()
        self._value: Any = None
        self._answered = False
        self.error: BaseException | None = None
        """Once it is `done`: what the call raised, or a `WorkerError`."""
        self._submit(missed=False)

    @property
    def item(self) -> Any:
        return pickle.loads(self._item)

    def done(self) -> bool:
        """Whether `result` would answer at once."""
        if not self._answered and self.error is None:
            if self._future.done():
                self._read_answer()
            else:
                self.error = self._workers._lost
        return self._answered or self.error is not None

    def succeeded(self) -> bool:
        return self.done() and self.error is None

    def result(self, timeout: float = math.inf) -> _T:
        """Raises the `error`, or a `TimeoutError`."""
        first_done([self], timeout)
        if self.error is not None:
            raise self.error
        return self._value

    def cancel(self) -> None:
        """End the call, unless it has finished. A local process goes on until the workers end."""
        self._cancelled = True
        self._future.cancel()
        cancel(self._id)

    def _read_answer(self) -> None:
        try:
            answer = self._future.result()
        except Exception as error:
            self._deaths += 1
            if isinstance(error, WorkerDiedError) and self._deaths < WORKERS.most_deaths:
                self._submit(missed=True)
            else:
                self.error = CancelledError() if self._cancelled else self._explained(error)
            return
        if answer is None:
            self._submit(missed=True)
        else:
            self._value, self.error = pickle.loads(answer)
            self._answered = True

    def _explained(self, error: Exception) -> WorkerError:
        """For an error of the executor. Those of the call come back inside its answer."""
        workers = self._workers
        if isinstance(error, WorkerDiedError) or type(error).__name__ == "KilledWorker":
            return FatalTaskError("each worker that was given the task died. It may lack memory.")
        if isinstance(error, BrokenExecutor):
            return WorkerError(f"the executor broke down before the work was done: {error}")
        if workers.local:
            return WorkerError(f"a worker process cannot be started: {error}")
        if workers._lost or isinstance(error, CancelledError):
            return workers._lose(_WENT_AWAY)
        wrong_code = workers._dask and workers._dask.wrong_code()
        return workers._lose(wrong_code or f"a worker of the cluster cannot run a task: {error}")

    def _submit(self, missed: bool) -> None:
        workers, parcel = self._workers, self._parcel
        if self._cancelled or workers._lost:
            self.error = workers._lost or CancelledError()
            return
        version = None if workers.local else code_version()
        arguments = (version, self._id, parcel.key, parcel.contents(missed), self._item)
        executor, call = workers._executor(), pickled_call(run_task, *arguments)
        try:
            self._future = executor.submit(pickle.loads, call)
        except Exception as error:  # Dask raises bare ones
            cause = _WENT_AWAY if workers._dask else f"the executor takes no more tasks: {error}"
            self.error = workers._lose(cause)


def first_done(tasks: Iterable[Task[_T]], timeout: float = math.inf) -> Task[_T]:
    """Wait until one of the tasks is done. One that has succeeded comes before one that failed."""
    tasks, deadline = list(tasks), time.monotonic() + timeout
    while not (done := [task for task in tasks if task.done()]):
        if (left := deadline - time.monotonic()) <= 0:
            raise TimeoutError
        futures, workers = [task._future for task in tasks], tasks[0]._workers
        silent = not wait(futures, min(WORKERS.poll_seconds, left), FIRST_COMPLETED).done
        if silent and (dask := workers._dask):
            if dask.closed:
                workers._lose(_WENT_AWAY)
            elif dask.deserted():
                workers._lose("the cluster has lost all its workers.")
    return next((task for task in done if task.error is None), done[0])


def _in_order(
    tasks: Iterable[Task[_T]], workers: int, most_held: int
) -> Generator[Task[_T], None, None]:
    """Each task once it is done. Up to `most_held` are drawn, and so started, behind a slow one."""
    rest, queue, running = iter(tasks), deque[Task[_T]](), list[Task[_T]]()
    try:
        while True:
            running = [task for task in running if not task.done()]
            room = min(WORKERS.tasks_in_flight * workers - len(running), most_held - len(queue))
            for task in islice(rest, room):
                queue.append(task)
                running.append(task)
            if not queue:
                return
            if queue[0].done():
                yield queue.popleft()
            else:
                first_done(running)
    finally:
        for task in queue:
            task.cancel()


def replicate(
    job: Callable[[random.Random], _T], count: int, seed: int, workers: Workers
) -> Generator[_T, None, None]:
    """The outcomes of `count` runs, in order. Close the iterator to stop early.

    Each run draws from a stream of its own, so the outcomes do not depend on `workers`, as long as
    `job` learns nothing from one run that changes another.
    """
    return workers.chunks(partial(_seeded_runs, job, seed), count)


def _seeded_runs(job: Callable[[random.Random], _T], seed: int, numbers: range) -> list[_T]:
    # Text is hashed, so near seeds share nothing.
    return [job(random.Random(f"{seed} {number}")) for number in numbers]

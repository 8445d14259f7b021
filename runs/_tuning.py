"""The tuned numbers of this folder. They change how long work takes, and never its result."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class WorkerTuning:
    """How work is cut into tasks, and how long workers are waited for."""

    chunk_seconds: float = 0.15
    """How long a chunk of runs should last: some ten times what Dask spends on a task."""
    chunk_growth: int = 4
    """The largest ratio of a chunk to the one before, since a few runs predict little."""
    largest_chunk: int = 50_000
    """The most runs in a chunk, which limits the size of a message."""
    tasks_in_flight: int = 3
    """Unfinished tasks for each worker, so that its next task is waiting when it ends one."""
    chunks_held: int = 32
    """Chunks for each worker that may wait behind a slow one, since runs are given in order."""
    most_deaths: int = 4
    """A task is given up once so many local workers have died on it."""
    cached_functions: int = 4
    """How many functions a worker keeps unpickled."""
    small_function_bytes: int = 1 << 16
    """A function below this size goes with every task, which costs less than a second request."""
    connect_seconds: float = 4.0
    """The wait for a Dask scheduler's answer, and then for its first worker."""
    version_seconds: float = 15.0
    """The wait for the workers to say which code they run, for which they import NumPy."""
    regain_seconds: float = 60.0
    """The wait for a new worker once a cluster has lost them all."""
    poll_seconds: float = 1.0
    """How often a silent cluster is asked whether it still has workers."""
    seed_wait_seconds: float = 30.0
    """The wait for the search of another seed, which has to start its process first."""
    seed_wait_factor: float = 3.0
    """That wait grows by this multiple of the time that the search in this process took."""


@dataclass(frozen=True, slots=True)
class KernelTuning:
    """After how many seconds as plain Python a kernel is handed to numba."""

    load_after_seconds: float = 0.4
    """If its machine code is in the cache."""
    compile_after_seconds: float = 2.0
    """If it has to be compiled."""


WORKERS = WorkerTuning()
KERNELS = KernelTuning()

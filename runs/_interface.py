"""What other folders may use of `runs` beside its public names. Each loads on first use."""

from typing import TYPE_CHECKING

from .._lazy import lazy_imports

if TYPE_CHECKING:
    # Arrays for kernels, which allocate nothing themselves.
    from ._arrays import Floats, Ints, compressed_rows, grown

    # When to stop: seconds, work and Ctrl-C.
    from ._budget import Budget

    # Where results that are dear to work out are kept.
    from ._cache_folder import cache_folder, warn_unwritable

    # What Ctrl-C does: the only place that handles the signal.
    from ._ctrl_c import Abandoned, abandonable, deferred, held, insisted, noticed, raise_if_dropped

    # Random numbers by address: the same run, stream and position always give the same one.
    from ._draws import key_of, uniform

    # Running many tasks through one executor: here, in local processes, or on a cluster.
    from ._executor import Cluster, Task, WorkerError, Workers, first_done, replicate

    # Running hot loops: as plain Python while the job is tiny, and compiled by numba after that.
    from ._kernels import Runner, called, clock, many_tables

    # Random numbers for kernels: the generator of Park and Miller, whose state is one integer.
    from ._lehmer import MODULUS, first_state, next_state

    # Linear programs that are changed and solved again thousands of times, directly on HiGHS.
    from ._lp import NO_HEURISTICS, LinearProgram, Vector

    # How work says what it is doing.
    from ._progress import Progress, quiet

    # Tables of records for kernels: lists of objects in plain Python, and record arrays for numba.
    from ._records import as_arrays, as_lists, blank, column, copied, fill, record

    # What a sample of outcomes says, with 95 % intervals.
    from ._sample import Ratio, share_interval

    # Taking in sampled runs until they end or the budget does, with a trace if one is wanted.
    from ._sampling import UnsavedError, sample

    # The tuned numbers of this folder.
    from ._tuning import WORKERS
else:
    __getattr__ = lazy_imports(__name__)

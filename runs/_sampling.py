"""Taking in sampled runs until they end or the budget does, with a trace if one is wanted."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from typing import Any, TypeVar

from ..inputs import InputError
from ..inputs._interface import FilePath, save_file
from ._budget import Budget
from ._executor import WorkerError

_T = TypeVar("_T")
_R = TypeVar("_R")


class UnsavedError(InputError):
    """The trace could not be written, or the workers were lost. This is the `result` even so."""

    result: Any = None


def sample(
    runs: Generator[tuple[_T, bytes], None, None],
    take: Callable[[_T], bool],
    result: Callable[[], _R],
    budget: Budget,
    trace: FilePath | None,
) -> _R:
    """`take` the outcome of each run, write its line, and then give the `result`.

    `take` says whether it is time to look at the budget. Ctrl-C keeps the runs that are done.
    So does the loss of the workers, which raises an `UnsavedError` with their result.
    """
    taken, unsaved = 0, None

    def lines() -> Iterator[bytes]:
        nonlocal taken, unsaved
        try:
            for outcome, line in runs:
                due, taken = take(outcome), taken + 1
                if line:
                    yield line
                if due and budget.spent:
                    return
        except WorkerError as error:
            if not taken:
                raise
            unsaved = UnsavedError(f"the sampling ended after {taken} runs: {error}")
        if budget.interrupted and not taken:
            raise KeyboardInterrupt

    with budget.catching_ctrl_c(), closing(runs):
        rest = lines()
        try:
            if trace is not None:
                save_file(trace, rest)
        except InputError as error:
            if not taken or error.file != str(trace):
                raise
            unsaved = UnsavedError(error.cause, file=error.file)
        for _ in rest:
            pass
    if unsaved:
        unsaved.result = result()
        raise unsaved
    return result()

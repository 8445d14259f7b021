"""Cutting many runs into chunks that each last about as long."""

import time
from collections.abc import Callable
from typing import Self, TypeVar

from ._tuning import WORKERS

_T = TypeVar("_T")
_CLOCK_RESOLUTION = 1e-6


class Chunks:
    """Ranges of runs, each as long as the last timing allows."""

    def __init__(self, count: int) -> None:
        self._left, self._size = range(count), 1

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> range:
        if not self._left:
            raise StopIteration
        numbers, self._left = self._left[: self._size], self._left[self._size :]
        return numbers

    def measured(self, outcomes: list[_T], seconds: float) -> list[_T]:
        """Size the next chunks by how long these `outcomes` took, and pass them on."""
        fitting = int(len(outcomes) * WORKERS.chunk_seconds / max(seconds, _CLOCK_RESOLUTION))
        grown = WORKERS.chunk_growth * max(len(outcomes), self._size // 2)
        self._size = max(1, min(grown, fitting, WORKERS.largest_chunk))
        return outcomes


def timed(job: Callable[[range], list[_T]], numbers: range) -> tuple[list[_T], float]:
    """The outcomes of a chunk, and the seconds that they took."""
    began = time.perf_counter()
    return job(numbers), time.perf_counter() - began

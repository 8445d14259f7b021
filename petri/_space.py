"""The reachable markings of an untimed net, breadth first and within a budget."""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, chain
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..runs._interface import Abandoned, Progress, Runner
from . import _space_kernels as kernels
from ._firing import FiringRule
from ._limits import Deadline, Stop
from ._packing import fields_for, moves_for, packed, padded, unpacked
from ._space_kernels import WORD

_T = TypeVar("_T")
_TINY = 1000
"""Up to this many markings are found sooner than numba is loaded."""
_SLICE, _PLAIN_SLICE = 20_000_000, 50_000  # elementary steps between two looks at the clock
_FEW_BITS = 3 * WORD  # up to here, fields that never need widening are worth their size
_LOAD = 0.65
_OVERHEAD = 4 + 4 + 1 + 4  # bytes for a marking's parent, transition, flags and turn in a queue
_TABLE_SIZES = [2**k for k in range(2, 32)]
_CHUNK = 2**20


class StateSpace:
    """`count` markings are found, and the first `head` of them have their successors and flags.

    `limits` are counts that the places are known not to exceed. `pump` is a pair of markings, the
    second of which descends from the first by firings that can repeat and add tokens.
    """

    def __init__(
        self, rule: FiringRule, limits: Sequence[int | None], markings: int, memory: float
    ) -> None:
        self.rule, self._markings, self._memory = rule, markings, memory
        start = list(rule.net.places.values())
        self._may_pump = None in limits
        self._enough = [WORD if n is None else min(WORD, n.bit_length() or 1) for n in limits]
        modest = sum(self._enough) > _FEW_BITS
        bits = [tokens.bit_length() or 1 for tokens in start] if modest else self._enough
        self._bits = padded(bits, self._enough)
        self.fields = fields_for(self._bits)
        self._moves = moves_for(rule, self.fields)
        self.count, self.head = 1, 0
        self.pump: tuple[int, int] | None = None
        self.peak, self._peak_at = np.array(start, np.int64), np.zeros(len(start), np.int64)
        self._threats = np.zeros(len(rule.transitions), np.int64)
        self._threats[rule.uncontrollable] = kernels.THREATENED
        self._inhibitors = (
            np.array([0, *accumulate(map(len, rule.inhibitors))], np.int64),
            np.array([p for p, _ in chain(*rule.inhibitors)], np.int64),
            np.zeros(len(start), np.int64),
        )
        self._credits = [_PLAIN_SLICE, _PLAIN_SLICE]
        self._runner = Runner(large=self._cost > _PLAIN_SLICE)
        first, links = packed(self.fields, enumerate(start)), np.zeros(1, np.int32)
        flags, table = np.zeros(1, np.uint8), np.zeros(0, np.int64)
        self.store = kernels.Store(len(first), first, links, links, flags, table)
        self.batch = self._new_batch()

    @property
    def _cost(self) -> int:
        """The most elementary steps that one marking takes."""
        arcs = len(self._moves.tests) + len(self._moves.gains)
        return 10 + arcs + len(self._threats) * self.fields.width + len(self._bits)

    def _new_batch(self) -> kernels.Batch:
        rows = np.zeros((kernels.BATCH + len(self._threats), 4), np.int64)
        return kernels.Batch(rows, np.zeros_like(self.fields.tops), np.zeros_like(self._threats))

    def run(self, kernel: Callable[..., _T], *arguments: Any) -> _T:
        if not self._runner.compiled(kernel):
            arguments = tuple(map(_viewed, arguments))
        return self._runner(kernel, *arguments)

    def step(self, kernel: Callable[..., Any]) -> int:
        """How many markings one call may deal with."""
        return 1 + (_SLICE if self._runner.compiled(kernel) else _PLAIN_SLICE) // self._cost

    def explore(self, deadline: Deadline, progress: Progress) -> Stop | None:
        """Find every marking, or say what kept it from that."""
        try:
            stop = self._grow(deadline)
            while not stop and self.head < self.count:
                stop = deadline.passed() or self._advance(deadline)
                progress(f"{self.count:,} markings")
        except MemoryError:
            stop = "memory"
        except Abandoned:
            stop = "interrupt"
        return "unbounded" if self.pump and stop != "interrupt" else stop

    def _advance(self, deadline: Deadline) -> Stop | None:
        head, count = self.head, self.count
        last = head + min(self.step(kernels.expand), 16 + head)
        room = min(len(self.store.flags), int(_LOAD * len(self.store.table)))
        self.head, self.count, outcome = self.run(
            kernels.expand,
            *(self._moves, self.fields.tops, self.store, self.batch),
            *(self._threats, self.peak, self._peak_at, head, last, count, room),
        )
        if self._may_pump and not self.pump:
            self._seek_pump(count)
        if self.pump and self.count >= _TINY:  # so far, a dead marking was worth looking for
            return "unbounded"
        if outcome == kernels.FULL:
            return self._grow(deadline)
        return None if outcome == kernels.PAUSED else self._widen(outcome, deadline)

    def _seek_pump(self, first: int) -> None:
        """Try the markings from `first` on, for a fixed share of the work that finding them took.

        Those that set a record in some place have a share of their own.
        """
        earned = (self.count - first) * self._cost // 8
        records = np.unique(self._peak_at[self._peak_at >= first])
        spread = np.arange(first, self.count, 1 + (self.count - first) // _TINY)
        for k, candidates in enumerate((spread, records)):
            credit = min(_SLICE, self._credits[k] + earned)
            begin, end, self._credits[k] = self.run(
                kernels.find_pump, self.fields, self.store, *self._inhibitors, candidates, credit
            )
            if end >= 0:
                self.pump = begin, end
                return

    def _most(self, width: int) -> int:
        """How many markings are allowed, and fit the memory together with their table."""
        fitting = max(
            min(_LOAD * slots, (self._memory - 8 * slots) / (8 * width + _OVERHEAD))
            for slots in _TABLE_SIZES
        )
        return max(1, min(self._markings, int(fitting)))

    def _capacity(self, wanted: int, width: int) -> int:
        """All that may ever be needed, once a later copy would not fit beside its original."""
        return most if 2 * wanted > (most := self._most(width)) else wanted

    def _grow(self, deadline: Deadline) -> Stop | None:
        width, count = self.fields.width, self.count
        if len(self.store.table) and count >= self._most(width):
            return "markings" if count >= self._markings else "memory"
        if count >= _TINY:
            self._runner = Runner(large=True)
        if count >= len(self.store.flags):
            size = self._capacity(_TINY if count < _TINY else 16 * count, width)
            self._resize(size, _resized(self.store.words, count * width, (size + 1) * width))
        slots = len(self.store.table)
        if count < int(_LOAD * slots):
            return None
        factor = 8 if slots < 2**15 else 4 if slots < 2**22 else 2
        return self._index(max(2048, factor * slots), deadline)

    def _resize(self, size: int, words: NDArray[np.int64]) -> None:
        old = self.store
        parent, via, flags = (
            _resized(a, self.count, size) for a in (old.parent, old.via, old.flags)
        )
        self.store = kernels.Store(self.fields.width, words, parent, via, flags, old.table)

    def _index(self, slots: int, deadline: Deadline) -> Stop | None:
        most = self._most(self.fields.width)
        slots = min(slots, next(size for size in _TABLE_SIZES if int(_LOAD * size) >= most))
        self.drop_table()
        self.store = self.store._replace(table=np.zeros(slots, np.int64))
        return self._in_slices(deadline, kernels.enter, self.store, self.batch.rows)

    def drop_table(self) -> None:
        self.store = self.store._replace(table=np.zeros(0, np.int64))

    def _in_slices(
        self, deadline: Deadline, kernel: Callable[..., None], *arguments: Any
    ) -> Stop | None:
        first = 0
        while first < self.count:
            if stop := deadline.passed():
                return stop
            last = min(self.count, first + self.step(kernel))
            self.run(kernel, *arguments, first, last)
            first = last
        return None

    def _widen(self, place: int, deadline: Deadline) -> Stop | None:
        """Give `place` more bits. If that is costly, others that may need them get one too."""
        if self._bits[place] == WORD:
            return "tokens"
        costly = self.count * self._cost > _PLAIN_SLICE
        bits = [size + costly for size in self._bits]
        bits[place] = 2 * self._bits[place] + 1
        bits = padded(list(map(min, bits, self._enough)), self._enough)
        old, new = self.fields, fields_for(bits)
        both = self.count * (8 * (old.width + new.width) + 18)
        if self.count > self._most(new.width) or both > self._memory:
            return "memory"
        slots, size = len(self.store.table), self._capacity(len(self.store.flags), new.width)
        self.drop_table()
        words = np.zeros((size + 1) * new.width, np.int64)
        if stop := self._in_slices(deadline, kernels.repack, old, self.store.words, new, words):
            return stop
        self.store = self.store._replace(width=new.width, words=words)
        self._bits, self.fields, self._moves = bits, new, moves_for(self.rule, new)
        self.batch = self._new_batch()
        self._resize(size, words)
        return self._index(slots, deadline)

    def chunks(self) -> Iterator[tuple[int, NDArray[np.int64], NDArray[np.uint8]]]:
        """Runs of markings: the number of the first, and views of their words and flags."""
        rows = self.store.words.reshape(-1, self.fields.width)
        size = 1 + _CHUNK // (1 + len(self._bits))
        for first in range(0, self.count, size):
            last = min(self.count, first + size)
            yield first, rows[first:last], self.store.flags[first:last]

    def marking(self, number: int) -> dict[str, int]:
        words = self.store.words.reshape(-1, self.fields.width)[number]
        return dict(zip(self.rule.places, unpacked(self.fields, words).tolist(), strict=True))

    def path(self, end: int, begin: int = 0) -> tuple[str, ...]:
        """The fewest firings that lead to a marking from one of its ancestors."""
        parent, via, names = memoryview(self.store.parent), memoryview(self.store.via), []
        while end != begin:
            names.append(self.rule.transitions[via[end]])
            end = parent[end]
        return tuple(reversed(names))


def _resized(array: NDArray[Any], used: int, size: int) -> NDArray[Any]:
    """A copy with another length. Its unused end takes no memory until it is written."""
    copy = np.zeros(size, array.dtype)
    copy[:used] = array[:used]
    return copy


def _viewed(value: Any) -> Any:
    """Plain Python reads a memoryview several times as fast as an array."""
    if isinstance(value, tuple):
        return type(value)(*map(_viewed, value))
    return memoryview(value) if isinstance(value, np.ndarray) else value  # type: ignore[arg-type]

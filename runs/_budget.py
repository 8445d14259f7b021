"""When to stop: seconds, work and Ctrl-C."""

import math
from contextlib import AbstractContextManager

from ._cancellation import cancelled
from ._ctrl_c import held
from ._kernels import clock


class Budget:
    """Seconds and nodes to spend. What a `part` spends also counts against its whole."""

    def __init__(
        self, seconds: float = math.inf, work: float = math.inf, whole: "Budget | None" = None
    ) -> None:
        self._began = clock()
        self._seconds, self._work, self._whole = seconds, work, whole
        self.work_done = 0.0
        self._interrupted = False
        self._worth = 1.0

    def part(self, seconds: float = math.inf, work: float = math.inf) -> "Budget":
        return Budget(seconds, work, self)

    def scaled(self, worth: float) -> "Budget":
        """All that is left, in units of work that are each `worth` so many of its own."""
        part = self.part()
        part._worth = worth
        return part

    def share(self, fraction: float) -> "Budget":
        return self.part(fraction * self.seconds_left, fraction * self.work_left)

    def spend(self, work: float = 1) -> None:
        self.work_done += work
        if self._whole:
            self._whole.spend(work * self._worth)

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C was pressed, or the task that this thread runs was cancelled."""
        return self._interrupted or cancelled()

    @interrupted.setter
    def interrupted(self, value: bool) -> None:
        self._interrupted = value

    @property
    def elapsed(self) -> float:
        return clock() - self._began

    @property
    def seconds_left(self) -> float:
        left = 0.0 if self.interrupted else max(0.0, self._seconds - self.elapsed)
        return min(left, self._whole.seconds_left) if self._whole else left

    @property
    def work_left(self) -> float:
        left = self._work - self.work_done
        return min(left, self._whole.work_left / self._worth) if self._whole else left

    @property
    def spent(self) -> bool:
        return self.work_left <= 0 or self.seconds_left <= 0

    def catching_ctrl_c(self) -> AbstractContextManager[object]:
        """Let a first Ctrl-C use up the budget, and a second one raise as usual."""
        return held(lambda: setattr(self, "interrupted", True))

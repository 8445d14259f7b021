"""Why an analysis may stop short."""

from typing import Literal

from ..runs._interface import Budget

Stop = Literal["markings", "time", "memory", "tokens", "interrupt", "unbounded"]


class Deadline(Budget):
    def passed(self, share: float = 1.0) -> Stop | None:
        """Why work that may last until this `share` of the time is over must end now."""
        if self.interrupted:
            return "interrupt"
        return "time" if self.elapsed >= share * self._seconds else None

"""The steps in time that lie ahead of a plan, and the windows between them for its end."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...inputs import Formula
from .._model import Model
from .._simulate import Vector
from .._steps import Steps
from .._uncertain import MOST_SCENARIOS
from .parameters import NMPC


@dataclass(frozen=True, slots=True, eq=False)
class Window:
    """A plan of a length from `least` to `most` passes just these `steps`, and so is smooth in its
    length. `earlier` and `later` are the nearest lengths in the next windows, if there are any."""

    least: float
    most: float
    steps: Vector
    earlier: float | None = None
    later: float | None = None


class StepsAhead:
    """Those of `model` and of `more` formulas, for a controller that plans once in a `period`.

    No plan is longer than `reach`, and at first none is expected to go past `end`.
    """

    def __init__(
        self,
        model: Model,
        size: float,
        more: list[Formula],
        period: float,
        reach: float,
        end: float,
    ) -> None:
        self._model, self._size, self._more = model, size, more
        self._period, self._reach, self._end = period, reach, end
        self._usual = Steps(model, size, more)
        self._known: dict[tuple[float, ...], Vector] = {}

    def spare(self, stages: int) -> list[int]:
        """How many elements the steps may need in each of the first periods, and after those."""
        if not self._usual:
            return []
        times = self._usual.until(self._end)
        soon, later = (
            int((times.searchsorted(times + span) - np.arange(len(times))).max(initial=1))
            for span in (self._period, self._reach)
        )
        return [min(soon, NMPC.most_steps_soon)] * stages + [min(later, NMPC.most_steps)]

    def after(self, time: float, parameters: Mapping[str, float]) -> Vector:
        """How long it is from `time` to each later step, if the model has these `parameters`."""
        if not self._usual:
            return np.empty(0)
        if time + self._reach > self._end:
            self._end, self._known = 2 * (time + self._reach), {}
        if (key := tuple(parameters.values())) not in self._known:
            if len(self._known) > MOST_SCENARIOS:  # an estimate is new at each move
                self._known = {}
            model = self._model._with(parameters=dict(parameters))
            self._known[key] = Steps(model, self._size, self._more).until(self._end)
        ahead = self._known[key] - time
        return ahead[ahead > NMPC.on_step * self._period]

    def window(self, steps: Vector, left: float, lengths: tuple[float, float]) -> Window:
        """The part of `lengths` around `left` in which the same `steps` come before the end."""
        margin, (least, most) = NMPC.beside_step * self._period, lengths
        passed = int(steps.searchsorted(left - NMPC.on_step * self._period))
        if passed > NMPC.most_steps:  # the later ones get no edges, and so need no window
            return Window(max(least, steps[NMPC.most_steps]), most, steps[: NMPC.most_steps])
        before, after = np.concatenate([[-np.inf], steps, [np.inf]])[passed : passed + 2].tolist()
        return Window(
            max(least, min(before + margin, left)),
            min(most, max(after - margin, left)),
            steps[:passed],
            before - margin if before - margin >= least else None,
            after + margin if after + margin <= most else None,
        )

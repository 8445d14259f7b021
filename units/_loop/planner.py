"""The plans of one move of NMPC: solved until each scenario's grid fits its length."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._simulate import Vector
from .grids import Grids
from .horizon import Horizon, Layout, Plan
from .parameters import NMPC
from .steps_ahead import StepsAhead, Window


@dataclass(frozen=True, slots=True, eq=False)
class Request:
    """What one move asks for. Each scenario has its own `steps` ahead and `priorities` for its
    limits. All have a length within `lengths`, and with `together` the same one."""

    given: Mapping[str, Any]
    lengths: tuple[float, float]
    steps: Sequence[Vector]
    priorities: Vector
    together: bool

    @property
    def time(self) -> float:
        return float(self.given["point"][-1])


@dataclass(frozen=True, slots=True, eq=False)
class Planner:
    """For a controller that plans once in a `period`, and moves once in a `sampling` time.

    `rates` are the controls' rate limits, and `slack_price` gives that of elements by their widths.
    """

    horizon: Horizon
    grids: Grids
    ahead: StepsAhead
    period: float
    sampling: float
    rates: Vector
    slack_price: Callable[[Vector], Vector]

    def plans(self, request: Request, guesses: list[Plan]) -> list[Plan] | None:
        """The best near `guesses`. An end that a step holds back is also tried beyond that."""
        lefts = [np.clip(g.edges[-1] - request.time, *request.lengths) for g in guesses]
        best, heading = None, [0] * len(lefts)
        for _ in range(1 + NMPC.most_windows):
            lefts = [max(lefts)] * len(lefts) if request.together else lefts
            windows = [
                self.ahead.window(steps, float(left), request.lengths)
                for steps, left in zip(request.steps, lefts, strict=True)
            ]
            if (found := self._fitted(request, windows, guesses)) is None:
                break
            best = found if best is None or found[0].cost < best[0].cost else best
            guesses, lefts = found, [plan.edges[-1] - request.time for plan in found]
            near, crossed = NMPC.length_tolerance * self.period, False
            for k, (plan, window) in enumerate(zip(found, windows, strict=True)):
                short = lefts[k] > window.most - near or plan.end_miss > NMPC.failing_miss
                if window.later and short and heading[k] >= 0:
                    lefts[k], heading[k], crossed = window.later, 1, True
                elif window.earlier and lefts[k] < window.least + near and heading[k] <= 0:
                    lefts[k], heading[k], crossed = window.earlier, -1, True
            if not crossed:
                break
        return best

    def _fitted(
        self, request: Request, windows: list[Window], guesses: list[Plan]
    ) -> list[Plan] | None:
        """The best plans that end within these `windows`."""
        plans, period = None, self.period
        least, most = np.array([(window.least, window.most) for window in windows]).T
        anchors = np.array([window.steps.max(initial=0.0) for window in windows])
        for _ in range(NMPC.most_layouts):
            lefts = np.array([guess.edges[-1] - request.time for guess in guesses])
            lefts = np.clip(lefts.max() if request.together else lefts, least, most)
            each = zip(lefts.tolist(), windows, request.priorities, guesses, strict=True)
            layouts = [self._layout(*scenario) for scenario in each]
            found = self.horizon.solve_tree(request.given, layouts, request.together)
            if found is None:
                break
            plans = guesses = found
            lengths = np.array([plan.edges[-1] - request.time for plan in plans])
            floors = np.array([layout.lengths[0] for layout in layouts])
            cramped = (floors > least) & (lengths < floors + NMPC.length_tolerance * period)
            if not cramped.any() and (lengths < 2 * lefts - anchors + period).all():
                break  # or else a grid no longer fits
        return plans

    def _layout(self, left: float, window: Window, priority: float, guess: Plan) -> Layout:
        fixed, share, switches, head = self.grids.laid(left, window.steps)
        widths = fixed + share * left
        lengths = (max(window.least, head + 0.05 * self.period if head else 0.0), window.most)
        price = priority * self.slack_price(widths)
        return Layout(fixed, share, price, lengths, self._changes(switches, widths), guess)

    def _changes(self, switches: Vector, widths: Vector) -> Vector:
        """How far each control may change at the start of each element."""
        starts = np.append(0.0, np.cumsum(widths)[:-1])
        changes = np.zeros(switches.shape)
        for k, rate in enumerate(self.rates):
            switching = np.flatnonzero(switches[:, k])
            changes[switching, k] = rate * np.diff(starts[switching], prepend=-self.sampling)
        return changes

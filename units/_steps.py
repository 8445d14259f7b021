"""The times at which a model's formulas jump or bend, whatever its states and controls do."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ..inputs import Formula
from ._model import Model
from ._tolerances import ROUND_OFF

_Times = NDArray[np.float64]

BESIDE = 1e-10
"""A formula has its value before or after a step at this share of the step's time from it."""
_SAMPLES = 4096
"""The times at which a switch is tried. One that flips and flips back between two is not seen."""
_MOST_STEPS = 20_000
"""A switch that flips more often is left to the integrator."""
_SECTIONS = 8
"""The parts into which a span that holds a step is cut, again and again."""


class Steps:
    """The steps of `model` and of `more` formulas, in a batch of one size.

    A switch is a comparison, `floor`, `ceil` or `sign`, or the choice that `abs`, `min` or `max`
    makes. Only those count that depend on the time, and else on constants alone.
    """

    def __init__(self, model: Model, size: float, more: Iterable[Formula] = ()) -> None:
        running = (formula for _, formula in model._running_formulas())
        timed = model._depending_on({"time"})
        moving = model._depending_on({*model.states, *model.controls, *model.algebraic})
        self._switches = dict.fromkeys(
            switch
            for formula in (*model.define.values(), *running, *more)
            if formula.names & timed
            for switch in formula._switches()
            if switch.names & timed and not switch.names & moving
        )
        self._constants = model._constants(size) if self._switches else {}
        self._define = {name: f for name, f in model.define.items() if name in timed - moving}

    def __bool__(self) -> bool:
        return bool(self._switches)

    def until(self, end: float) -> _Times:
        """The steps after time 0, in order. One at the `end` is among them."""
        steps = np.empty(0)
        if not self._switches or not end > 0:
            return steps
        shares = np.union1d(np.linspace(0, 1, _SAMPLES), np.geomspace(ROUND_OFF, 1, _SAMPLES // 8))
        usual = shares[1:] * end * (1 + BESIDE)
        for switch in self._switches:  # the inner ones first: a short pulse lies at their steps
            beside = np.outer(steps, [1 - BESIDE, 1 + BESIDE])
            steps = np.union1d(steps, self._flips(switch, np.union1d(usual, beside)))
        return steps[np.diff(steps, prepend=0.0) > 4 * BESIDE * steps]

    def _flips(self, switch: Formula, samples: _Times) -> _Times:
        """Where `switch` changes between the `samples`, to the last digit."""
        times = samples[None]
        while True:
            values = {**self._constants, "time": times}
            for name, formula in self._define.items():
                values[name] = formula.evaluate(values)
            levels = np.nan_to_num(switch.evaluate(values))
            flips = levels[:, :-1] != levels[:, 1:]
            before, after = times[:, :-1][flips], times[:, 1:][flips]
            if len(before) > _MOST_STEPS:
                return np.empty(0)
            if (after <= np.nextafter(before, np.inf)).all():
                # `time >= 8` and `time > 8` both step at 8, the shorter number of the two.
                pairs = zip(before.tolist(), after.tolist(), strict=True)
                return np.array([min(pair, key=lambda time: len(repr(time))) for pair in pairs])
            times = np.linspace(before, after, _SECTIONS + 1, axis=1)

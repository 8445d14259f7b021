"""The points of a recipe surface: a model, solved over its sizes and durations.

Resource use falls like the square root of (duration - dur0), which no polynomial in the duration
follows. So durations are placed at breakpoints w, as dur0 * exp(w^2), in which the use is smooth.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..units import ControlError, Model
from ..units._interface import TIME_RTOL, Objective, Run, Vector
from ._parameters import COARSE, TABLE, TableParameters

if TYPE_CHECKING:
    from ..units._interface import Optimiser

EDGE = 1e-5
"""The first breakpoint lies this far above dur0, where more than a single profile is feasible."""
WINDOW = 2e-7
"""How much a solved duration may differ from the one asked for: a fifth of the checker's slack."""
_STORED_AS = {"breakpoints": "rungs", "sweeps": "ladders"}
"""The fields that have another key in the cache's files."""


@dataclass(frozen=True, slots=True)
class Request:
    """Everything that a table depends on."""

    model: Model
    sizes: tuple[float, float]
    reach: float | None
    """The longest duration of interest, if the plant has a horizon."""
    base: Objective
    """What sets the first breakpoint's duration: time alone, or the cost of a single batch."""
    use_objective: Objective
    """What is minimised once the duration is given."""
    flexible: bool
    coarse: bool = False

    @property
    def parameters(self) -> TableParameters:
        return COARSE if self.coarse else TABLE


@dataclass(frozen=True, slots=True)
class Table:
    """Base durations by size, and for some of these sizes a run at each breakpoint."""

    sizes: list[float]
    durations: list[float]
    breakpoints: list[float]
    sweeps: list[list[Run]]
    scales: list[float]
    """Each sweep's factor on the breakpoints: below 1 where the model cannot be run so slowly."""
    peaks: dict[str, float]
    pieces: int
    smooth: bool
    """Whether a spline follows the base durations, which kink where a limit starts to bind."""
    steep: bool
    """Whether the uses change too quickly with the size for a spline, as they do beside a gap."""
    coarse: bool = False
    """Whether it has only a few points."""

    def to_dict(self) -> dict[str, Any]:
        sweeps = [list(map(stored_run, sweep)) for sweep in self.sweeps]
        fields = {key: getattr(self, key) for key in self.__slots__} | {"sweeps": sweeps}
        return {_STORED_AS.get(key, key): value for key, value in fields.items()}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Table":
        data = {"coarse": False, **data}
        fields = {key: data[_STORED_AS.get(key, key)] for key in cls.__slots__}
        sweeps = [list(map(read_run, sweep)) for sweep in fields["sweeps"]]
        return replace(cls(**fields), sweeps=sweeps)


def stored_run(run: Run) -> list[Any]:
    return [run.size, run.duration, run.scaled_controls.tolist(), run.states.tolist(), run.uses]


def read_run(data: Sequence[Any]) -> Run:
    size, duration, controls, states, uses = data
    return Run(size, duration, np.array(controls), np.array(states), uses)


def spline(nodes: Sequence[float], values: Any, smooth: bool = True) -> Callable[[Any], Vector]:
    """A cubic spline along the first axis of `values`, or as near to one as the nodes allow.

    Unless it is to be `smooth` it keeps the shape of the values, and so does not ring at a kink.
    """
    from scipy.interpolate import PchipInterpolator, make_interp_spline

    if len(nodes) == 1:
        return lambda x: np.broadcast_to(values[0], np.shape(x) + np.shape(values[0]))
    degree = min(3, len(nodes) - 1)
    curve = (
        make_interp_spline(nodes, values, degree) if smooth else PchipInterpolator(nodes, values)
    )
    return lambda x: curve(np.clip(x, nodes[0], nodes[-1]))


def base_run(optimiser: "Optimiser", request: Request, size: float, guess: Run | None) -> Run:
    """The verified run that sets the base duration at `size`."""
    reach = request.reach or 1e3
    for longest in (reach, 1e3 * reach):
        durations = (TIME_RTOL * longest, longest)
        try:
            run = guess and optimiser.improve(size, durations, request.base, guess)
            run = run or optimiser.solve(size, durations, request.base)
            return optimiser.verified(run, durations, request.base)[0]
        except ControlError:
            if longest > reach:
                raise
    raise AssertionError

"""Solving single points of a table. Each depends only on its arguments, so any worker may do it."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from ..runs._interface import Task, Workers, insisted
from ..units import ControlError, simulate
from ..units._interface import Objective, Run
from ._journal import Journal
from ._parameters import TABLE
from ._table import EDGE, Request, base_run, read_run, stored_run

if TYPE_CHECKING:
    from ..units._interface import Optimiser

_T = TypeVar("_T")
_Point = Callable[["Optimiser", Request], _T]


@dataclass(frozen=True, slots=True)
class DurationSweep:
    """Runs of one size, at the table's breakpoints times this size's own `scale`."""

    runs: list[Run]
    scale: float


def base(optimiser: "Optimiser", request: Request, size: float, guess: Run | None) -> Run | str:
    """The run that sets the base duration, or why there is none."""
    pieces = optimiser.pieces
    try:
        return base_run(optimiser, request, size, guess)
    except ControlError as error:
        optimiser.pieces = pieces
        return f"at size {size:g}, {error}"


def last_breakpoint(optimiser: "Optimiser", _: Request, run: Run, top: float) -> float:
    """`top`, or less if the model cannot be run so slowly."""
    durations = (run.duration, 1.002 * math.exp(top**2) * run.duration)
    slowest = optimiser.improve(run.size, durations, Objective(time=-1.0), run)
    if slowest and slowest.duration < 0.999 * durations[1]:
        top = min(top, 0.995 * math.sqrt(math.log(slowest.duration / run.duration)))
    return top if top >= TABLE.least_last_breakpoint else 0.0


def sweep_durations(
    optimiser: "Optimiser",
    request: Request,
    run: Run,
    breakpoints: list[float],
    near: list[Run],
    limited: bool,
) -> DurationSweep:
    """Solve each breakpoint from the one before, or failing that from the `near` sweep.

    If the model is `limited` in how slowly it runs, or turns out to be, the breakpoints shrink.
    """

    def swept(scale: float) -> list[Run]:
        runs, last = list[Run](), run
        for k, w in enumerate(breakpoints if scale else breakpoints[:1]):
            duration = run.duration * (1 + EDGE) * math.exp((scale * w) ** 2)
            tries = (
                optimiser.improve(run.size, (duration, duration), request.use_objective, guess)
                for guess in [last, *near[k : k + 1]]
            )
            if (found := next(filter(None, tries), None)) is None and k:
                break
            runs.append(last := found or run)
        return runs if scale else runs * len(breakpoints)

    runs = None if limited and breakpoints[-1] else swept(1.0)
    if runs and len(runs) == len(breakpoints):
        return DurationSweep(runs, 1.0)
    scale = last_breakpoint(optimiser, request, run, breakpoints[-1]) / breakpoints[-1]
    runs = runs if runs and scale == 1 else swept(scale)
    return (
        DurationSweep(runs, scale) if len(runs) > 1 else DurationSweep(runs * len(breakpoints), 0.0)
    )


def roughly(point: _Point[_T], optimiser: "Optimiser", request: Request) -> _T:
    """A point of a coarse table that no batch is taken from, on fewer elements and in a hurry."""
    from ..units._interface import hurried

    pieces, optimiser.pieces = (
        optimiser.pieces,
        min(optimiser.pieces, max(2, optimiser.pieces // 2)),
    )
    try:
        with hurried():
            return point(optimiser, request)
    finally:
        optimiser.pieces = pieces


def resized(
    optimiser: "Optimiser", request: Request, sweep: DurationSweep, size: float
) -> DurationSweep:
    """The same sweep at another size, for a model in which that changes only the uses."""

    @cache
    def solved(run: Run) -> Run:
        found = optimiser.improve(size, (run.duration,) * 2, request.use_objective, run)
        return found or replace(
            run, size=size, uses=simulate(request.model, run.profile(request.model), size).uses
        )

    return DurationSweep(list(map(solved, sweep.runs)), sweep.scale)


class _Solver:
    """Holds the optimiser of one request, in the process in which it is called."""

    def __init__(self, request: Request) -> None:
        self._request = request

    @cached_property
    def optimiser(self) -> "Optimiser":
        from ..units._interface import Optimiser

        return Optimiser(self._request.model, intervals=self._request.parameters.intervals)

    def __call__(self, call: tuple[_Point[Any], int]) -> tuple[Any, int]:
        point, self.optimiser.pieces = call
        with insisted():  # a solve that Ctrl-C has spoilt must not be kept
            return point(self.optimiser, self._request), self.optimiser.pieces


def _stored(answer: Run | DurationSweep | str | float) -> Any:
    if isinstance(answer, DurationSweep):
        return {"runs": list(map(stored_run, answer.runs)), "scale": answer.scale}
    return stored_run(answer) if isinstance(answer, Run) else answer


def _read(data: Any) -> Any:
    if isinstance(data, dict):
        return DurationSweep(list(map(read_run, data["runs"])), data["scale"])
    return read_run(data) if isinstance(data, list) else data


def _warm_up(optimiser: "Optimiser", _: Request) -> None:
    optimiser._program()


class Points:
    """Solves rounds of points, here or in the workers, with the same results either way."""

    def __init__(self, request: Request, workers: Workers, journal: Journal) -> None:
        self._request, self._workers, self._here = request, workers, _Solver(request)
        self._journal = journal
        self.pieces = 1
        """The elements in each control interval: the most that any earlier round has needed."""
        self._spent = 0.0
        self._starting: list[Task[Any]] = []

    @property
    def optimiser(self) -> "Optimiser":
        return self._here.optimiser

    def solve(self, points: Sequence[_Point[_T]]) -> list[_T]:
        calls = [(point, self.pieces) for point in points]
        answers = [(_read(data), pieces) for data, pieces in self._journal.recalled(len(calls))]

        def keep(answer: tuple[Any, int]) -> None:
            answers.append(answer)
            self._journal.note([_stored(answer[0]), answer[1]])

        while (left := calls[len(answers) :]) and not (len(left) > 1 and self._workers_ready()):
            began = time.perf_counter()
            keep(self._here(left[0]))
            self._spent += (time.perf_counter() - began) * (len(calls) > 1)
        for task in list(map(self._send, left)) if left else ():
            keep(task.result())
        self.pieces = max((pieces for _, pieces in answers), default=self.pieces)
        return [answer for answer, _ in answers]

    @cached_property
    def _send(self) -> Callable[[tuple[_Point[Any], int]], Task[tuple[Any, int]]]:
        return self._workers.sender(_Solver(self._request))

    def _workers_ready(self) -> bool:
        """Local workers are started once that seems to pay, and are not waited for."""
        if not self._workers.local:
            return True
        if not self._starting and not self._workers.inline and self._spent > TABLE.seconds_alone:
            call = (_warm_up, self.pieces)
            self._starting = [self._send(call) for _ in range(self._workers.count)]
        return any(task.done() for task in self._starting)

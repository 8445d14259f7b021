"""The model's value for each reading under the recorded controls, and its derivatives."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from ...inputs import InputError
from .._model import Model
from .._simulate import DivergenceError, Trajectory, Vector
from .._tolerances import ROUND_OFF
from .._true_unit import TrueUnit
from .data import LabData
from .parameters import FIT
from .starts import Start, constants_of


class Replay:
    """A function from the unknowns to the readings.

    The unknowns are the parameters, and then each batch's estimated starts. The readings are in
    the order of batch, variable and time; `variable`, `batch` and `row` say whose each one is.
    """

    def __init__(
        self,
        model: Model,
        size: float,
        data: LabData,
        starts: Sequence[Start],
        bounds: Mapping[str, tuple[float, float]],
    ) -> None:
        from .._loop.process import Process

        self._process = Process(model, TrueUnit())
        self._model, self._size, self.data, self._starts = model, size, data, starts
        self.parameters = list(bounds)
        self._known = [np.isfinite(batch.readings) for batch in data.batches]
        offsets = np.cumsum([0, *(len(batch.time) for batch in data.batches)])
        places = [np.nonzero(known) for known in self._known]
        self.variable = np.concatenate([variables for variables, _ in places])
        self.row = np.concatenate([rows + offsets[b] for b, (_, rows) in enumerate(places)])
        self.batch = np.repeat(np.arange(len(places)), [len(rows) for _, rows in places])
        self.readings = self.of_readings("readings")
        self.scales = np.nanmax(abs(data.joined("readings")), axis=1)
        self.scale = np.where(self.scales > 0, self.scales, 1.0)[self.variable]
        """For each reading, the largest of its variable."""
        self.estimated = [(b, name) for b, start in enumerate(starts) for name in start.guessed]
        self._lay_out_unknowns(bounds)

    def _lay_out_unknowns(self, bounds: Mapping[str, tuple[float, float]]) -> None:
        model, count = self._model, len(bounds)
        guesses = [self._starts[b].guessed[name] for b, name in self.estimated]
        first = np.array([*(model.parameters[name] for name in bounds), *guesses], float)
        free = [(-np.inf, np.inf)] * len(guesses)
        self.low, self.high = np.array([*bounds.values(), *free], float).T.copy()
        first = np.clip(first, self.low, self.high)
        self.units = np.where(first == 0, np.minimum(1.0, self.high - self.low), abs(first))
        scales = dict(zip(self.data.outputs, self.scales.tolist(), strict=True))
        for k, (_, name) in enumerate(self.estimated, start=count):
            self.units[k] = scales.get(name) or self.units[k]
        lengths = {f.text for b in model.blocks.values() for f in (b.dead_time, *b.lag) if f}
        for k, name in enumerate(bounds):
            if name in lengths:
                self.low[k] = max(self.low[k], FIT.least_lag * self.units[k])
                if self.high[k] <= self.low[k]:
                    raise InputError("a lag or a dead time must be above 0.", ("bounds", name))
        self.first = np.maximum(first, self.low)
        sources = _sources(model, self.data.outputs)
        names = [*bounds, *(name for _, name in self.estimated)]
        self._idle = [name not in sources for name in names]
        """Differences would give these the integrator's noise for a slope, and let them drift."""
        self._owner = np.array([-1] * count + [b for b, _ in self.estimated])

    def of_readings(self, key: str) -> Vector:
        """One of the batches' arrays, with an entry for each reading."""
        table = self.data.joined(key)
        return table[self.variable, self.row] if table.ndim > 1 else table[self.row]

    def __call__(self, unknowns: Vector) -> Vector:
        return np.concatenate([self._values(b, unknowns) for b in range(len(self._known))])

    def jacobian(self, unknowns: Vector, values: Vector, central: bool = False) -> Vector:
        """The derivatives of the `values` at `unknowns`. A start moves only its own batch."""
        share = FIT.central_step if central else FIT.forward_step
        jacobian = np.zeros((len(values), len(unknowns)))
        for k, (value, unit) in enumerate(zip(abs(unknowns), self.units, strict=True)):
            if self._idle[k]:
                continue
            for size in [value, unit] if 0 < value < unit else [max(value, unit)]:
                step = min(share * size, (self.high[k] - self.low[k]) / 2)
                jacobian[:, k] = self._slope(unknowns, values, k, step, central)
                if abs(jacobian[:, k] / self.scale).max() * size > FIT.least_change:
                    break
        return jacobian

    def _slope(self, at: Vector, values: Vector, k: int, step: float, central: bool) -> Vector:
        """A side that is out of bounds, or on which the model fails, is left out."""
        batches = range(len(self._known)) if self._owner[k] < 0 else [int(self._owner[k])]
        moved_rows, slopes = np.isin(self.batch, batches), list[Vector]()
        for signed in (step, -step):
            moved = at.copy()
            moved[k] += signed
            if self.low[k] <= moved[k] <= self.high[k] and (central or not slopes):
                with suppress(DivergenceError):
                    there = np.concatenate([self._values(b, moved) for b in batches])
                    slopes.append((there - values[moved_rows]) / signed)
        slope = np.zeros(len(values))
        slope[moved_rows] = np.mean(slopes, axis=0) if slopes else 0.0
        return slope

    def starts(self, b: int, unknowns: Vector) -> dict[str, float]:
        """The states of a batch that do not begin as the model says."""
        own = unknowns[self._owner == b].tolist()
        return {**self._starts[b].known, **dict(zip(self._starts[b].guessed, own, strict=True))}

    def course(self, b: int, unknowns: Vector) -> Trajectory:
        """One batch, in the time since its start."""
        batch, model, process = self.data.batches[b], self._model, self._process
        given = {**dict(zip(self.parameters, unknowns.tolist(), strict=False)), **batch.constants}
        size = given.pop("size", self._size)
        constants = constants_of(model, {"size": size, **given})
        formulas = {name: state.start for name, state in model.states.items()}
        formulas |= {f"{name}__input": block.start for name, block in model.blocks.items()}
        first = {n: f.evaluate(constants) for n, f in formulas.items()} | self.starts(b, unknowns)
        if lost := [name for name, value in first.items() if not np.isfinite(value)]:
            raise DivergenceError(f"{lost[0]!r} has no finite value at the start")
        time = batch.time - batch.start
        table = np.array(list(batch.controls.values())).reshape(-1, len(time))
        stops = np.diff(time) > 0
        if stops.sum() > FIT.most_stops:
            stops = np.count_nonzero(np.diff(table), axis=0) > 0
        rows = np.append(0, 1 + np.flatnonzero(stops))
        inputs = [dict(zip(batch.controls, row, strict=True)) for row in table.T[rows].tolist()]
        process.reset(size, inputs[0], float(time[-1]) or 1.0, given, first)
        process.advance(float(time[0]))
        for held, end in zip(inputs, [*time[rows[1:]].tolist(), float(time[-1])], strict=True):
            process.inputs = held
            process.advance(end)
        return process.trajectory()

    def table(self, b: int, course: Trajectory) -> Vector:
        """Each measured variable in each row of a batch, just after that row's controls apply."""
        time = self.data.batches[b].time - self.data.batches[b].start
        after = time + ROUND_OFF * time[-1]
        return np.array(
            [np.interp(after, course.time, course.values[n]) for n in self.data.outputs]
        )

    def _values(self, b: int, unknowns: Vector) -> Vector:
        table = self.table(b, self.course(b, unknowns))
        for v, row in np.argwhere(self._known[b] & ~np.isfinite(table))[:1]:
            name, time = self.data.outputs[v], self.data.batches[b].time[row]
            raise DivergenceError(f"{name!r} has no finite value at time {time:g}")
        return table[self._known[b]]


def _sources(model: Model, names: Sequence[str]) -> set[str]:
    """All that `names` depend on, also through the rates and the starts of states."""
    found, more = set[str](), set(names)
    while more - found:
        found = model._sources(found | more)
        states = [state for name, state in model.states.items() if name in found]
        more = {name for state in states for name in state.rate.names | state.start.names}
    return found

"""One production cycle in closed loop, simulated for many plans and samples at once."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._simulate import Vector
from .loop import Loop
from .problem import DesignProblem
from .program import backed_off, local_maxima
from .samples import Samples, Uncertainty
from .space import Plan, Space
from .steady import Steady

_PRODUCTION_CUTS = (0.0, 0.125, 0.5, 1.0)
_MOST_NUMBERS = 3_000_000
"""In the record of one window. Lanes are run in parts that keep to it."""


@dataclass(frozen=True, slots=True)
class Grid:
    """The longest `step`, which is cut into `fine` equal ones, and the method that takes it.

    A kink in a set point or a control excites modes that a stiff method steps over. With the
    `fastest` eigenvalue given, the steps after a kink begin short enough for them, and grow.
    """

    stiff: bool
    step: float
    fine: int = 1
    fastest: float = 0.0

    def finer(self, factor: int) -> "Grid":
        return replace(self, fine=self.fine * factor)

    def graded(self, fastest: float) -> "Grid":
        return replace(self, fastest=fastest * self.stiff)


@dataclass(frozen=True, slots=True)
class Window:
    """A stretch of time in which set points and open controls are straight. Lanes are columns.

    `lines` has the set points, their slopes, the open controls, and their slopes.
    """

    slot: int
    producing: bool
    start: Vector
    length: Vector
    lines: Vector
    longest: float
    kinked: bool = False

    def steps(self, grid: Grid) -> int:
        return max(2, math.ceil(self.longest / grid.step)) * grid.fine

    def points(self, grid: Grid) -> Vector:
        """Where the steps begin and the last one ends, counted in even steps."""
        steps = self.steps(grid)
        even, stride = np.arange(steps + 1.0), grid.fastest * self.longest / steps * grid.fine
        if not self.kinked or stride <= 1:
            return even
        first = min(steps, 4 * grid.fine)
        ratio = first / (first - 1)
        growing = ratio ** np.arange(math.ceil(math.log(5 * stride, ratio)) + 1) - 1
        return np.r_[first * growing / growing[-1], even[first + 1 :]]


@dataclass(frozen=True, slots=True)
class Lanes:
    """For each lane: its plan's order and values in rows, its parameters, and its sample."""

    orders: Any
    values: Vector
    parameters: Vector
    samples: Samples


class Cycle:
    """The cycle starts in the last grade's steady state, with the transition to the first.

    Excesses are in `scales`, one for each limit; the smallest is `narrowness` times its limit's
    size. No step may be longer than the shortest `pulse` of the model's formulas in time.
    """

    def __init__(self, problem: DesignProblem) -> None:
        self.problem, self.loop, self.space = problem, Loop(problem), Space(problem)
        self.steady = Steady(self.loop, self.space.set_points)
        self.uncertainty, self.nominal = Uncertainty(problem), Uncertainty(problem, nominal=True)
        self.scales, self.spans = np.ones(len(self.loop.limits)), np.ones(len(self.loop.controls))
        self.narrowness, self.pulse = 1.0, math.inf
        self._designed = [self.loop.parameters.index(name) for name in problem.design]
        self._noisy = [self.loop.parameters.index(name) for name in self.loop.noisy]

    def parameters(self, values: Vector, parameters: Vector | None = None) -> Vector:
        """Each lane's `parameters`, or the nominal ones, with its design in `values`."""
        parameters = (
            np.repeat(self.nominal.groups, len(values), axis=1)
            if parameters is None
            else parameters.copy()
        )
        parameters[self._designed] = values[:, self.space.design].T
        return parameters

    def lanes(self, plans: Sequence[Plan], samples: Samples, numbers: Any) -> Lanes:
        """Some of the pairs of a plan and a sample, which are numbered plan by plan."""
        plan, sample = np.divmod(numbers, len(samples))
        values, drawn = np.array([p.values for p in plans])[plan], samples[sample]
        orders = np.array([p.order for p in plans])[plan]
        return Lanes(orders, values, self.parameters(values, drawn.values), drawn)

    def knots(self, lanes: Lanes) -> Vector:
        """The open controls at the end of each piece: by slot, piece, control and lane."""
        space, (changing, producing) = self.space, self.space.pieces
        every, count = np.arange(len(lanes.values)), space.controls
        designs, which = np.unique(lanes.values[:, space.design], axis=0, return_inverse=True)
        grades = np.tile(np.arange(space.grades), len(designs))
        steady_controls = self.steady.at(
            grades, self.parameters(np.repeat(designs, space.grades, axis=0))
        )
        steady_controls = steady_controls[-count:].T.reshape(-1, space.grades, count)[which.ravel()]
        offsets = lanes.values[:, space.knots].reshape(len(every), space.grades, -1, count)
        share = np.r_[np.arange(1, changing + 1) / max(changing, 1), np.ones(producing)][:, None]
        found = []
        for slot in range(space.grades):
            old, new = (steady_controls[every, lanes.orders[:, k], None] for k in (slot - 1, slot))
            found.append(
                old + share * (new - old) + self.spans * offsets[every, lanes.orders[:, slot]]
            )
        found[-1][:, -1] = new[:, 0]  # the cycle ends as it began
        return np.array(found).transpose(0, 2, 3, 1)

    def windows(self, lanes: Lanes, knots: Vector | None) -> Iterator[Window]:
        space, every = self.space, np.arange(len(lanes.values))
        changing = np.linspace(0, 1, 1 + (space.pieces[0] or (space.grades > 1)))
        producing = (
            np.linspace(0, 1, 1 + space.pieces[1]) if knots is not None else _PRODUCTION_CUTS
        )
        now = np.zeros(len(every))
        held = np.zeros((space.controls, len(every))) if knots is None else knots[-1, -1]
        for slot in range(space.grades):
            grades, piece = lanes.orders[:, slot], 0
            old, new = (space.set_points[lanes.orders[:, k]].T for k in (slot - 1, slot))
            for part, cuts in ((space.transition, changing), (space.production, producing)):
                whole, on = lanes.values[:, part][every, grades], part is space.production
                longest = space.high[part][grades].max()
                first, slope = (new, 0 * new) if on else (old, (new - old) / whole)
                for begin, share in zip(cuts, np.diff(cuts), strict=False):
                    length, goal = share * whole, held if knots is None else knots[slot, piece]
                    lines = [first + slope * begin * whole, slope, held, (goal - held) / length]
                    kinked = not begin or knots is not None
                    yield Window(slot, on, now, length, np.vstack(lines), share * longest, kinked)
                    now, held, piece = now + length, goal, piece + 1

    def initial_state(self, lanes: Lanes, grid: Grid) -> tuple[Vector, Vector | None]:
        """Each lane's state at time 0, and the knots of its open controls.

        Under noise, the last grade is first run once as a warm-up, since fast noise has no steady
        state.
        """
        if not (self._noisy and lanes.samples.key):
            return self.steady_start(lanes, lanes.parameters)
        loop, space, grades = self.loop, self.space, lanes.orders[:, -1]
        length = lanes.values[:, space.production][np.arange(len(grades)), grades]
        correlation_time = np.array(
            [[noise.correlation_time] for noise in self.problem.disturbances.values()]
        )
        parameters, attenuation = (
            lanes.parameters.copy(),
            correlation_time / (correlation_time + length / 4),
        )
        parameters[self._noisy] += attenuation * self.noise(lanes.samples, -length[None])[0, :, 0]
        steady, knots = self.steady_start(lanes, parameters)
        carried, lines = steady.copy(), next(self.windows(lanes, knots)).lines.copy()
        lines.reshape(4, -1)[1::2] = 0.0
        longest = space.high[space.production][grades].max()
        for start in (-length, -length / 2):
            self._advance(
                carried, lanes, Window(0, False, start, length / 2, lines, longest / 2), grid
            )
        sums = [k for k in range(len(loop.states)) if k not in loop.settling]
        sums += [*range(loop.order - len(loop.totals), loop.order), -1]
        carried[sums] = steady[sums]
        return carried, knots

    def steady_start(self, lanes: Lanes, parameters: Vector) -> tuple[Vector, Vector | None]:
        """As `initial_state`, but exactly in the steady state for `parameters`."""
        loop, grades = self.loop, lanes.orders[:, -1]
        zero = np.zeros((1, len(grades)))
        if loop.loops:
            steady, knots = self.steady.at(grades, parameters), None
        else:
            near = self.steady.at(grades, self.parameters(lanes.values))
            steady, knots = self.steady.held(near, parameters), self.knots(lanes)
        controls = steady[-len(loop.controls) :]
        integrals = controls[[loop.controls.index(pi.control) for pi in loop.loops]]
        states = self.steady.inspect(steady, grades, parameters)[2]
        totals = np.zeros((len(loop.totals), len(grades)))
        unknowns = steady[len(loop.settling) : -len(loop.controls)]
        return np.vstack([states, integrals, totals, unknowns, zero]), knots

    def noise(self, samples: Samples, times: Vector) -> Vector:
        lead = self.space.high[self.space.production].max()
        return (self.uncertainty if samples.key else self.nominal).noise(samples, times + lead)

    def fixed(self, lanes: Lanes, window: Window, steps: int) -> Vector:
        tuning, on = (
            lanes.values[:, self.space.tuning].T,
            np.full_like(window.start, window.producing),
        )
        timing = [window.start, window.length / steps, on]
        return np.vstack([lanes.parameters, tuning, *timing, window.lines])

    def run(
        self, lanes: Lanes, grid: Grid, watch: Callable[[int, Vector], None]
    ) -> tuple[Vector, Vector]:
        """Each lane's cost and totals. `watch` gets each window's number, and its record.

        A record has the excesses by time, limit and lane, not yet divided by the scales.
        """
        carried, knots = self.initial_state(lanes, grid)
        for number, window in enumerate(self.windows(lanes, knots)):
            watch(number, self.in_force(self._advance(carried, lanes, window, grid), window))
        shown = self.loop.final_values(np.vstack([carried, self.fixed(lanes, window, 1)]))
        totals = carried[self.loop.order - len(self.loop.totals) : self.loop.order]
        named = dict(zip(self.loop.shown, shown, strict=True))
        return self.cost(lanes, named, totals) + 0 * carried.sum(axis=0), totals

    def _advance(self, carried: Vector, lanes: Lanes, window: Window, grid: Grid) -> Vector:
        """Move `carried` through `window`, and give its record."""
        steps, count, fed = window.steps(grid), carried.shape[1], None
        points = np.r_[window.points(grid), steps + 1][:, None]
        if self._noisy:
            noise = self.noise(lanes.samples, window.start + points * (window.length / steps))
            fed = np.concatenate([noise[:-1], noise[1:]], axis=2).reshape(len(noise) - 1, -1, count)
        if grid.fastest:
            factors = np.repeat(np.diff(points, axis=0)[:, None], count, axis=2)
            fed = factors if fed is None else np.concatenate([fed, factors], axis=1)
        carried[-1], stepper = window.start, self.loop.stepper(grid.stiff, bool(grid.fastest))
        return stepper.run(carried, self.fixed(lanes, window, steps), len(points) - 2, fed)

    def in_force(self, record: Vector, window: Window) -> Vector:
        """`record`, in which the limits that do not hold in `window` are now far off."""
        for k, limit in enumerate(self.loop.limits):
            if limit.when == "steady" or (limit.when == "production" and not window.producing):
                record[:, k] = -1e6 * self.scales[k]
        return record

    def measures(self, lanes: Lanes, totals: Vector) -> dict[str, Any]:
        """What the cost may use, beside the model's own names."""
        count = len(self.loop.targets)
        return {
            "transition_time": lanes.values[:, self.space.transition].sum(axis=1),
            "production_time": lanes.values[:, self.space.production].sum(axis=1),
            "ise": totals[:count].sum(axis=0),
            "iae": totals[count : 2 * count].sum(axis=0),
            **dict(zip(self.loop.totals, totals, strict=True)),
        }

    def cost(self, lanes: Lanes, named: dict[str, Any], totals: Vector) -> Vector:
        """From the model's `named` values at the end of the cycle, and the totals."""
        values = self.measures(lanes, totals)
        values["time"] = values["transition_time"] + values["production_time"]
        values |= dict(zip(self.loop.parameters, lanes.parameters, strict=True)) | named
        return self.problem.cost.evaluate(values) + np.zeros(len(lanes.values))

    def room(self, grid: Grid) -> int:
        """How many lanes to run at once."""
        space = self.space
        longest = max(space.high[space.transition].max(), space.high[space.production].max() / 2)
        steps = longest / grid.step + 3 + 4 * math.log1p(5 * grid.step * grid.fastest)
        numbers = steps * grid.fine * (len(self.scales) + 12 * len(self._noisy) + 1)
        return max(
            8, min(2048, int(_MOST_NUMBERS / numbers), _MOST_NUMBERS // self.steady.count**2)
        )

    def evaluate(
        self, plans: Sequence[Plan], samples: Samples, group_size: int, grid: Grid, back_off: float
    ) -> tuple[Vector, Vector]:
        """Mean costs by plan and group; excesses by plan, group, window, local maximum and limit.

        Each `group_size` samples in a row are a group. Its excess is the mean plus `back_off`
        standard deviations.
        """
        total, room = len(plans) * len(samples), max(1, self.room(grid) // group_size) * group_size
        costs, maxima = [], list[list[Vector]]()

        def watch(_: int, record: Vector) -> None:
            maxima[-1].append(
                local_maxima(backed_off(record, group_size, back_off) if group_size > 1 else record)
            )

        for first in range(0, total, room):
            maxima.append([])
            lanes = self.lanes(plans, samples, np.arange(first, min(first + room, total)))
            costs.append(self.run(lanes, grid, watch)[0].reshape(-1, group_size).mean(axis=1))
        excess = np.concatenate(maxima, axis=3).transpose(3, 0, 1, 2) / self.scales
        shape = len(plans), len(samples) // group_size
        return np.concatenate(costs).reshape(shape), excess.reshape(*shape, *excess.shape[1:])

    def poles(self, plans: Sequence[Plan], samples: Samples) -> Any:
        """The closed loop's poles at steady state, by plan, grade and sample; 0 if unknown."""
        loop, count = self.loop, self.space.grades
        turned = [
            Plan(tuple(np.roll(plan.order, -1 - plan.order.index(grade))), plan.values)
            for plan in plans
            for grade in range(count)
        ]
        moving = np.r_[loop.settling, len(loop.states) + np.arange(len(loop.loops))].astype(int)
        total, room = len(turned) * len(samples), 1 + _MOST_NUMBERS // loop.width**2
        found = []
        for first in range(0, total, room):
            lanes = self.lanes(turned, samples, np.arange(first, min(first + room, total)))
            carried, knots = self.steady_start(lanes, lanes.parameters)
            fixed = self.fixed(lanes, next(self.windows(lanes, knots)), 1)
            jacobian = np.nan_to_num(
                loop.jacobian(np.vstack([carried, fixed])).T, posinf=0, neginf=0
            )
            jacobian = jacobian.reshape(-1, loop.order, loop.order)[:, moving[:, None], moving]
            found.append(np.linalg.eigvals(jacobian))
        return np.concatenate(found).reshape(len(plans), count, len(samples), len(moving))

    def fastest(self, plans: Sequence[Plan]) -> Vector:
        """For each plan, the size of the largest eigenvalue of its closed loop on any grade."""
        return np.abs(self.poles(plans, self.nominal.sigma_points([0], 0))).max(
            axis=(1, 2, 3), initial=0
        )

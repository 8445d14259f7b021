"""The unit under its controller as CasADi expressions, and the programs that are made of them."""

from typing import Any

import casadi
import numpy as np

from ...inputs import Formula
from .problem import DesignProblem
from .program import Program

_NEWTON_STEPS = 3
"""For the algebraic unknowns, from their values a step earlier."""


def _column(rows: Any) -> Any:
    return casadi.vertcat(casadi.SX(0, 1), *rows)


def _named(names: Any, column: Any) -> dict[str, Any]:
    return {name: column[k] for k, name in enumerate(names)}


class Loop:
    """The programs of one problem.

    A lane carries the model's states, the PI loops' integrals, the totals, the algebraic unknowns
    and the time. A limit's excess is low - high: it is kept while that is not above 0.
    """

    def __init__(self, problem: DesignProblem) -> None:
        self.problem, model = problem, problem.model
        self.parameters, self.targets = list(problem._parameters()), problem._targets()
        self.states, self.controls = list(model.states), list(model.controls)
        self.limits, self.loops = problem._limits(), problem._loops()
        self.totals, self.noisy = problem._totals(), list(problem.disturbances)
        self.settling = self._settling()
        self.time_invariant = self._time_invariant()
        self._steppers: dict[tuple[bool, bool], Program] = {}
        self.balance, self.steady_outputs, self.initial_guess = self._steady_programs()
        closed_loop, y, t, z, fixed, noise = self._closed_loop()
        given = casadi.vertcat(y, z, t, fixed)
        rates, _, solved, values = closed_loop(y, t, z, fixed, 0 * noise)
        self.jacobian = Program(given, casadi.vec(casadi.jacobian(rates, y)))
        self.final_values = Program(given, values)
        self.shown = model._variables()
        self.order, self.width = y.numel(), y.numel() + solved.numel() + 1

    def _settling(self) -> list[int]:
        """The states that have a steady value. The others are integrals that feed nothing back."""
        model, kept = self.problem.model, self.states
        for _ in self.states:
            used = set(self.targets).union(
                *(model.states[name].rate.names for name in kept),
                *(unknown.equation.names for unknown in model.algebraic.values()),
            )
            before, kept = kept, [name for name in kept if model._depending_on({name}) & used]
            if kept == before:
                break
        return [self.states.index(name) for name in kept]

    def _time_invariant(self) -> Any:
        """For each limit, whether a steady state tells anything about it."""
        sums = set(self.states) - {self.states[k] for k in self.settling}
        moving = self.problem.model._depending_on({"time", *sums})
        sides = ((limit.low, limit.high) for limit in self.limits)
        return np.array([not any(f and f.names & moving for f in pair) for pair in sides])

    def _values(self, p: Any, t: Any, x: Any, z: Any, u: Any) -> dict[str, Any]:
        model = self.problem.model
        given = _named(self.parameters, p) | _named(self.states, x) | _named(self.controls, u)
        given |= _named(model.algebraic, z) | {"time": t}
        return model._with_definitions(given, Formula.symbolic)

    def _sides(self, values: dict[str, Any], wanted: Any, rates: Any) -> tuple[Any, Any]:
        """The low and the high side of each limit."""
        values = _named([f"{name}_set_point" for name in self.targets], wanted) | values
        speed = _named(self.controls, rates)
        lows, highs = (
            _column(
                speed[limit.rate or ""]
                if (f := getattr(limit, key)) is None
                else f.symbolic(values)
                for limit in self.limits
            )
            for key in ("low", "high")
        )
        return lows, highs

    def _residuals(self, values: dict[str, Any]) -> Any:
        equations = self.problem.model._equations()
        return _column(a.symbolic(values) - b.symbolic(values) for a, b in equations)

    def _steady_programs(self) -> tuple[Program, Program, Program]:
        """Functions of the settling states, algebraic unknowns, controls, parameters and targets.

        The targets are set points, or where `held` is 1, the values at which the controls are held.
        """
        model, sym = self.problem.model, casadi.SX.sym
        p, targets, held = sym("p", len(self.parameters)), sym("a", len(self.targets)), sym("held")
        settling, z = sym("x", len(self.settling)), sym("z", len(model.algebraic))
        u = sym("u", len(self.controls))
        constants = self._values(p, 0, sym("x", len(self.states)), z, u)
        starts = _column(state.start.symbolic(constants) for state in model.states.values())
        lows, highs = (
            _column(bounds[k].symbolic(constants) for bounds in model.controls.values())
            for k in (0, 1)
        )
        x = casadi.SX(starts)
        for position, k in enumerate(self.settling):
            x[k] = settling[position]
        values = self._values(p, casadi.SX(0), x, z, u)
        rates = _column(state.rate.symbolic(values) for state in model.states.values())
        reached = held * u + (1 - held) * _column(values[name] for name in self.targets)
        gaps = casadi.vertcat(rates[self.settling, 0], self._residuals(values), reached - targets)
        unknowns = casadi.vertcat(settling, z, u)
        given = casadi.vertcat(unknowns, p, targets, held)
        jacobian = casadi.vec(casadi.jacobian(gaps, unknowns).T)
        uses = _column(formula.symbolic(values) for formula in model.uses.values())
        sides = self._sides(values, targets, 0 * u)
        start = self._values(p, 0, starts, z, u)
        guesses = _column(a.guess.symbolic(start) for a in model.algebraic.values())
        return (
            Program(given, casadi.vertcat(gaps, jacobian)),
            Program(given, casadi.vertcat(*sides, x, rates, uses)),
            Program(given, casadi.vertcat(starts[self.settling, 0], guesses, lows, highs)),
        )

    def _closed_loop(self) -> tuple[Any, ...]:
        """A function for the rates, the excesses, the algebraic unknowns and the named values.

        What is `fixed` in a window of time: the parameters, gains, integral times, its start, its
        step, whether it is production, and a value and a slope of each set point and open control.
        `noise` has a time, and a cubic in the time since then for each disturbance.
        """
        model, sym = self.problem.model, casadi.SX.sym
        count, loops = len(self.targets), len(self.loops)
        x, integrals = sym("x", len(self.states)), sym("i", loops)
        y = casadi.vertcat(x, integrals, sym("totals", len(self.totals)))
        t, z = sym("t"), sym("z", len(model.algebraic))
        p, gains, resets = sym("p", len(self.parameters)), sym("k", loops), sym("reset", loops)
        began, step, producing, lines = sym("t0"), sym("h"), sym("on"), sym("lines", count, 4)
        fixed = casadi.vertcat(p, gains, resets, began, step, producing, casadi.vec(lines))
        noise, now = sym("noise", 1 + 4 * len(self.noisy)), casadi.SX(p)
        for k, name in enumerate(self.noisy):
            cubic = noise[1 + 4 * k : 5 + 4 * k]
            now[self.parameters.index(name)] += casadi.polyval(cubic, t - noise[0])
        wanted = lines[:, 0] + lines[:, 1] * (t - began)
        asked = lines[:, 2] + lines[:, 3] * (t - began)
        clock = t * (t >= 0) if self.noisy else t  # before the cycle, only the noise moves
        before_feedback, proportional = self._values(now, clock, x, z, asked), []
        for k, loop in enumerate(self.loops):
            proportional.append(
                gains[k]
                * (wanted[self.targets.index(loop.measured)] - before_feedback[loop.measured])
            )
            asked[self.controls.index(loop.control)] = proportional[k] + integrals[k]
        u = _column(
            casadi.fmin(
                casadi.fmax(asked[k], low.symbolic(before_feedback)), high.symbolic(before_feedback)
            )
            for k, (low, high) in enumerate(model.controls.values())
        )
        values = self._values(now, clock, x, z, u)
        errors = wanted - _column(values[name] for name in self.targets)
        cut = _named(self.controls, u - asked)  # fed back against windup
        rates = casadi.vertcat(
            _column(state.rate.symbolic(values) for state in model.states.values()),
            _column(
                (proportional[k] + cut[o.control]) / resets[k] for k, o in enumerate(self.loops)
            ),
            producing * errors**2,
            producing * casadi.fabs(errors),
            _column(formula.symbolic(values) for formula in model.uses.values()),
        )
        saturating = {loop.control for loop in self.loops if loop.saturates}
        judged = _column((u if n in saturating else asked)[k] for k, n in enumerate(self.controls))
        shown = _column(values[name] for name in model._variables())
        speeds = sym("speeds", count)
        lows, highs = self._sides(values | _named(self.controls, judged), wanted, speeds)
        excess, solved = lows - highs, z
        if model.algebraic:
            gaps = self._residuals(values)
            onward = z - casadi.solve(casadi.jacobian(gaps, z), gaps)
            for _ in range(_NEWTON_STEPS):
                solved = casadi.substitute(onward, z, solved)
            rates, judged, excess, shown = casadi.substitute(
                [rates, judged, excess, shown], [z], [solved]
            )
        moving = casadi.jtimes(judged, casadi.vertcat(y, t), casadi.vertcat(rates, 1))
        excess = casadi.substitute(excess, speeds, moving)
        inputs = (y, t, z, fixed, noise)
        return casadi.Function("slopes", list(inputs), [rates, excess, solved, shown]), *inputs

    def stepper(self, stiff: bool, graded: bool = False) -> Program:
        """One step of the classical Runge-Kutta method, or if `stiff`, of a Rosenbrock method.

        If it is `graded`, a factor on the step is fed after the noise.
        """
        if (stiff, graded) in self._steppers:
            return self._steppers[stiff, graded]
        closed_loop, y, t, z, fixed, _ = self._closed_loop()
        h = fixed[len(self.parameters) + 2 * len(self.loops) + 1]
        factor = casadi.SX.sym("factor", int(graded))
        h = h * factor if graded else h
        fed, cubics = casadi.SX.sym("fed", 4, len(self.noisy)), []
        for k in range(len(self.noisy)):
            first, leaving, last, arriving = casadi.vertsplit(fed[:, k])
            chord = (last - first) / h
            bends = (
                (leaving + arriving - 2 * chord) / h**2,
                (3 * chord - 2 * leaving - arriving) / h,
            )
            cubics += [*bends, leaving, first]
        noise = casadi.vertcat(t, *cubics)
        rates, excess, solved, _ = closed_loop(y, t, z, fixed, noise)
        later = casadi.SX.sym("later")
        drift = casadi.jacobian(closed_loop(y, later, z, fixed, noise)[0], later)

        def at(time: Any, point: Any) -> Any:
            return closed_loop(point, time, solved, fixed, noise)[0]

        if stiff:
            following = _rosenbrock(at, y, t, h, rates, casadi.substitute(drift, later, t))
        else:
            second = at(t + h / 2, y + h / 2 * rates)
            third = at(t + h / 2, y + h / 2 * second)
            following = y + h / 6 * (rates + 2 * (second + third) + at(t + h, y + h * third))
        carried, following = casadi.vertcat(y, z, t), casadi.vertcat(following, solved, t + h)
        fed = casadi.vertcat(casadi.vec(fed), factor)
        self._steppers[stiff, graded] = Program(fixed, excess, carried, following, fed)
        return self._steppers[stiff, graded]


def _rosenbrock(at: Any, y: Any, t: Any, h: Any, rates: Any, drift: Any) -> Any:
    """Rodas3 of Sandu et al. (1997): third order, and stable for any step."""
    count = y.numel()
    matrix = casadi.SX.eye(count) * (2 / h) - casadi.jacobian(rates, y)
    rows: list[dict[int, Any]] = [{} for _ in range(count)]
    for i, j in zip(*matrix.sparsity().get_triplet(), strict=True):
        rows[i][j] = matrix[i, j]
    pivots = []
    for k in range(count):  # sparse LU; the large diagonal stands in for pivoting
        pivots.append(1 / rows[k][k])
        for row in (row for row in rows[k + 1 :] if k in row):
            row[k] *= pivots[k]
            for j in (j for j in rows[k] if j > k):
                row[j] = row.get(j, 0) - row[k] * rows[k][j]

    def solved(column: Any) -> Any:
        v = casadi.vertsplit(casadi.densify(column))
        for i in range(count):
            v[i] -= sum(entry * v[j] for j, entry in rows[i].items() if j < i)
        for i in reversed(range(count)):
            v[i] = (v[i] - sum(entry * v[j] for j, entry in rows[i].items() if j > i)) * pivots[i]
        return _column(v)

    first = solved(rates + h / 2 * drift)
    second = solved(rates + 4 / h * first + 1.5 * h * drift)
    lag = (first - second) / h
    third = solved(at(t + h, y + 2 * first) + lag)
    fourth = solved(at(t + h, y + 2 * first + third) + lag - 8 / 3 / h * third)
    return y + 2 * first + third + fourth


def quietly() -> Any:
    """A lane that diverges gives NaN, and no warning."""
    return np.errstate(all="ignore")

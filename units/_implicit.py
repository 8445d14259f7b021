"""A model's algebraic unknowns as CasADi expressions, so that solvers see only ODEs."""

import math
from collections.abc import Mapping
from typing import Any

import casadi

from ..inputs import Formula
from ._model import Model

_BLOCKS = (5, 5, 10, 20, 40, 80)
"""Newton steps between two tests for convergence."""

_STEP_TOLERANCE = 1e-7
"""Newton's method ends at a relative step below this."""
_ROOT_TOLERANCE = 1e-5
"""If the next relative step is still above this, there is no root."""
_LEAST_SCALE = 1e-6
"""The least scale of an unknown that may be 0."""


def solved_unknowns(model: Model, given: Mapping[str, Any], symbols: Any) -> dict[str, Any]:
    """Each unknown in terms of `symbols`, which make up `given`. It is NaN where it has no value.

    The root comes from an iteration that is hidden from differentiation. Two more Newton steps
    in the open leave it as it is, but give it exact first and second derivatives.
    """
    unknowns = casadi.SX.sym("z", len(model.algebraic))
    named = {name: unknowns[i] for i, name in enumerate(model.algebraic)}
    values = model._with_definitions({**given, **named}, Formula.symbolic)
    residuals = casadi.vertcat(
        *(a.symbolic(values) - b.symbolic(values) for a, b in model._equations())
    )
    jacobian = casadi.jacobian(residuals, unknowns)
    weights = 1 / casadi.sum2(casadi.fabs(jacobian))
    step = casadi.solve(casadi.diag(weights) @ jacobian, weights * residuals)
    newton = casadi.Function("newton", [unknowns, symbols], [step, residuals, weights])
    positive = casadi.DM([float(unknown.positive) for unknown in model.algebraic.values()])
    guess = casadi.vertcat(casadi.SX(0, 1), *model._guesses(given, Formula.symbolic))
    found = _search(newton, positive)(_frozen(casadi.vertcat(guess, 1)), _frozen(symbols))
    root = _frozen(found[:-1, 0])
    first = newton(root, symbols)[0]
    lost = casadi.if_else(_small(first, root, positive, _ROOT_TOLERANCE), 0, math.nan)
    root = root - first
    root = root - newton(root, symbols)[0] + lost
    return {name: root[i] for i, name in enumerate(model.algebraic)}


def _frozen(value: Any) -> Any:
    """The same number, with no derivative."""
    return casadi.floor(value * 2.0**200) / 2.0**200


def _small(step: Any, root: Any, positive: Any, share: float) -> Any:
    room = share * (casadi.fabs(root) + _LEAST_SCALE * (1 - positive))
    return casadi.logic_all(casadi.fabs(step) <= room)


def _search(newton: Any, positive: Any) -> Any:
    """Damped Newton steps on (unknowns, damping), until they converge or run out.

    CasADi's own rootfinder will not do: its line search never ends once it meets a NaN.
    """
    count = newton.numel_in(0)
    point, given = casadi.SX.sym("point", count + 1), casadi.SX.sym("given", newton.numel_in(1))
    root, damping = point[:count], point[count]
    step, residuals, weights = newton(root, given)
    trial = root - damping * step
    trial = casadi.if_else(positive, casadi.fmax(trial, root / 100), trial)
    better = casadi.sumsqr(weights * newton(trial, given)[1]) < casadi.sumsqr(weights * residuals)
    onward = casadi.vertcat(trial, casadi.fmin(1, 2 * damping))
    after = casadi.if_else(better, onward, casadi.vertcat(root, damping / 3))
    attempt = casadi.Function("attempt", [point, given], [after])
    done = casadi.Function("done", [point, given], [_small(step, root, positive, _STEP_TOLERANCE)])

    start, held = casadi.MX.sym("point", count + 1), casadi.MX.sym("given", given.numel())
    remaining = stop = casadi.Function("stop", [start, held], [start])
    for steps in reversed(_BLOCKS):
        moved = attempt.fold(steps)(start, casadi.repmat(held, 1, steps))
        ending = casadi.Function.if_else("ending", stop, remaining)(done(moved, held), moved, held)
        remaining = casadi.Function("search", [start, held], [ending], {"never_inline": True})
    return remaining

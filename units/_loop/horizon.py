"""The rest of a batch as one nonlinear program, whose grid and weights are parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from ...inputs import Formula
from .._equations import Equations
from .._ipopt import Ipopt
from .._simulate import Vector

_DEGREE = 3
ROOTS = np.array(casadi.collocation_points(_DEGREE, "radau"))
_QUICK = {"tol": 1e-6, "constr_viol_tol": 1e-7, "mumps_mem_percent": 50, "min_refinement_steps": 0}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
_WARM = {
    **_QUICK,
    **{f"warm_start_{name}": 1e-6 for name in _PUSHES},
    **{"warm_start_init_point": "yes", "mu_init": 1e-6, "max_iter": 80},
}
_STRATEGIES = (_WARM, {**_QUICK, "mu_strategy": "adaptive", "max_iter": 400})
_COLD = (_STRATEGIES[1], {**_QUICK, "mu_init": 1.0, "max_iter": 400})
"""For a program whose guesses are far from its solutions."""


@dataclass(frozen=True, slots=True, eq=False)
class Plan:
    """`controls` between `edges`, and `states` at `times`, on the batch's clock.

    `miss` is the worst share by which it breaks a condition on the way, and `end_miss` at the end.
    """

    edges: Vector
    controls: Vector
    times: Vector
    states: Vector
    miss: float = 0.0
    end_miss: float = 0.0

    def controls_at(self, times: Any) -> Vector:
        return self.controls[np.searchsorted(self.edges[1:-1], times, side="right")]

    def states_at(self, times: Any) -> Vector:
        return np.array([np.interp(times, self.times, column) for column in self.states.T]).T


class Horizon:
    """Radau collocation on `count` elements, each as wide as `fixed` plus `share` of the length.

    Every element has its own controls. A grid is imposed by tying them to their neighbours, so
    that one program, and its multipliers, serve every move. Each condition has slacks with a price.
    """

    def __init__(
        self,
        equations: Equations,
        count: int,
        objective: Formula | None,
        tracked: Sequence[str],
        sloped: Sequence[str],
        cold: bool = False,
    ) -> None:
        self._equations, self.count = equations, count
        nx, nu, nc = len(equations.states), len(equations.controls), len(equations.conditions)
        self._along = [k for k, c in enumerate(equations.conditions) if not c.at_end]
        self._ending = [k for k, c in enumerate(equations.conditions) if c.at_end]
        sizes = {
            **{"point": equations.point.numel(), "fixed": count, "share": count, "span": 1},
            **{"sizes": nx, "low": nu, "range": nu, "scales": nc, "back_off": nc},
            **{"final": 1, "time": 1, "prices": len(equations.model.uses), "moves": nu},
            **{"targets": len(tracked), "errors": len(tracked), "slopes": len(sloped)},
            **{"slack_price": count, "end_slack_price": 1},
        }
        self._given = {name: casadi.SX.sym(name, size) for name, size in sizes.items()}
        program = self._program(objective, tracked, sloped)
        self._ipopt = Ipopt(program, strategies=_COLD if cold else _STRATEGIES)

    def _program(
        self, objective: Formula | None, tracked: Sequence[str], sloped: Sequence[str]
    ) -> dict[str, Any]:
        equations, count, g, symbol = self._equations, self.count, self._given, casadi.SX.sym
        nx, nu = len(equations.states), len(equations.controls)
        length, scaled_controls = symbol("length"), symbol("u", nu, count)
        scaled = symbol("x", nx, _DEGREE * count)
        slacks, end_slacks = symbol("s", len(self._along), count), symbol("e", len(self._ending))
        running = casadi.dot(g["prices"], equations.uses)
        running += casadi.dot(g["errors"], (equations.of(tracked) - g["targets"]) ** 2)
        margins = (equations.margins - g["back_off"]) / g["scales"]
        terms = [
            equations.rates / g["sizes"],
            running,
            margins,
            equations.of([objective or Formula("0")]),
        ]
        constants = casadi.vertcat(*(v for name, v in g.items() if name != "point"))
        model = casadi.Function(
            "model", [equations.point, constants], [*terms, equations.of(sloped)]
        )
        parameters, time = g["point"][nx + nu : -1, 0], g["point"][-1]

        def at(state: Any, control: Any, when: Any) -> Any:
            return model(casadi.vertcat(g["sizes"] * state, control, parameters, when), constants)

        def kept(margin: Any, which: list[int], slack: Any) -> list[Any]:
            rows = [margin[c] + slack[k] for k, c in enumerate(which)]
            return rows + [slack[k] - margin[c] for k, c in enumerate(which) if exact[c]]

        exact = [condition.exact for condition in equations.conditions]
        direct = [
            casadi.depends_on(equations.margins[c], equations.u) and not exact[c]
            for c in self._along
        ]
        slope, _, quadrature = casadi.collocation_coeff(ROOTS.tolist())
        state, before = g["point"][:nx] / g["sizes"], g["point"][nx : nx + nu]
        cost = g["time"] * g["span"] * length + g["end_slack_price"] * casadi.sum1(end_slacks)
        defects, changes, limits = [], [], []
        for k in range(count):
            width = g["fixed"][k] + g["share"][k] * g["span"] * length
            control = g["low"] + g["range"] * scaled_controls[:, k]
            states = scaled[:, _DEGREE * k : _DEGREE * (k + 1)]
            points = [at(states[:, j], control, time + width * ROOTS[j]) for j in range(_DEGREE)]
            rates = casadi.horzcat(*(point[0] for point in points))
            defects.append(casadi.vec(casadi.horzcat(state, states) @ slope - width * rates))
            cost += width * casadi.horzcat(*(point[1] for point in points)) @ quadrature
            cost += casadi.dot(g["moves"], (control - before) ** 2)
            cost += g["slack_price"][k] * casadi.sum1(slacks[:, k])
            changes.append((control - before) / g["range"])
            limits += [row for p in points for row in kept(p[2], self._along, slacks[:, k])]
            opening = at(state, control, time)[2]  # where a control acts at once, a switch counts
            limits += [opening[c] + slacks[j, k] for j, c in enumerate(self._along) if direct[j]]
            if k == 0:
                change = points[-1][4] - at(state, before, time)[4]
                cost += casadi.dot(g["slopes"], (change / width) ** 2)
            state, before, time = states[:, -1], control, time + width
        limits += kept(points[-1][2], self._ending, end_slacks)
        self._limits = len(limits)
        unknowns = [length, scaled_controls, scaled, slacks, end_slacks]
        return {
            "x": casadi.vertcat(*map(casadi.vec, unknowns)),
            "p": casadi.vertcat(*g.values()),
            "f": cost + g["final"] * points[-1][3],
            "g": casadi.vertcat(*defects, *changes, *limits),
        }

    def forget(self) -> None:
        """Let the next solve start without the multipliers of the last."""
        self._ipopt.multipliers = {}

    def solve(
        self, given: Mapping[str, Any], lengths: tuple[float, float], steps: Vector, guess: Plan
    ) -> Plan | None:
        """The best plan near `guess`, in which no control changes by more than `steps`."""
        count, now, span = self.count, given["point"][-1], given["span"]
        low, spread, sizes = given["low"], given["range"], given["sizes"]

        def grid(length: float) -> tuple[Vector, Vector]:
            widths = given["fixed"] + given["share"] * length
            edges = now + np.append(0.0, np.cumsum(widths))
            return edges, (edges[:-1, None] + widths[:, None] * ROOTS).ravel()

        length = float(np.clip(guess.edges[-1] - now, *lengths))
        edges, times = grid(length)
        scaled_controls = ((guess.controls_at((edges[:-1] + edges[1:]) / 2) - low) / spread).ravel()
        states = (guess.states_at(times) / sizes).ravel()
        slacks = np.zeros(len(self._along) * count + len(self._ending))
        top = np.tile(given["top"], count)
        most, exact = (steps / spread).ravel(), np.zeros(len(states))
        x = self._ipopt.solve(
            x0=np.concatenate([[length / span], np.clip(scaled_controls, 0, top), states, slacks]),
            p=np.concatenate([np.ravel(given[name]) for name in self._given]),
            lbx=np.concatenate([[lengths[0] / span], 0 * top, exact - np.inf, slacks]),
            ubx=np.concatenate([[lengths[1] / span], top, exact + np.inf, slacks + np.inf]),
            lbg=np.concatenate([exact, -most, np.zeros(self._limits)]),
            ubg=np.concatenate([exact, most, np.full(self._limits, np.inf)]),
            **self._ipopt.multipliers,
        )
        if x is None:
            self.forget()
            return None
        ends = np.cumsum([1, len(scaled_controls), len(states), len(self._along) * count])
        _, scaled_controls, states, slacks, end_slacks = np.split(x, ends)
        edges, times = grid(float(np.clip(x[0] * span, *lengths)))
        return Plan(
            edges,
            low + spread * scaled_controls.reshape(count, -1),
            np.append(now, times),
            np.vstack([given["point"][: len(sizes)], states.reshape(len(times), -1) * sizes]),
            float(slacks.max(initial=0.0)),
            float(end_slacks.max(initial=0.0)),
        )

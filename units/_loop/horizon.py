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
from .parameters import NMPC
from .tree import Tree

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
_BRANCHED = ({**_WARM, "fast_step_computation": "yes", "max_iter": 150}, _STRATEGIES[1])
"""For a tree, whose time goes into the linear solver: no step is checked and refined there."""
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


@dataclass(frozen=True, slots=True, eq=False)
class Layout:
    """One scenario's part of a solve. Each element is as wide as `fixed` plus its `share` of a
    length within `lengths`, and no control changes at its start by more than its `steps`."""

    fixed: Vector
    share: Vector
    slack_price: Vector
    lengths: tuple[float, float]
    steps: Vector
    guess: Plan

    def times(self, now: float, length: float) -> tuple[Vector, Vector]:
        """The edges of the elements, and their collocation points."""
        widths = self.fixed + self.share * length
        edges = now + np.append(0.0, np.cumsum(widths))
        return edges, (edges[:-1, None] + widths[:, None] * ROOTS).ravel()


def _interpolation(share: float) -> Vector:
    """The weights of an element's start and collocation points, at a `share` of its width."""
    powers = np.vander(np.append(0.0, ROOTS), increasing=True)
    return np.linalg.solve(powers.T, share ** np.arange(_DEGREE + 1))


_OF_A_LAYOUT = ("fixed", "share", "slack_price")


@dataclass(frozen=True, slots=True, eq=False)
class _Scenario:
    """The symbols of one scenario. It `owns` the controls of the elements from that one on, and
    shares the earlier ones with other scenarios."""

    owns: int
    length: Any
    controls: Any
    states: Any
    slacks: Any
    end_slacks: Any
    layout: Mapping[str, Any]

    def unknowns(self) -> list[Any]:
        parts = (self.controls[:, self.owns :], self.states, self.slacks, self.end_slacks)
        return [self.length, *map(casadi.vec, parts)]


class Horizon:
    """Radau collocation on `count` elements, for each scenario of a `tree`.

    Every element has its own controls. A grid is imposed by tying them to their neighbours, so
    that one program, and its multipliers, serve every move. Each condition has slacks with a price.
    Each scenario has its own length, and the cost is the sum of theirs. `stages` has the stage of
    the tree that each element lies in. In the first `checked` elements, the conditions also hold
    at some times between the collocation points.
    """

    def __init__(
        self,
        equations: Equations,
        count: int,
        objective: Formula | None,
        tracked: Sequence[str],
        sloped: Sequence[str],
        cold: bool = False,
        tree: Tree | None = None,
        stages: Sequence[int] = (),
        checked: int = 0,
    ) -> None:
        self._equations, self.count, self._checked = equations, count, checked
        self._tree, self._stages = tree or Tree(), stages or [0] * count
        nx, nu, nc = len(equations.states), len(equations.controls), len(equations.conditions)
        self._along = [k for k, c in enumerate(equations.conditions) if not c.at_end]
        self._ending = [k for k, c in enumerate(equations.conditions) if c.at_end]
        sizes = {
            **{"point": equations.point.numel(), "span": 1},
            **{"sizes": nx, "low": nu, "range": nu, "scales": nc, "back_off": nc},
            **{"final": 1, "time": 1, "prices": len(equations.model.uses), "moves": nu},
            **{"targets": len(tracked), "errors": len(tracked), "slopes": len(sloped)},
            "end_slack_price": 1,
        }
        self._given = {name: casadi.SX.sym(name, size) for name, size in sizes.items()}
        self._constants = casadi.vertcat(*(v for n, v in self._given.items() if n != "point"))
        self._model = self._model_of(objective, tracked, sloped)
        self._scenarios: list[_Scenario] = []
        for number in range(self._tree.size):
            self._scenarios.append(self._symbols(number))
        strategies = _COLD if cold else _BRANCHED if self._tree.size > 1 else _STRATEGIES
        self._ipopt = Ipopt(self._program(), strategies=strategies)

    def _model_of(
        self, objective: Formula | None, tracked: Sequence[str], sloped: Sequence[str]
    ) -> Any:
        """At one point: scaled rates, running cost, scaled margins, objective and `sloped`."""
        equations, g = self._equations, self._given
        running = casadi.dot(g["prices"], equations.uses)
        running += casadi.dot(g["errors"], (equations.of(tracked) - g["targets"]) ** 2)
        terms = [
            equations.rates / g["sizes"],
            running,
            (equations.margins - g["back_off"]) / g["scales"],
            equations.of([objective or Formula("0")]),
            equations.of(sloped),
        ]
        return casadi.Function("model", [equations.point, self._constants], terms)

    def _symbols(self, number: int) -> _Scenario:
        equations, count, symbol = self._equations, self.count, casadi.SX.sym
        leaders = [self._tree.leader(number, stage) for stage in self._stages]
        owns = sum(leader != number for leader in leaders)
        shared = [self._scenarios[leaders[k]].controls[:, k] for k in range(owns)]
        return _Scenario(
            owns,
            symbol("length"),
            casadi.horzcat(*shared, symbol("u", len(equations.controls), count - owns)),
            symbol("x", len(equations.states), _DEGREE * count),
            symbol("s", len(self._along), count),
            symbol("e", len(self._ending)),
            {name: symbol(name, count) for name in _OF_A_LAYOUT},
        )

    def _program(self) -> dict[str, Any]:
        scenarios, cost, rows = self._scenarios, 0, []
        for number, scenario in enumerate(scenarios):
            part, defects, changes, limits = self._course(number, scenario)
            cost, self._limits = cost + part, len(limits)
            rows += [*defects, *changes[scenario.owns :], *limits]
        rows += [scenario.length - scenarios[0].length for scenario in scenarios[1:]]
        layouts = (symbol for scenario in scenarios for symbol in scenario.layout.values())
        return {
            "x": casadi.vertcat(*(x for scenario in scenarios for x in scenario.unknowns())),
            "p": casadi.vertcat(*self._given.values(), *layouts),
            "f": cost,
            "g": casadi.vertcat(*rows),
        }

    def _course(self, number: int, scenario: _Scenario) -> tuple[Any, Any, Any, Any]:
        """A scenario's cost, its defects and the changes of its controls, and its limits."""
        equations, g = self._equations, {**self._given, **scenario.layout}
        nx, nu, slacks = len(equations.states), len(equations.controls), scenario.slacks
        known = dict(zip(equations.parameters, casadi.vertsplit(g["point"])[nx + nu : -1], strict=True))

        def at(state: Any, control: Any, when: Any) -> Any:
            point = casadi.vertcat(g["sizes"] * state, control, *parameters.values(), when)
            return self._model(point, self._constants)

        def kept(margin: Any, which: list[int], slack: Any) -> list[Any]:
            rows = [margin[c] + slack[k] for k, c in enumerate(which)]
            return rows + [slack[k] - margin[c] for k, c in enumerate(which) if exact[c]]

        exact = [condition.exact for condition in equations.conditions]
        direct = [
            casadi.depends_on(equations.margins[c], equations.u) and not exact[c]
            for c in self._along
        ]
        slope, _, quadrature = casadi.collocation_coeff(ROOTS.tolist())
        state, before, time = g["point"][:nx] / g["sizes"], g["point"][nx : nx + nu], g["point"][-1]
        cost = g["time"] * g["span"] * scenario.length
        cost += g["end_slack_price"] * casadi.sum1(scenario.end_slacks)
        defects, changes, limits = [], [], []
        for k, stage in enumerate(self._stages):
            parameters = known | self._tree.parameters(number, stage)
            width = g["fixed"][k] + g["share"][k] * g["span"] * scenario.length
            control = g["low"] + g["range"] * scenario.controls[:, k]
            states = scenario.states[:, _DEGREE * k : _DEGREE * (k + 1)]
            points = [at(states[:, j], control, time + width * ROOTS[j]) for j in range(_DEGREE)]
            rates = casadi.horzcat(*(point[0] for point in points))
            defects.append(casadi.vec(casadi.horzcat(state, states) @ slope - width * rates))
            cost += width * casadi.horzcat(*(point[1] for point in points)) @ quadrature
            cost += casadi.dot(g["moves"], (control - before) ** 2)
            cost += g["slack_price"][k] * casadi.sum1(slacks[:, k])
            changes.append((control - before) / g["range"])
            limits += [row for p in points for row in kept(p[2], self._along, slacks[:, k])]
            if k < self._checked:
                for share in NMPC.fine_checks:
                    between = casadi.horzcat(state, states) @ _interpolation(share)
                    margins = at(between, control, time + width * share)[2]
                    limits += kept(margins, self._along, slacks[:, k])
            opening = at(state, control, time)[2]  # where a control acts at once, a switch counts
            limits += [opening[c] + slacks[j, k] for j, c in enumerate(self._along) if direct[j]]
            if k == 0:
                change = points[-1][4] - at(state, before, time)[4]
                cost += casadi.dot(g["slopes"], (change / width) ** 2)
            state, before, time = states[:, -1], control, time + width
        limits += kept(points[-1][2], self._ending, scenario.end_slacks)
        return cost + g["final"] * points[-1][3], defects, changes, limits

    def forget(self) -> None:
        """Let the next solve start without the multipliers of the last."""
        self._ipopt.multipliers = {}

    def solve(
        self, given: Mapping[str, Any], lengths: tuple[float, float], steps: Vector, guess: Plan
    ) -> Plan | None:
        """The best plan near `guess` for a tree of one scenario, whose layout is in `given`."""
        layout = Layout(given["fixed"], given["share"], given["slack_price"], lengths, steps, guess)
        plans = self.solve_tree(given, [layout])
        return plans[0] if plans else None

    def solve_tree(
        self, given: Mapping[str, Any], layouts: Sequence[Layout], together: bool = False
    ) -> list[Plan] | None:
        """The best plan for each scenario. With `together`, they all end at the same time."""
        steps = np.array([layout.steps for layout in layouts])
        for number, scenario in enumerate(self._scenarios):  # a shared control obeys every grid
            for k in range(scenario.owns):
                leader = self._tree.leader(number, self._stages[k])
                steps[leader, k] = np.minimum(steps[leader, k], steps[number, k])
        parts = [
            self._arguments(given, *each)
            for each in zip(self._scenarios, layouts, steps, strict=True)
        ]
        apart = np.full(len(layouts) - 1, 0.0 if together else np.inf)
        columns = {key: [piece for part in parts for piece in part[key]] for key in parts[0]}
        columns["p"] = [*(np.ravel(given[name]) for name in self._given), *columns["p"]]
        columns["lbg"].append(-apart)
        columns["ubg"].append(apart)
        arguments = {key: np.concatenate(pieces) for key, pieces in columns.items()}
        x = self._ipopt.solve(**arguments, **self._ipopt.multipliers)
        if x is None:
            self.forget()
            return None
        pieces = iter(np.split(x, np.cumsum([len(piece) for piece in columns["x0"]])))
        plans: list[Plan] = []
        for number, (part, layout) in enumerate(zip(parts, layouts, strict=True)):
            shared = [
                plans[self._tree.leader(number, stage)].controls[k]
                for k, stage in enumerate(self._stages[: self._scenarios[number].owns])
            ]
            plans.append(self._plan(given, layout, shared, [next(pieces) for _ in part["x0"]]))
        return plans

    def _arguments(
        self, given: Mapping[str, Any], scenario: _Scenario, layout: Layout, steps: Vector
    ) -> dict[str, list[Any]]:
        """A scenario's pieces of each argument of Ipopt."""
        now, span, guess, owns = given["point"][-1], given["span"], layout.guess, scenario.owns
        length = float(np.clip(guess.edges[-1] - now, *layout.lengths))
        edges, times = layout.times(now, length)
        middles = (edges[:-1] + edges[1:])[owns:] / 2
        controls = ((guess.controls_at(middles) - given["low"]) / given["range"]).ravel()
        states = (guess.states_at(times) / given["sizes"]).ravel()
        slacks, ends = np.zeros(scenario.slacks.numel()), np.zeros(len(self._ending))
        top, (least, longest) = np.tile(given["top"], len(middles)), layout.lengths
        most, exact = (steps[owns:] / given["range"]).ravel(), np.zeros(len(states))
        return {
            "x0": [[length / span], np.clip(controls, 0, top), states, slacks, ends],
            "p": [getattr(layout, name) for name in _OF_A_LAYOUT],
            "lbx": [[least / span], 0 * top, exact - np.inf, slacks, ends],
            "ubx": [[longest / span], top, exact + np.inf, slacks + np.inf, ends + np.inf],
            "lbg": [exact, -most, np.zeros(self._limits)],
            "ubg": [exact, most, np.full(self._limits, np.inf)],
        }

    def _plan(
        self, given: Mapping[str, Any], layout: Layout, shared: list[Vector], found: list[Vector]
    ) -> Plan:
        length, controls, states, slacks, end_slacks = found
        now, sizes = given["point"][-1], given["sizes"]
        edges, times = layout.times(now, float(np.clip(length[0] * given["span"], *layout.lengths)))
        own = given["low"] + given["range"] * controls.reshape(-1, len(given["low"]))
        return Plan(
            edges,
            np.vstack([*shared, own]),
            np.append(now, times),
            np.vstack([given["point"][: len(sizes)], states.reshape(len(times), -1) * sizes]),
            float(slacks.max(initial=0.0)),
            float(end_slacks.max(initial=0.0)),
        )

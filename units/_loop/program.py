"""The rest of a batch as one nonlinear program, whose grid and weights are parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from ...inputs import Formula
from .._equations import Equations
from .._simulate import Vector
from .grids import Elements
from .parameters import NMPC
from .tree import Tree

_DEGREE = 3
ROOTS = np.array(casadi.collocation_points(_DEGREE, "radau"))
LAYOUT = ("fixed", "share", "slack_price")
"""The parameters that each scenario has for each element."""


@dataclass(frozen=True, slots=True, eq=False)
class Scenario:
    """The symbols of one scenario. Each of its first controls is that of one of its `leaders`."""

    leaders: Sequence[int]
    length: Any
    controls: Any
    states: Any
    slacks: Any
    end_slacks: Any
    layout: Mapping[str, Any]

    def unknowns(self) -> list[Any]:
        """Those that are its own, in their order in the program."""
        parts = (self.controls[:, len(self.leaders) :], self.states, self.slacks, self.end_slacks)
        return [self.length, *map(casadi.vec, parts)]


class Program:
    """Radau collocation for each scenario of a `tree`. An element is as wide as `fixed` plus its
    `share` of the scenario's length, and the cost is the sum of the scenarios' costs.

    Every element has its own controls. A grid is imposed by tying them to their neighbours, so
    that one program, and its multipliers, serve every move. Each condition has slacks with a price.
    """

    def __init__(
        self,
        equations: Equations,
        elements: Elements,
        tree: Tree,
        objective: Formula | None,
        tracked: Sequence[str],
        sloped: Sequence[str],
    ) -> None:
        self._equations, self._elements, self._tree = equations, elements, tree
        nx, nu, nc = len(equations.states), len(equations.controls), len(equations.conditions)
        self._along = [k for k, c in enumerate(equations.conditions) if not c.at_end]
        self._ending = [k for k, c in enumerate(equations.conditions) if c.at_end]
        sizes = {
            **{"span": 1, "sizes": nx, "low": nu, "range": nu, "scales": nc, "back_off": nc},
            **{"final": 1, "time": 1, "prices": len(equations.model.uses), "moves": nu},
            **{"targets": len(tracked), "errors": len(tracked), "slopes": len(sloped)},
            "end_slack_price": 1,
        }
        g = {name: casadi.SX.sym(name, size) for name, size in sizes.items()}
        self.constants = casadi.vertcat(*g.values())
        self.given = {"point": casadi.SX.sym("point", equations.point.numel()), **g}
        followed, final = equations.of(tracked), equations.of([objective or Formula("0")])
        slopes = equations.of(sloped)
        self.formulas = [
            equations.rates,
            equations.uses,
            equations.margins,
            followed,
            final,
            slopes,
        ]
        """All that it reads of the model."""
        running = casadi.dot(g["prices"], equations.uses)
        running += casadi.dot(g["errors"], (followed - g["targets"]) ** 2)
        self.terms = [
            equations.rates / g["sizes"],
            running,
            (equations.margins - g["back_off"]) / g["scales"],
            final,
            slopes,
        ]
        """The same, scaled and weighed, in terms of the equations' point and of the `constants`."""
        self.scenarios: list[Scenario] = []
        for number in range(tree.size):
            self.scenarios.append(self._symbols(number))

    def _symbols(self, number: int) -> Scenario:
        equations, stages, symbol = self._equations, self._elements.stages, casadi.SX.sym
        leaders = [self._tree.leader(number, stage) for stage in stages]
        leaders, count = [leader for leader in leaders if leader != number], len(stages)
        shared = [self.scenarios[leader].controls[:, k] for k, leader in enumerate(leaders)]
        return Scenario(
            leaders,
            symbol("length"),
            casadi.horzcat(*shared, symbol("u", len(equations.controls), count - len(shared))),
            symbol("x", len(equations.states), _DEGREE * count),
            symbol("s", len(self._along), count),
            symbol("e", len(self._ending)),
            {name: symbol(name, count) for name in LAYOUT},
        )

    def written(self, model: Callable[..., Any]) -> tuple[dict[str, Any], int]:
        """The program, for a `model` that gives the `terms`; and a scenario's number of limits.

        The rows are each scenario's defects, changes of its own controls and limits. Last come
        the differences of the lengths.
        """
        scenarios, cost, rows = self.scenarios, 0, []
        for number, scenario in enumerate(scenarios):
            part, defects, changes, limits = self._course(model, number)
            cost += part
            rows += [*defects, *changes[len(scenario.leaders) :], *limits]
        rows += [scenario.length - scenarios[0].length for scenario in scenarios[1:]]
        layouts = (symbol for scenario in scenarios for symbol in scenario.layout.values())
        program = {
            "x": casadi.vertcat(*(x for scenario in scenarios for x in scenario.unknowns())),
            "p": casadi.vertcat(*self.given.values(), *layouts),
            "f": cost,
            "g": casadi.vertcat(*rows),
        }
        return program, len(limits)

    def _course(self, model: Callable[..., Any], number: int) -> tuple[Any, Any, Any, Any]:
        """A scenario's cost, its defects, the changes of its controls, and its limits."""
        equations, elements, scenario = self._equations, self._elements, self.scenarios[number]
        nx, nu = len(equations.states), len(equations.controls)
        g, slacks = {**self.given, **scenario.layout}, scenario.slacks
        known = dict(zip(equations.parameters, g["point"].elements()[nx + nu : -1], strict=True))

        def at(state: Any, control: Any, when: Any) -> Any:
            point = casadi.vertcat(g["sizes"] * state, control, *parameters.values(), when)
            return model(point, self.constants)

        def kept(margin: Any, which: list[int], slack: Any) -> list[Any]:
            rows = [margin[c] + slack[k] for k, c in enumerate(which)]
            return rows + [slack[k] - margin[c] for k, c in enumerate(which) if exact[c]]

        exact = [condition.exact for condition in equations.conditions]
        # Where a control acts at once, a switch counts. So does a step, unless it is now.
        at_once = self._moved_by(equations.u)
        later = self._moved_by(equations.u, equations.t) if elements.stepped else at_once
        inside = NMPC.inside if elements.stepped else 0.0
        slope, _, quadrature = casadi.collocation_coeff(ROOTS.tolist())
        roots = np.minimum(ROOTS, 1 - inside)
        state, before, time = g["point"][:nx] / g["sizes"], g["point"][nx : nx + nu], g["point"][-1]
        cost = g["time"] * g["span"] * scenario.length
        cost += g["end_slack_price"] * casadi.sum1(scenario.end_slacks)
        defects, changes, limits, passed = [], [], [], 0
        for k, stage in enumerate(elements.stages):
            parameters = known | self._tree.parameters(number, stage)
            width = g["fixed"][k] + g["share"][k] * g["span"] * scenario.length
            control = g["low"] + g["range"] * scenario.controls[:, k]
            states = scenario.states[:, _DEGREE * k : _DEGREE * (k + 1)]
            nodes = casadi.horzcat(state, states)
            points = [at(states[:, j], control, time + width * roots[j]) for j in range(_DEGREE)]
            rates = casadi.horzcat(*(point[0] for point in points))
            defects.append(casadi.vec(nodes @ slope - width * rates))
            cost += width * casadi.horzcat(*(point[1] for point in points)) @ quadrature
            cost += casadi.dot(g["moves"], (control - before) ** 2)
            cost += g["slack_price"][k] * casadi.sum1(slacks[:, k])
            changes.append((control - before) / g["range"])
            between = [
                at(nodes @ _interpolation(share), control, time + width * share)
                for share in (NMPC.fine_checks if k < elements.fine else ())
            ]
            limits += [r for p in points + between for r in kept(p[2], self._along, slacks[:, k])]
            opening = at(state, control, time + width * inside)[2]
            limits += [opening[c] + slacks[j, k] for j, c in (later if k else at_once)]
            if k == 0:
                start = at(state, before, time)[4]
            passed += width
            if k == elements.first - 1:
                cost += casadi.dot(g["slopes"], ((points[-1][4] - start) / passed) ** 2)
            state, before, time = states[:, -1], control, time + width
        end = at(state, before, time) if elements.stepped else points[-1]
        limits += kept(end[2], self._ending, scenario.end_slacks)
        return cost + g["final"] * end[3], defects, changes, limits

    def _moved_by(self, *symbols: Any) -> list[tuple[int, int]]:
        """The slack and the number of each inequality on the way that depends on `symbols`."""
        equations = self._equations
        return [
            (slack, c)
            for slack, c in enumerate(self._along)
            if casadi.depends_on(equations.margins[c], casadi.vertcat(*symbols))
            and not equations.conditions[c].exact
        ]


def _interpolation(share: float) -> Vector:
    """The weights of an element's start and collocation points, at a `share` of its width."""
    powers = np.vander(np.append(0.0, ROOTS), increasing=True)
    return np.linalg.solve(powers.T, share ** np.arange(_DEGREE + 1))

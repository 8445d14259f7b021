"""One solve of the program of NMPC: from grids and guesses to a plan for each scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from ...inputs import Formula
from .._equations import Equations
from .._ipopt import Ipopt
from .._kinks import Kinks
from .._simulate import Vector
from .clearance import Clearance
from .grids import Elements
from .program import LAYOUT, ROOTS, Program, Scenario
from .tree import Tree

_QUICK = {"tol": 1e-6, "constr_viol_tol": 1e-7, "mumps_mem_percent": 50, "min_refinement_steps": 0}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
_WARM = {
    **_QUICK,
    **{f"warm_start_{name}": 1e-6 for name in _PUSHES},
    **{"warm_start_init_point": "yes", "mu_init": 1e-6, "max_iter": 80},
}
_STRATEGIES = (_WARM, {**_QUICK, "mu_strategy": "adaptive", "max_iter": 400})
_UNCHECKED = {**_WARM, "fast_step_computation": "yes"}
_LOOSER = {"mu_init": 1e-3, **{f"warm_start_{name}": 1e-3 for name in _PUSHES}}
_BRANCHED = (
    {**_UNCHECKED, "max_iter": 60},
    {**_UNCHECKED, **_LOOSER, "max_iter": 150},
    _STRATEGIES[1],
)
"""For a tree, whose time goes into the linear solver, so that its steps are not checked. Where
many limits change their state in one move, a start further from them is quicker."""
_COLD = (_STRATEGIES[1], {**_QUICK, "mu_init": 1.0, "max_iter": 400})
"""For a program whose guesses are far from its solutions."""


@dataclass(frozen=True, slots=True, eq=False)
class Plan:
    """`controls` between `edges`, and `states` at `times`, on the batch's clock.

    `miss` is the worst share by which it breaks a condition on the way, and `end_miss` at the end.
    Where the model steps, `cost` is that of its whole tree.
    """

    edges: Vector
    controls: Vector
    times: Vector
    states: Vector
    miss: float = 0.0
    end_miss: float = 0.0
    cost: float = 0.0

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


class Horizon:
    """Solves the `Program` on some `elements`, or on that many plain ones, again and again.

    Its kinks are split into parts only for plans that do not keep clear of them.
    """

    def __init__(
        self,
        equations: Equations,
        elements: Elements | int,
        objective: Formula | None,
        tracked: Sequence[str],
        sloped: Sequence[str],
        cold: bool = False,
        tree: Tree | None = None,
    ) -> None:
        elements = Elements((0,) * elements) if isinstance(elements, int) else elements
        program = Program(equations, elements, tree or Tree(), objective, tracked, sloped)
        self._given, self._scenarios, kinks = program.given, program.scenarios, Kinks(equations)
        written, self._limits = program.written(kinks.function(program.terms, program.constants))
        strategies = _COLD if cold else _BRANCHED if len(self._scenarios) > 1 else _STRATEGIES
        self._ipopt = kinks.ipopt(written, strategies=strategies)
        self._plain, self._clearance, self._cost = self._ipopt, None, None
        if kinks:
            model = casadi.Function("model", [equations.point, program.constants], program.terms)
            written = program.written(model)[0]
            self._plain = Ipopt(written, strategies=strategies)
            count = len(ROOTS) * len(elements.stages)
            self._clearance = Clearance(equations, program.formulas, count)
        if elements.stepped:
            self._cost = casadi.Function("cost", [written["x"], written["p"]], [written["f"]])

    def forget(self) -> None:
        """Let the next solve start without the multipliers of the last."""
        self._ipopt.multipliers, self._plain.multipliers = {}, {}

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
            for k, leader in enumerate(scenario.leaders):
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
        ends = np.cumsum([len(piece) for piece in columns["x0"]])

        def read(x: Vector) -> list[Plan]:
            pieces, plans = iter(np.split(x, ends)), list[Plan]()
            cost = float(self._cost(x, arguments["p"])) if self._cost else 0.0
            for scenario, part, layout in zip(self._scenarios, parts, layouts, strict=True):
                shared = [plans[leader].controls[k] for k, leader in enumerate(scenario.leaders)]
                plans.append(_plan(given, layout, shared, [next(pieces) for _ in part["x0"]], cost))
            return plans

        if self._clearance and self._clear(self._clearance, given, read(arguments["x0"])):
            x = self._plain.solve(**arguments, **self._plain.multipliers)
            if x is not None and self._clear(self._clearance, given, plans := read(x)):
                return plans
            self.forget()
        if (x := self._ipopt.solve(**arguments, **self._ipopt.multipliers)) is None:
            self.forget()
            return None
        return read(x)

    @staticmethod
    def _clear(clearance: Clearance, given: Mapping[str, Any], plans: list[Plan]) -> bool:
        for plan in plans:
            moving = np.hstack([plan.states[1:], np.repeat(plan.controls, len(ROOTS), axis=0)])
            points = np.tile(given["point"], (len(moving), 1))
            points[:, : moving.shape[1]], points[:, -1] = moving, plan.times[1:]
            if not clearance.holds(points):
                return False
        return True

    def _arguments(
        self, given: Mapping[str, Any], scenario: Scenario, layout: Layout, steps: Vector
    ) -> dict[str, list[Any]]:
        """A scenario's pieces of each argument of Ipopt."""
        now, span, guess = given["point"][-1], given["span"], layout.guess
        owns = len(scenario.leaders)
        length = float(np.clip(guess.edges[-1] - now, *layout.lengths))
        edges, times = layout.times(now, length)
        middles = (edges[:-1] + edges[1:])[owns:] / 2
        controls = ((guess.controls_at(middles) - given["low"]) / given["range"]).ravel()
        states = (guess.states_at(times) / given["sizes"]).ravel()
        slacks, ends = np.zeros(scenario.slacks.numel()), np.zeros(scenario.end_slacks.numel())
        top, (least, longest) = np.tile(given["top"], len(middles)), layout.lengths
        most, exact = (steps[owns:] / given["range"]).ravel(), np.zeros(len(states))
        return {
            "x0": [[length / span], np.clip(controls, 0, top), states, slacks, ends],
            "p": [getattr(layout, name) for name in LAYOUT],
            "lbx": [[least / span], 0 * top, exact - np.inf, slacks, ends],
            "ubx": [[longest / span], top, exact + np.inf, slacks + np.inf, ends + np.inf],
            "lbg": [exact, -most, np.zeros(self._limits)],
            "ubg": [exact, most, np.full(self._limits, np.inf)],
        }


def _plan(
    given: Mapping[str, Any], layout: Layout, shared: list[Vector], found: list[Vector], cost: float
) -> Plan:
    """From the controls that a scenario shares, and the values of its own unknowns."""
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
        cost,
    )

"""Optimal control on a few epochs by single shooting: CVODES for the model, SLSQP for the rest.

It is slower than collocation, but every iterate is a true trajectory, however stiff the model.
"""

import io
import warnings
from collections.abc import Mapping, Sequence
from contextlib import redirect_stderr
from dataclasses import dataclass, field
from typing import Any

import casadi
import numpy as np

from ...runs._interface import deferred
from .._ipopt import check_deadline
from .._simulate import Vector, scales_of
from .._tolerances import NEGLIGIBLE, TIME_RTOL, TINY
from .dynamics import Dynamics
from .parameters import SEARCH, SHOOTING
from .run import Run
from .verifier import ALLOWED, Verdict, Verifier

_CVODES = {
    "reltol": 1e-10,
    "abstol": 1e-11,
    "max_num_steps": 5000,
    "disable_internal_warnings": True,
    "show_eval_warnings": False,
}


@dataclass(frozen=True, slots=True, eq=False)
class Layout:
    """Phases of free length, each with its number of equal `epochs`.

    The epochs in `held` have fixed controls. In all others, the states keep outside the ellipsoid
    `away`, a centre and radii, if there is one; a state with an infinite radius does not count.
    """

    epochs: tuple[int, ...]
    held: Mapping[int, Vector] = field(default_factory=dict)
    away: tuple[Vector, Vector] | None = None


class _IntegrationError(Exception):
    """The model or its sensitivities cannot be integrated."""


class Shooting:
    """The unknowns are the phases' lengths, then the controls of each epoch that is not held."""

    def __init__(
        self,
        verifier: Verifier,
        dynamics: Dynamics,
        layout: Layout,
        reference: Run,
        deadline: float,
    ) -> None:
        """`like` is any run of the model, to take the scales from."""
        self._verifier, self._dynamics, self._layout = verifier, dynamics, layout
        self._deadline = deadline
        self._scales, self._sides = (
            scales_of(reference.states),
            dynamics.condition_scales(reference),
        )
        self._widths = np.repeat(np.eye(len(layout.epochs)) / layout.epochs, layout.epochs, axis=0)
        self._free = [k for k in range(len(self._widths)) if k not in layout.held]
        count = int(np.clip(300 // len(self._widths), 6, 40))
        self._build_epoch(
            np.union1d(np.linspace(0, 1, count + 1), np.geomspace(SHOOTING.first_check, 0.5, count))
        )

    def solve(self, lengths: Vector, scaled_controls: Vector) -> Verdict | None:
        """The verdict on the optimum near these lengths and controls, if one is found."""
        unknowns = np.concatenate([lengths, scaled_controls[self._free].ravel()])
        verdict = None
        try:
            if (found := self._optimum(unknowns)) is None:
                unknowns, miss = self._nearest(unknowns)
                if miss > SEARCH.nearly_feasible or (found := self._optimum(unknowns)) is None:
                    self._verifier.verify(self._run(unknowns), optimal=False)
            for _ in range(8):
                if found is None:
                    break
                verdict = self._verifier.verify(self._run(found))
                if not verdict.peaks:
                    break
                self._build_epoch(self._around(verdict))
                found = self._optimum(found)
        except _IntegrationError:
            pass
        return verdict

    def _around(self, verdict: Verdict) -> Vector:
        """The check points, with more around each peak that slipped between them."""
        edges, shares = verdict.run.edges, [self._shares]
        for peak in verdict.peaks:
            k = max(1, int(np.searchsorted(edges, peak)))
            share = (peak - edges[k - 1]) / max(edges[k] - edges[k - 1], TINY)
            j = int(np.clip(np.searchsorted(self._shares, share), 1, len(self._shares) - 1))
            shares.append(np.linspace(self._shares[j - 1], self._shares[j], 9))
        return np.unique(np.concatenate(shares))

    def _build_epoch(self, shares: Vector) -> None:
        """Build the function of one epoch, with path conditions checked at these shares of it.

        It maps (states, controls, start, length) to (states, objective, margins).
        """
        dynamics, size, scales = self._dynamics, self._verifier.size, casadi.DM(self._scales)
        n, m = len(self._scales), len(dynamics.model.controls)
        y, p, s = casadi.SX.sym("y", n), casadi.SX.sym("p", m + 2), casadi.SX.sym("s")
        rates = dynamics.rates(y * scales, p[:m, 0], p[m] + s * p[m + 1], size)
        ode = {"x": y, "p": p, "t": s, "ode": p[m + 1] * rates / scales}
        flow = casadi.integrator("flow", "cvodes", ode, 0.0, shares[1:].tolist(), _CVODES)
        given = casadi.MX.sym("given", n + m + 2)
        path = casadi.horzcat(given[:n], flow(x0=given[:n], p=given[n:])["xf"])
        states, scaled_controls = casadi.diag(scales) @ path, given[n : n + m]
        times = given[-2] + given[-1] * casadi.DM(shares).T
        margins = dynamics.margins.map(len(shares))(states, scaled_controls, times, size)
        final = dynamics.final(states[:, -1], scaled_controls, times[-1], size)
        outputs = [path[:, -1], self._verifier.objective.final * final]
        kinds: list[tuple[bool, bool, bool]] = []  # (exact, only in the last epoch, if held too)
        for c, condition in enumerate(dynamics.conditions):
            along = dynamics.moving[c] and not (condition.at_end or condition.exact)
            row = (margins[c, :].T if along else margins[c, -1]) / self._sides[c]
            # A steady state that sits on a limit needs a little room.
            outputs.append(row + along * ALLOWED / 30)
            kinds += [(condition.exact, condition.at_end, dynamics.moving[c])] * row.numel()
        if self._layout.away:
            centre, radii = self._layout.away
            # A shutdown leaves from the steady state, so the start of an epoch is exempt.
            late = states[:, np.flatnonzero(shares >= 0.1).tolist()]
            spread = casadi.diag(1 / radii) @ (late - casadi.repmat(centre, 1, late.size2()))
            distance = casadi.sum1(spread**2).T / np.isfinite(radii).sum()
            outputs.append(0.1 * casadi.log((distance + 1) / 2))
            kinds += [(False, False, False)] * late.size2()
        stacked = casadi.vertcat(*outputs)
        self._epoch = casadi.Function("epoch", [given], [stacked], {"ad_weight": 0})
        self._jacobian_function = self._epoch.factory("slopes", ["i0"], ["jac:o0:i0"])
        exact, last, held = np.array(kinds, dtype=bool).reshape(-1, 3).T
        count = len(self._widths)
        self._rows = [
            np.flatnonzero((~last | (k == count - 1)) & (held | (k in self._free)))
            for k in range(count)
        ]
        self._exact = np.concatenate([exact[rows] for rows in self._rows])
        self._shares = shares
        self._integrated: dict[bytes, tuple[Vector, list[Vector]]] = {}
        self._derived: dict[bytes, Vector] = {}

    def _scaled_controls(self, unknowns: Vector) -> Vector:
        scaled_controls = np.empty((len(self._widths), len(self._dynamics.model.controls)))
        scaled_controls[self._free] = unknowns[self._widths.shape[1] :].reshape(len(self._free), -1)
        for k, scaled_control in self._layout.held.items():
            scaled_controls[k] = scaled_control
        return np.clip(scaled_controls, 0.0, 1.0)

    def _call(self, function: Any, given: Vector) -> Vector:
        check_deadline(self._deadline)
        try:
            with deferred(), redirect_stderr(io.StringIO()):  # to CVODES, Ctrl-C is a failed step
                return function(given).full()
        except RuntimeError:
            raise _IntegrationError from None

    def _integrate(self, unknowns: Vector) -> tuple[Vector, list[Vector]]:
        """The objective followed by all margins; and each epoch's inputs, then the last states."""
        if (key := unknowns.tobytes()) not in self._integrated:
            n = len(self._scales)
            state = self._dynamics.start(self._verifier.size).full().ravel() / self._scales
            widths = np.maximum(0.0, self._widths @ unknowns[: self._widths.shape[1]])
            inputs, margins = [], []
            for k, scaled_control in enumerate(self._scaled_controls(unknowns)):
                inputs.append(
                    np.concatenate([state, scaled_control, [widths[:k].sum(), widths[k]]])
                )
                output = self._call(self._epoch, inputs[-1]).ravel()
                state = output[:n]
                margins.append(output[n + 1 + self._rows[k]])
            values = np.concatenate([output[n : n + 1], *margins])
            if not np.isfinite(values).all():
                raise _IntegrationError
            self._integrated = {key: (values, [*inputs, state])}
        return self._integrated[key]

    def _values(self, unknowns: Vector) -> Vector:
        try:
            return self._integrate(unknowns)[0]
        except _IntegrationError:
            return np.concatenate([[np.inf], np.full(len(self._exact), -SHOOTING.diverged)])

    def _jacobian(self, unknowns: Vector) -> Vector:
        if (key := unknowns.tobytes()) not in self._derived:
            n = len(self._scales)
            m = len(self._dynamics.model.controls)
            phases = len(self._widths.T)
            chain, rows = np.zeros((n + m + 2, len(unknowns))), []
            for k, given in enumerate(self._integrate(unknowns)[1][:-1]):
                chain[n:] = 0.0
                if k in self._free:
                    first = phases + m * self._free.index(k)
                    chain[n : n + m, first : first + m] = np.eye(m)
                chain[-2:, :phases] = self._widths[:k].sum(axis=0), self._widths[k]
                sensitivities = self._call(self._jacobian_function, given)
                with np.errstate(all="ignore"):
                    output = np.where(chain.any(axis=1), sensitivities, 0.0) @ chain
                chain[:n] = output[:n]
                rows.append(output[n + 1 + self._rows[k]])
            self._derived = {key: np.vstack([output[n], *rows])}
        if not np.isfinite(self._derived[key]).all():
            raise _IntegrationError
        return self._derived[key]

    def _units(self, unknowns: Vector) -> tuple[Vector, Vector]:
        """A typical size of each unknown, and its upper bound in that unit."""
        lengths = unknowns[: self._widths.shape[1]]
        units, tops = np.ones(len(unknowns)), np.ones(len(unknowns))
        units[: len(lengths)] = np.maximum(lengths, SHOOTING.least_length * lengths.sum())
        tops[: len(lengths)] = self._verifier.durations[1]
        return units, tops / units

    def _optimum(self, unknowns: Vector) -> Vector | None:
        """SLSQP, started again with new scales until it converges without a gain."""
        found, first = None, abs(self._values(unknowns)[0])
        for _ in range(4):
            before = self._values(unknowns)[0]
            try:
                unknowns, converged = self._descend(unknowns)
                size = max(
                    abs(self._values(unknowns)[0]), SHOOTING.least_objective * first, NEGLIGIBLE
                )
                converged = converged and self._steepness(unknowns) < 0.1 * size
            except _IntegrationError:
                break
            values = self._values(unknowns)
            miss = np.abs(self._missed(values[1:])).max(initial=0.0)
            if converged and miss < ALLOWED / 3:
                found = unknowns
                if abs(values[0] - before) <= SHOOTING.least_gain * abs(before):
                    break
            elif found is not None or miss > SHOOTING.hopeless_miss:
                break
        return found

    def _steepness(self, unknowns: Vector) -> float:
        """How fast the objective can still fall within the conditions.

        SLSQP also reports success where its steps have merely become too short.
        """
        from scipy.optimize import linprog

        units, tops = self._units(unknowns)
        jacobian, step = self._jacobian(unknowns) * units, SHOOTING.optimality_step
        lengths = np.arange(len(units)) < self._widths.shape[1]
        (shortest, longest), duration = self._verifier.durations, unknowns[lengths].sum()
        stretch, bound = lengths * units / duration, jacobian[1:][self._exact]
        room = [(longest - duration) / duration, (duration - shortest) / duration]
        margins = np.concatenate([self._values(unknowns)[1:], room, np.zeros(len(bound))])
        scale = np.abs(jacobian[0]).max() or 1.0
        best = linprog(
            jacobian[0] / scale,
            np.vstack([-jacobian[1:], stretch, -stretch, bound]),
            np.maximum(margins, 0.0) / step,
            bounds=np.clip(np.array([0 * tops, tops]) - unknowns / units, -step, step).T / step,
        )
        return -float(best.fun) * scale if best.success else np.inf

    def _missed(self, margins: Vector) -> Vector:
        return np.where(self._exact, margins, np.minimum(margins, 0.0))

    def _descend(self, unknowns: Vector) -> tuple[Vector, bool]:
        from scipy.optimize import minimize

        units, tops = self._units(unknowns)
        shortest, longest = self._verifier.durations
        typical = abs(self._integrate(unknowns)[0][0])
        reach = float(np.linalg.norm(self._jacobian(unknowns)[0] * units))
        weight = 1 / (
            max(
                min(reach, typical),
                SHOOTING.least_objective * typical,
                SHOOTING.least_gradient * reach,
            )
            or 1.0
        )
        total = np.where(np.arange(len(units)) < self._widths.shape[1], units, 0.0)
        unit = float(total.sum())

        def margins(kind: str, rows: Any) -> dict[str, Any]:
            return {
                "type": kind,
                "fun": lambda v: self._values(v * units)[1:][rows],
                "jac": lambda v: self._jacobian(v * units)[1:][rows] * units,
            }

        def lasting(kind: str, sign: float, limit: float) -> dict[str, Any]:
            return {
                "type": kind,
                "fun": lambda v: sign * (total @ v - limit) / unit,
                "jac": lambda _: sign * total / unit,
            }

        limits = [lasting("ineq", 1, shortest), lasting("ineq", -1, longest)]
        limits = [lasting("eq", 1, longest)] if shortest == longest else limits
        limits += [
            margins(k, r) for k, r in (("eq", self._exact), ("ineq", ~self._exact)) if r.any()
        ]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # SLSQP oversteps its bounds by rounding, and says so
            result = minimize(
                lambda v: min(
                    weight * self._values(v * units)[0], weight * typical + SHOOTING.diverged
                ),
                unknowns / units,
                jac=lambda v: weight * self._jacobian(v * units)[0] * units,
                method="SLSQP",
                bounds=[(0.0, top) for top in tops],
                constraints=limits,
                options={"maxiter": 60 + 2 * len(units), "ftol": SHOOTING.tolerance},
            )
        return self._in_time(np.clip(result.x, 0.0, tops) * units), bool(result.success)

    def _in_time(self, unknowns: Vector) -> Vector:
        """`unknowns`, with the lengths stretched to a duration that is allowed."""
        lengths, scaled_controls = np.split(unknowns, [self._widths.shape[1]])
        lengths = lengths if lengths.any() else lengths + TIME_RTOL * self._verifier.durations[1]
        stretch = np.clip(lengths.sum(), *self._verifier.durations) / lengths.sum()
        return np.concatenate([lengths * stretch, scaled_controls])

    def _nearest(self, unknowns: Vector) -> tuple[Vector, float]:
        """The unknowns that miss the conditions least, and that miss."""
        from scipy.optimize import least_squares

        units, tops = self._units(unknowns)
        phases = self._widths.shape[1]

        def misses(v: Vector) -> Vector:
            return self._missed(self._values(self._in_time(v * units))[1:])

        def jacobian(v: Vector) -> Vector:
            wanted, timed = v * units, self._in_time(v * units)
            rows = self._jacobian(timed)[1:] * (self._exact | (misses(v) < 0))[:, None]
            shortest, longest = self._verifier.durations
            if not shortest < (total := wanted[:phases].sum()) < longest:
                by_length = rows[:, :phases]
                shared = by_length @ timed[:phases]
                rows[:, :phases] = (by_length * timed[:phases].sum() - shared[:, None]) / total
            return rows * units

        self._integrate(unknowns)
        if not len(self._exact):
            return unknowns, 0.0
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            first = np.clip(unknowns / units, 0.0, tops)
            result = least_squares(
                misses,
                first,
                jacobian,
                (0.0, tops),
                max_nfev=40,
                ftol=SHOOTING.feasibility_tolerance,
            )
        return self._in_time(result.x * units), float(np.abs(result.fun).max())

    def _run(self, unknowns: Vector) -> Run:
        values, inputs = self._integrate(unknowns)
        states = np.array([given[: len(self._scales)] for given in inputs]) * self._scales
        times = np.cumsum([0.0, *(given[-1] for given in inputs[:-1])])
        duration = float(np.clip(times[-1], *self._verifier.durations))
        final, size = float(values[0]) * self._verifier.objective.final, self._verifier.size
        return Run(
            size, duration, self._scaled_controls(unknowns), states, {}, final, times / times[-1]
        )


def phase_lengths(run: Run, epochs: Sequence[int]) -> list[float]:
    """How long each phase of `run` lasts."""
    return np.diff(run.edges[np.cumsum([0, *epochs])] * run.duration).tolist()

"""Ipopt, kept silent, held to a deadline, and never believed when it fails."""

import io
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from contextvars import ContextVar
from typing import Any

import casadi

from ..runs._interface import raise_if_dropped
from ._simulate import Vector

_SILENT = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "honor_original_bounds": "yes",
    "bound_relax_factor": 1e-10,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    "tol": 1e-8,
    "constr_viol_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-7,
    "max_iter": 200,
    "mumps_pivot_order": 6,  # QAMD: the default ordering is not repeatable
    "mumps_permuting_scaling": 0,  # with it, one iteration on a flat optimum can take seconds
}
_STRATEGIES: tuple[dict[str, Any], ...] = ({"mu_init": 1e-3}, {"mu_strategy": "adaptive"})
"""The first is quick from a good guess; the second is tried when it stalls."""


_HURRIED = ContextVar("hurried", default=False)
_HURRIED_ITERATIONS = 120


@contextmanager
def hurried(wanted: bool = True) -> Iterator[None]:
    """Within it Ipopt tries only its first strategy, and not for long: a failure costs the most."""
    token = _HURRIED.set(wanted)
    try:
        yield
    finally:
        _HURRIED.reset(token)


class OutOfTimeError(Exception):
    """The deadline has passed."""


def check_deadline(deadline: float) -> None:
    """Raise an `OutOfTimeError` once `time.perf_counter` has passed `deadline`."""
    raise_if_dropped()
    if time.perf_counter() > deadline:
        raise OutOfTimeError


class Ipopt:
    """Solves one nonlinear program again and again. The `options` are CasADi's."""

    def __init__(
        self,
        program: dict[str, Any],
        deadline: float = math.inf,
        strategies: tuple[dict[str, Any], ...] = _STRATEGIES,
        options: dict[str, Any] | None = None,
    ) -> None:
        self._options, self.iterations = options or {}, 0
        self._program, self._deadline, self._strategies = program, deadline, strategies
        self.multipliers: dict[str, Any] = {}
        """Those of the last optimum, as arguments that start the next solve warm."""
        self.may_be_feasible = True
        """False if the last solve ended at a point of least infeasibility."""
        self._solvers: dict[int, Any] = {}
        self._watch = _Watch(deadline) if math.isfinite(deadline) else None

    def solve(self, **arguments: Any) -> Vector | None:
        """The unknowns at a local optimum, or None."""
        brief = {-1: self._strategies[0] | {"max_iter": _HURRIED_ITERATIONS}}
        for k, strategy in brief.items() if _HURRIED.get() else enumerate(self._strategies):
            check_deadline(self._deadline)
            if k not in self._solvers:
                options: dict[str, Any] = {**_SILENT, "ipopt": {**_IPOPT, **strategy}}
                options |= self._options
                if self._watch is not None:
                    options["iteration_callback"] = self._watch
                self._solvers[k] = casadi.nlpsol("batch", "ipopt", self._program, options)
            # CasADi writes to Python's stderr when the conditions outnumber the unknowns.
            with redirect_stderr(io.StringIO()):
                found = self._solvers[k](**arguments)
            raise_if_dropped()
            stats = self._solvers[k].stats()
            self.may_be_feasible = stats["return_status"] != "Infeasible_Problem_Detected"
            self.iterations += stats.get("iter_count", 0)
            if stats["success"]:
                self.multipliers = {"lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}
                return found["x"].full().ravel()
            if stats["return_status"] == "NonIpopt_Exception_Thrown":  # Ipopt swallows Ctrl-C
                raise KeyboardInterrupt
            if stats["return_status"] == "User_Requested_Stop":
                check_deadline(self._deadline)
                raise KeyboardInterrupt  # it struck inside the watch
            if not self.may_be_feasible:
                break
        return None


class _Watch(casadi.Callback):  # type: ignore[misc]
    """Called after each iteration; stops the solver at the deadline."""

    def __init__(self, deadline: float) -> None:
        super().__init__()
        self._deadline = deadline
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> Any:
        return casadi.Sparsity(0, 0)

    def eval(self, _: Any) -> list[float]:
        return [float(time.perf_counter() > self._deadline)]

"""One weighted least-squares search within bounds."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from .._simulate import DivergenceError, Vector
from .._tolerances import TINY
from .parameters import FIT
from .replay import Replay

_SHIFT = 2.0
"""SciPy's first trust region and its tolerance are relative, so the unknowns are kept off 0."""
_FAILED = 1e6
"""The weighted residual of each reading where the model fails."""
_FLAT = 1e-12
"""The search ends at a smaller gradient, where the weighted targets are about 1."""


def search(
    replay: Replay,
    first: Vector,
    targets: Vector,
    weights: Vector,
    improved: Callable[[Vector, float], None] = lambda *_: None,
) -> tuple[Vector, bool]:
    """The unknowns whose values come closest to `targets`, and whether the search converged.

    `improved` gets each better set of unknowns, with its relative error.
    """
    from scipy.optimize import least_squares

    size = np.mean(weights * targets**2) if targets.any() else weights.max()
    root, units = np.sqrt(weights / max(size, TINY)), replay.units
    best, least, last = first, math.inf, dict[bytes, Vector]()

    def unknowns(shifted: Vector) -> Vector:
        return np.clip((shifted - _SHIFT) * units, replay.low, replay.high)

    def misfit(at: Vector, slack: float = 0.0) -> Vector:
        nonlocal best, least
        gaps = np.full(len(root), _FAILED)
        last.clear()
        with suppress(DivergenceError):
            last[at.tobytes()] = values = replay(at)
            gaps = np.clip((values - targets) * root, -_FAILED, _FAILED)
            if gaps @ gaps < least * (1 + slack):
                best, least = at, float(gaps @ gaps)
                improved(best, math.sqrt(least / len(gaps)))
        return gaps

    def jacobian(shifted: Vector) -> Vector:
        at = unknowns(shifted)
        if (values := last.get(at.tobytes())) is None:
            return np.zeros((len(root), len(at)))
        return replay.jacobian(at, values) * root[:, None] * units

    found = least_squares(
        lambda shifted: misfit(unknowns(shifted)), first / units + _SHIFT, jacobian,
        (replay.low / units + _SHIFT, replay.high / units + _SHIFT), ftol=FIT.cost_tolerance,
        xtol=FIT.step_tolerance, gtol=_FLAT, max_nfev=FIT.most_steps,
    )  # fmt: skip
    for bounds in (replay.low, replay.high):  # the method only ever comes close to a bound
        for k in np.flatnonzero(abs(best - bounds) < FIT.near_bound * units):
            misfit(np.where(np.arange(len(units)) == k, bounds, best), FIT.cost_tolerance)
    return best, bool(found.success)

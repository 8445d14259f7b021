"""SciPy's LSODA, kept silent, and never believed when it fails."""

import warnings
from collections.abc import Callable
from typing import Any

from scipy.integrate import odeint


def lsoda(
    rhs: Callable[[Any, float], Any],
    start: Any,
    times: Any,
    errors: tuple[float, Any],
    most_steps: int,
    stop: Any = None,
    longest_step: float = 0.0,
    band: int | None = None,
) -> tuple[Any, Any] | None:
    """The states at `times` and the count of steps up to each later one, or None.

    `errors` are the relative and the absolute tolerance. No step passes the time in `stop`.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a failure is read from the report instead
        rows, report = odeint(
            rhs, start, times, rtol=errors[0], atol=errors[1], tcrit=stop, mxstep=most_steps,
            hmax=longest_step, ml=band, mu=band, full_output=True,
        )  # fmt: skip
    return (rows, report["nst"]) if report["message"] == "Integration successful." else None

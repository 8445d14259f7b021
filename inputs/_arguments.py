"""Checks on the counts, seeds and limits that a function is called with.

A schedule's search takes any whole seed and a limit of 0, through the `checked_` functions. A
unit's solvers take neither, and use the `require_` functions.
"""

import math
from numbers import Integral, Real
from typing import Any

from ._errors import InputError
from ._record import number


def is_count(value: Any, least: int = 1, most: float = math.inf) -> bool:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    return whole and least <= int(value) <= most


def checked_count(name: str, value: int, most: float = math.inf) -> int:
    if not is_count(value, 1, most):
        within = "of at least 1" if most == math.inf else f"from 1 to {most}"
        raise InputError(f"must be a whole number {within}, not {value!r}.", (name,))
    return int(value)


def checked_seed(seed: int) -> int:
    if not isinstance(seed, Integral):
        raise InputError(f"must be a whole number, not {seed!r}.", ("seed",))
    return int(seed)


def checked_limit(name: str, value: float | None) -> float:
    """`value`, which must not be negative; infinite for None."""
    if value is None or value == math.inf:
        return math.inf
    try:
        if number(value) < 0:
            raise InputError(f"must not be negative, but is {value:g}.")
    except InputError as error:
        raise InputError(error.cause, (name,)) from None
    return value


def require_count(what: str, value: Any, least: int, most: int) -> None:
    if not is_count(value, least, most):
        raise InputError(f"{what} must be a whole number from {least} to {most}, not {value!r}.")


def require_seed(seed: Any) -> None:
    require_count("the seed", seed, 0, 2**64)


def require_time_limit(seconds: Any) -> None:
    if seconds is not None and not (isinstance(seconds, Real) and float(seconds) > 0):
        raise InputError(f"the time limit must be a number above 0, not {seconds!r}.")

"""The bounds, the noise and the weights that a user states, checked against their names."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...inputs import InputError
from ...inputs._interface import number, plain, shown, under, unknown

Bounds = Mapping[str, Sequence[float | None]]
NoiseOption = str | float | Mapping[str, str | float] | None


@dataclass(frozen=True, slots=True)
class StatedNoise:
    """A `kind` of auto, absolute or relative, and its standard deviation if that is known."""

    kind: str = "auto"
    size: float | None = None


def names_of(given: str | Sequence[str]) -> list[str]:
    """One name or several, each once."""
    return list(dict.fromkeys(map(plain, [given] if isinstance(given, str) else given)))


def checked_bounds(bounds: Bounds | None, names: Sequence[str]) -> dict[str, tuple[float, float]]:
    """The lower and the upper bound of each fitted parameter."""
    found = dict.fromkeys(names, (-math.inf, math.inf))
    for name, sides in _by_name("bounds", "fitted parameter", bounds, names).items():
        with under("bounds", name):
            if not isinstance(sides, list | tuple) or len(sides) != 2:
                raise InputError(f"expected a lower and an upper bound, not {shown(sides)}.")
            low, high = (
                far if side is None or side == far else number(side)
                for side, far in zip(sides, found[name], strict=True)
            )
            if not low < high:
                advice = " To fix a parameter, set it in the model and do not fit it."
                cause = f"the lower bound {low:g} is not below the upper bound {high:g}."
                raise InputError(cause + advice * (low == high))
        found[name] = (low, high)
    return found


def checked_noise(noise: NoiseOption, outputs: Sequence[str]) -> dict[str, StatedNoise]:
    """What is known of each measured variable's noise."""
    if noise is not None and not isinstance(noise, Mapping):
        with under("noise"):
            return dict.fromkeys(outputs, _noise(noise))
    found = dict.fromkeys(outputs, StatedNoise())
    for name, value in _by_name("noise", "measured variable", noise, outputs).items():
        with under("noise", name):
            found[name] = _noise(value)
    return found


def checked_weights(
    weights: Mapping[str, float] | None, outputs: Sequence[str]
) -> dict[str, float]:
    """The weights of those measured variables that have one."""
    found = {}
    for name, value in _by_name("weights", "measured variable", weights, outputs).items():
        with under("weights", name):
            found[name] = number(value)
            if found[name] <= 0:
                raise InputError("must be above 0. To leave a column out, use --ignore.")
    return found


def _by_name(option: str, kind: str, given: object, known: Collection[str]) -> dict[str, Any]:
    """The entries of an option. The key `*` stands for every name that has none of its own."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"expected names with values, not {shown(given)}.", (option,))
    entries = {plain(str(name)): value for name, value in given.items()}
    for name in entries:
        if name != "*" and name not in known:
            raise unknown(kind, name, known, (option,))
    return (dict.fromkeys(known, entries.pop("*")) if "*" in entries else {}) | entries


def _noise(value: object) -> StatedNoise:
    text = str(value).strip().lower()
    if text in ("auto", "absolute", "relative"):
        return StatedNoise(text)
    try:
        size = float(text.removesuffix("%"))
    except ValueError:
        size = math.nan
    if not 0 < size < math.inf:
        raise InputError(
            "expected auto, absolute, relative, or a standard deviation above 0, such as 0.05 or "
            f"3%, not {shown(value)}."
        )
    percent = text.endswith("%")
    return StatedNoise("relative", size / 100) if percent else StatedNoise("absolute", size)

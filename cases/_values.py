"""The values of a sweep as people type them: `1,2,5`, `8..24:4` or `30..90:30 min`."""

import re
from decimal import Decimal
from typing import Any

from ..inputs import InputError
from ..inputs._interface import LENGTH, parse_yaml, shown

MOST_POINTS = 10_000
_NUMBER = r"([-+]?(?:[0-9]{1,15}(?:\.[0-9]{1,15})?|\.[0-9]{1,15})(?:[eE][-+]?[0-9]{1,2})?)"
_RANGE = re.compile(rf"{_NUMBER} ?\.\. ?{_NUMBER}(?: ?: ?{_NUMBER})? ?([A-Za-z]*)")
_UNIT = re.compile(r"(?<=[0-9]) ?([A-Za-z]+)$")


def values_in(text: str) -> list[Any]:
    """Values as a YAML list has them, in which `FROM..TO:STEP` stands for each of its numbers."""
    try:
        items = parse_yaml(f"[{text}]").value
    except InputError:
        items = None
    if not isinstance(items, list):
        raise InputError(f"expected values such as 1,2,5 or 8..24:4, not {shown(text)}.")
    _require_own_units(text, items)
    values: list[Any] = []
    for item in items:
        values += _range(item) if isinstance(item, str) and ".." in item else [item]
        require_few(len(values))
    return values


def _require_own_units(text: str, items: list[Any]) -> None:
    """In `30,60,90 min` and in `1,5 h`, the unit looks as if it were every number's."""
    plain = all(isinstance(item, int | float) for item in items[:-1]) and any(items[:-1])
    if plain and isinstance(items[-1], str) and LENGTH.fullmatch(items[-1]):
        raise InputError(
            f"in {shown(text)} only the last value has a unit. Give each its own, as in "
            "'30 min,90 min', and write a decimal point."
        )


def require_few(points: int) -> None:
    if points > MOST_POINTS:
        raise InputError(f"a sweep has at most {MOST_POINTS:,} points, not {points:,}.")


def _range(text: str) -> list[Any]:
    unit = _UNIT.search(text)  # it may stand after each number
    short = re.sub(rf" ?{unit[1]}(?= ?(?:\.\.|:))", "", text) if unit else text
    if not (match := _RANGE.fullmatch(short)):
        form = "FROM..TO or FROM..TO:STEP, such as 8..24:4 or '30..90:30 min'"
        raise InputError(f"a range is {form}, not {shown(text)}.")
    first, last, step = Decimal(match[1]), Decimal(match[2]), abs(Decimal(match[3] or 1))
    if not step or 0 < abs(last - first) < step:
        cause = f"the range {shown(text)} needs a step from above 0 to {abs(last - first)}"
        raise InputError(f"{cause}, as in 0..1:0.25.")
    require_few(count := int(abs(last - first) / step) + 1)
    numbers = (first + k * step.copy_sign(last - first) for k in range(count))
    plain = [int(number) if number == int(number) else float(number) for number in numbers]
    return [f"{number} {match[4]}" for number in plain] if match[4] else plain

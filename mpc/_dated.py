"""Clock times in the JSON of a plant's results."""

from typing import Any

from ..plant import GradePlant, Plant

_TIMES = ("start", "end", "time", "due", "complete", "makespan", "ready")
_PARTS = (
    *("batches", "steps", "exposures", "trade_off", "points", "changes", "before", "after"),
    *("unmet", "disturbances", "revisions", "orders", "signature", "waits", "kept"),
    *("slots", "output", "plans", "tanks", "changeovers", "expired", "overtime"),
    "sampled",
)
"""Only these are searched for times: the keys of others are the user's names."""


def dated(data: dict[str, Any], plant: Plant | GradePlant) -> dict[str, Any]:
    """`data` with the plant's start, if it has one, and a `KEY_clock` beside each time."""
    if plant.start is None:
        return data
    return _dated(data, plant) | {"start_clock": plant.start.isoformat()}


def _dated(data: Any, plant: Plant | GradePlant) -> Any:
    if isinstance(data, list):
        return [_dated(item, plant) for item in data]
    if not isinstance(data, dict):
        return data
    found = {}
    for key, value in data.items():
        found[key] = _dated(value, plant) if key in _PARTS else value
        if key in _TIMES and not isinstance(value, bool):
            when = None if value is None else plant.clock(value)
            found[f"{key}_clock"] = when and when.isoformat()
    return found

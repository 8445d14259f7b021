"""The sampled runs of a sweep."""

from collections.abc import Sequence
from typing import NamedTuple

from .parts import Summary, Table, Text

SECTION = "Sampled runs"


class SampledRow(NamedTuple):
    """One policy at one point: the mean objective with its interval, and shares of the runs."""

    values: tuple[float | str, ...]
    policy: str
    runs: float | None
    mean: float | None
    mean_low: float | None
    mean_high: float | None
    unfinished: float | None
    deviated: float | None
    on_time: float | None


def share_headings(rows: Sequence[SampledRow]) -> dict[str, str]:
    """For each field with a share that says something, its heading."""
    headings = {"deviated": "with a failure"}
    if any(row.unfinished for row in rows):
        headings["unfinished"] = "unfinished"
    if any(row.on_time is not None for row in rows):
        headings["on_time"] = "on time"
    return headings


def sampled_summary(keys: Sequence[str], aim: str, rows: Sequence[SampledRow]) -> Summary:
    if not (rows := [row for row in rows if row.runs]):
        return
    shares = share_headings(rows)
    heads = [*keys, "policy", "runs", f"mean {aim}", "95 % from", "to"]
    heads += [f"{heading} (%)" for heading in shares.values()]
    cells = [
        [*row.values, row.policy, row.runs, row.mean, row.mean_low, row.mean_high]
        + [_percent(getattr(row, name)) for name in shares]
        for row in rows
    ]
    yield Table(SECTION, heads, cells)
    if "unfinished" in shares:
        text = "A mean leaves out the unfinished runs, so it flatters a row that has many."
        yield Text(text, "warning", SECTION)


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 1)

"""What `sweep` answers."""

import json
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..inputs import InputError
from ..inputs._interface import Reported
from ..report._interface import SampledRow, Summary, Table, Text, Title, sampled_summary
from ._sweep_sampling import MEANS, POLICIES, SHARES

if TYPE_CHECKING:
    from ..report._interface import View

_MOST_REASONS = 10
_SAMPLED = {"runs", *(f"{policy}_{name}" for policy in POLICIES for name in (*MEANS, *SHARES))}
_SAMPLED_MEANS = {f"{policy}_{name}" for policy in POLICIES for name in MEANS}


@dataclass(frozen=True, slots=True)
class SweepPoint:
    """The `values` by key, and what came of them: the whole `result`, and its main `figures`.

    `status` is that of the result, or `invalid` if the values make no problem. Without an
    `objective`, `reason` says why. In a sweep with `runs`, `sampling` is the result of `risk`.
    """

    values: Mapping[str, Any]
    status: str
    objective: float | None = None
    figures: Mapping[str, float | None] = field(default_factory=dict)
    reason: str | None = None
    result: Any = field(default=None, repr=False)
    sampling: Any = field(default=None, repr=False)
    _refusal: InputError | None = field(default=None, repr=False, compare=False)
    """An error of `risk` that is about an option, and so would come at every point."""

    def to_dict(self) -> dict[str, Any]:
        """The point as it stands in JSON."""
        return {
            "values": _plain(dict(self.values)),
            "status": self.status,
            "objective": self.objective,
            **self.figures,
            "reason": self.reason,
            "result": self.result and self.result.to_dict(),
            "sampling": self.sampling and self.sampling.to_dict(),
        }


@dataclass(frozen=True, slots=True)
class SweepResult(Reported):
    """The `points` in order, the last key changing fastest. `aim` names their objective."""

    problem: Any = field(repr=False)
    aim: str
    points: tuple[SweepPoint, ...]
    interrupted: bool
    seconds: float

    @property
    def keys(self) -> tuple[str, ...]:
        """The keys that were given values."""
        return tuple(self.points[0].values)

    @property
    def found(self) -> bool:
        """Whether any point has an answer."""
        return any(point.objective is not None for point in self.points)

    def _with_unit(self, heading: str) -> str:
        timed = heading in ("makespan", "duration", "time")
        timed = timed or (heading in _SAMPLED_MEANS and self.aim == "makespan")
        return f"{heading} ({self.problem.time_unit})" if timed else heading

    def table(self) -> list[list[Any]]:
        """The headings, and then a row for each point."""
        return self._table(leave_out=())

    def _table(self, leave_out: Collection[str]) -> list[list[Any]]:
        every = dict.fromkeys(name for point in self.points for name in point.figures)
        names = [name for name in every if name != self.aim and name not in leave_out]
        rows = [
            [
                *map(_cell, p.values.values()),
                p.status,
                p.objective,
                *map(p.figures.get, names),
                p.reason,
            ]
            for p in self.points
        ]
        return [[*self.keys, "status", *map(self._with_unit, [self.aim, *names]), "reason"], *rows]

    def _sampled_rows(self) -> list[SampledRow]:
        """A row for each point and each policy that ran at any point."""
        names = {name for point in self.points for name in point.figures}
        return [
            SampledRow(
                tuple(map(_cell, point.values.values())),
                policy,
                point.figures.get("runs"),
                *(point.figures.get(f"{policy}_{name}") for name in (*MEANS, *SHARES)),
            )
            for point in self.points
            for policy in POLICIES
            if f"{policy}_mean" in names
        ]

    def to_dict(self) -> dict[str, Any]:
        """The result as it stands in JSON."""
        return {
            "keys": list(self.keys),
            "aim": self.aim,
            "points": [point.to_dict() for point in self.points],
            "interrupted": self.interrupted,
            "seconds": self.seconds,
        }

    def _summary(self) -> Summary:
        heads, *rows = self._table(leave_out=_SAMPLED)
        count = len(self.keys)
        used = [k for k in range(len(heads) - 1) if k < count + 2 or any(row[k] for row in rows)]
        yield Title(self.problem.name)
        yield Table(
            "Points", [heads[k] for k in used], [[r[k] for k in used] for r in rows], digits=6
        )
        yield from sampled_summary(self.keys, self._with_unit(self.aim), self._sampled_rows())
        reasons: dict[str, list[str]] = {}
        for row in (row for row in rows if row[-1]):
            reasons.setdefault(row[-1], []).append(", ".join(map(str, row[:count])))
        for reason, (first, *others) in list(reasons.items())[:_MOST_REASONS]:
            more = f" and {len(others)} more" if others else ""
            yield Text(f"At {first}{more}: {reason}", "warning", "Points")
        if len(reasons) > _MOST_REASONS:
            yield Text("The JSON and the CSV have the other reasons.", "warning", "Points")
        yield Text(f"Took {self.seconds:.1f} s.", section="Points")

    def _view(self) -> "View":
        from ..report._interface import sweep_view

        solved, sampled = self._table(leave_out=_SAMPLED), self._sampled_rows()
        return sweep_view(self, solved, sampled, self._summary())


def _plain(value: Any) -> Any:
    """`value` as JSON can hold it."""
    if isinstance(value, dict):
        return {str(key): _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if value is None or isinstance(value, str | int):
        return value
    return value if isinstance(value, float) and math.isfinite(value) else str(value)


def _cell(value: Any) -> float | str:
    plain = _plain(value)
    simple = isinstance(plain, str | int | float) and not isinstance(plain, bool)
    return plain if simple else json.dumps(plain, ensure_ascii=False)

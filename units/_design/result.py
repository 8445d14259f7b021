"""What designing a unit gives."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal

from ...inputs._interface import FORMAT, Reported
from .._simulate import Vector
from .problem import DesignProblem


def describe_excess(amount: float) -> str:
    return f"it is over the limit by {amount:.4g}"


@dataclass(frozen=True, slots=True)
class Fault:
    """Why there is no design: in words, and the grade, limit and realisation that are known."""

    reason: str
    grade: str | None = None
    limit: str | None = None
    realisation: Mapping[str, float] | None = None


@dataclass(frozen=True, slots=True)
class Slot:
    """A grade's turn: from `start`, a `transition` to it and then its `production`, as lengths."""

    grade: str
    start: float
    transition: float
    production: float


@dataclass(frozen=True, slots=True)
class Design:
    """The chosen parameters in `variables`, the `schedule`, and the controller.

    `tuning` has the `gain` and the `integral_time` of each PI loop, by its control. Without
    feedback, `controls` has a list of `time`s and each control's values, joined by lines.
    """

    variables: Mapping[str, float]
    schedule: tuple[Slot, ...]
    tuning: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    controls: Mapping[str, list[float]] | None = None

    @property
    def order(self) -> tuple[str, ...]:
        return tuple(slot.grade for slot in self.schedule)


@dataclass(frozen=True, slots=True)
class LimitCheck:
    """The least `margin` to one limit, and the `probability` that a run breaks it.

    If one side is a constant `bound`, `worst` is the nearest that the other side comes. Both take
    the worst `realisation`, and the mean plus the back-off of what is random.
    """

    limit: str
    margin: float | None
    bound: float | None
    worst: float | None
    probability: float
    interval: tuple[float, float]
    realisation: Mapping[str, float] | None


@dataclass(frozen=True, slots=True, eq=False)
class Course:
    """Each variable over `time`, across the replayed runs."""

    time: Vector
    median: Mapping[str, Vector]
    lowest: Mapping[str, Vector]
    highest: Mapping[str, Vector]
    set_points: Mapping[str, Vector]


@dataclass(frozen=True, slots=True)
class Verification:
    """A design on `runs` that the search has not seen, or on every listed realisation.

    `probability` is that of breaking any limit; intervals are for 95 %. A `lost` run has no steady
    state or diverges, and breaks every limit. SciPy has `replayed` some, with this `difference`.
    """

    valid: bool
    cost: float | None
    cost_interval: tuple[float, float] | None
    measures: Mapping[str, float]
    limits: tuple[LimitCheck, ...]
    probability: float
    interval: tuple[float, float]
    runs: int
    lost: int
    replayed: int
    difference: float | None
    course: Course | None = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The verdict as it stands in JSON."""
        data = {
            entry.name: getattr(self, entry.name)
            for entry in fields(self)
            if entry.name != "course"
        }
        return _plain(data | {"limits": [asdict(check) for check in self.limits]})


@dataclass(frozen=True, slots=True)
class DesignResult(Reported):
    """A verified `design`; or a `fault`, with the design that came closest if there is one.

    `critical` lists the realisations that have shaped the search, and `overdesign` is the factor
    that the sequential method needed.
    """

    problem: DesignProblem = field(repr=False)
    method: str
    design: Design | None
    verification: Verification | None
    fault: Fault | None
    critical: tuple[Mapping[str, float], ...] = ()
    orders_tried: int = 0
    rounds: int = 0
    overdesign: float | None = None
    timed_out: bool = False
    interrupted: bool = False
    seconds: float = 0.0

    @property
    def found(self) -> bool:
        return self.fault is None

    @property
    def status(self) -> Literal["feasible", "unknown"]:
        """Never `optimal` or `infeasible`: the search is local."""
        return "feasible" if self.found else "unknown"

    @property
    def cost(self) -> float | None:
        """The mean cost in the verification, if the design keeps its limits."""
        return self.verification.cost if self.found and self.verification else None

    @property
    def objective(self) -> float | None:
        """The `cost`, by the name that it has in JSON and in other results."""
        return self.cost

    @property
    def reason(self) -> str | None:
        """Why there is no valid design."""
        return self.fault.reason if self.fault else None

    def to_dict(self) -> dict[str, Any]:
        """The result as it stands in JSON."""
        design, fault = self.design, asdict(self.fault) if self.fault else None
        random = self.problem.random or self.problem.disturbances
        data = {
            "format": FORMAT,
            "status": self.status,
            "method": self.method,
            "objective": self.cost,
            "reason": fault and fault.pop("reason"),
            "fault": fault,
            "design": design and {**asdict(design), "order": design.order},
            "verification": self.verification and self.verification.to_dict(),
            "back_off": self.problem.back_off if random else None,
        }
        counts = ("critical", "orders_tried", "rounds", "overdesign", "timed_out", "interrupted")
        return _plain(data | {key: getattr(self, key) for key in (*counts, "seconds")})


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    return [_plain(entry) for entry in value] if isinstance(value, list | tuple) else value

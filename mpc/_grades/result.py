"""What `schedule` and `simulate_grades` answer for a grade plant."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from ...inputs._interface import FORMAT, Reported
from ...plant import GradePlant, Slot
from ...recipes import TransitionTable
from ...units._interface import Vector
from .._dated import dated
from .._result import Result


@dataclass(frozen=True, slots=True)
class SlotCount:
    """What the slot model made of one number of `slots`. The filter spares it a `filtered` one."""

    slots: int
    filtered: bool
    plan_profit: float | None


@dataclass(frozen=True, kw_only=True)
class GradeResult(Result):
    """A schedule of grades: its `slots` in order, and the `table` of transitions behind it.

    The `objective` is the `plan_profit`, which charges storage from the end of each slot. The
    `realised_profit` also charges the stock while it builds up. `off_spec` is an amount.
    """

    plant: GradePlant
    table: TransitionTable = field(repr=False)
    slots: tuple[Slot, ...] = ()
    realised_profit: float | None = None
    off_spec: float | None = None
    counts: tuple[SlotCount, ...] = ()

    @property
    def plan_profit(self) -> float | None:
        return self.objective

    def to_dict(self) -> dict[str, Any]:
        """The result as it stands in JSON."""
        table = self.table.to_dict()
        data = super().to_dict() | {
            **{key: getattr(self, key) for key in ("plan_profit", "realised_profit", "off_spec")},
            "slots": [slot.to_dict() for slot in self.slots],
            "slot_counts": list(map(asdict, self.counts)),
            **{key: table[key] for key in ("steady", "times", "initial_times")},
        }
        return dated(data, self.plant)


@dataclass(frozen=True, slots=True)
class Output:
    """An `amount` of a `grade` that was on spec and in demand, and the `price` that it earned."""

    grade: str
    start: float
    end: float
    amount: float
    price: float


@dataclass(frozen=True, slots=True)
class GradePlan:
    """The checked `slots` that were planned at a `time`, and the profits of that rest."""

    time: float
    cause: str
    slots: tuple[Slot, ...]
    plan_profit: float
    realised_profit: float


@dataclass(frozen=True, kw_only=True, eq=False)
class GradeSimulation(Reported):
    """One run of a grade plant up to `end`: its `plans`, and the `output` that was sold.

    If it was `controlled`, `course` has every variable over `time`, `failures` counts the moves
    that the controller could not work out, and `violations` lists the conditions that were missed.
    `reason` says why a run broke off, or never began.
    """

    plant: GradePlant = field(repr=False)
    phase: int
    replans: bool
    controlled: bool
    end: float
    plans: tuple[GradePlan, ...]
    output: tuple[Output, ...]
    realised_profit: float
    off_spec: float
    course: Mapping[str, Vector] = field(repr=False)
    failures: int = 0
    violations: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    reason: str | None = None
    interrupted: bool = False
    seconds: float = 0.0

    @property
    def amounts(self) -> dict[str, float]:
        """What was made of each grade."""
        return {
            g: sum((o.amount for o in self.output if o.grade == g), 0.0) for g in self.plant.grades
        }

    def to_dict(self) -> dict[str, Any]:
        """The run as it stands in JSON."""
        plain = ("phase", "replans", "controlled", "end", "realised_profit", "off_spec", "amounts")
        ending = ("failures", "reason", "interrupted", "seconds")
        data = {
            "format": FORMAT,
            **{key: getattr(self, key) for key in (*plain, *ending)},
            "output": list(map(asdict, self.output)),
            "plans": [
                {
                    key: getattr(p, key)
                    for key in ("time", "cause", "plan_profit", "realised_profit")
                }
                | {"slots": [slot.to_dict() for slot in p.slots]}
                for p in self.plans
            ],
            "violations": list(self.violations),
            "notes": list(self.notes),
        }
        return dated(data, self.plant)

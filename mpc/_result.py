"""What `schedule` answers."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Literal

from ..inputs._interface import FORMAT, Reported
from ..petri import Firing, Net, Risk
from ..petri._interface import Exposure
from ..plant import Batch, ChangeoverRun, Expiry, Plant, TankUse, Validation
from ..plant._interface import Opening, lists_of, with_uses
from ..recipes import Recipe
from ._asked import provenance
from ._changes import Change
from ._dated import dated
from ._exposure import BatchExposure, exposures
from ._orders.status import OrderStatus, Shortfall, order_statuses
from ._sampled import Hedge, OrderChance, Sampled

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


@dataclass(frozen=True, kw_only=True)
class Result(Reported):
    """What was found, what was proved, and why the search ended. Absence is None.

    `optimal` and `infeasible` are proved over every schedule that the file allows. A `bound` that
    holds for fewer than these says for which in `bound_scope`. Without a schedule, `reason` names
    what stands in the way.
    """

    status: Status
    objective: float | None = None
    bound: float | None = None
    bound_scope: str | None = None
    makespan: float | None = None
    risk: Risk | None = None
    validation: Validation | None = None
    validated_by: tuple[str, ...] = ()
    reason: str | None = None
    notes: tuple[str, ...] = ()
    interrupted: bool = False
    seconds: float = 0.0
    _asked: Mapping[str, object] = field(default_factory=dict, repr=False, compare=False)

    @property
    def found(self) -> bool:
        """Whether there is a schedule. It has then passed its check."""
        return self.status in ("optimal", "feasible")

    def to_dict(self) -> dict[str, Any]:
        """The result as it stands in JSON."""
        validation = self.validation and self.validation._verdict()
        return {
            "format": FORMAT,
            "status": self.status,
            "objective": self.objective,
            "bound": self.bound,
            "bound_scope": self.bound_scope,
            "makespan": self.makespan,
            "risk": self.risk and asdict(self.risk),
            "validation": validation and validation | {"by": list(self.validated_by)},
            "reason": self.reason,
            "notes": list(self.notes),
            "interrupted": self.interrupted,
            "seconds": self.seconds,
            **provenance(self._asked),
        }


@dataclass(frozen=True, slots=True)
class TradeOff:
    """Checked `runs` with their `risks`, from the quickest to the safest.

    If it is `complete`, no run whose times are multiples of the delays' common step is both
    quicker and safer than one of these.
    """

    runs: tuple[tuple[Firing, ...], ...]
    risks: tuple[Risk, ...]
    complete: bool

    @property
    def makespans(self) -> list[float]:
        return [run[-1].time if run else 0.0 for run in self.runs]

    @property
    def points(self) -> list[tuple[float, float | None]]:
        """Each makespan with its probability."""
        return list(zip(self.makespans, (risk.probability for risk in self.risks), strict=True))

    def to_dict(self) -> dict[str, Any]:
        """The trade-off as it stands in JSON."""
        points = [
            {"makespan": makespan, **asdict(risk), "firings": list(map(asdict, run))}
            for makespan, risk, run in zip(self.makespans, self.risks, self.runs, strict=True)
        ]
        return {"complete": self.complete, "points": points}


@dataclass(frozen=True, kw_only=True)
class NetResult(Result):
    """A net's schedule: its `firings` in order, and in `exposures` those that carry the risk."""

    net: Net
    firings: tuple[Firing, ...] = ()
    exposures: tuple[Exposure, ...] = ()
    trade_off: TradeOff | None = None

    def to_dict(self) -> dict[str, Any]:
        """The result as it stands in JSON."""
        return super().to_dict() | {
            "firings": list(map(asdict, self.firings)),
            "exposures": [asdict(e) | {"threats": list(e.threats)} for e in self.exposures],
            "trade_off": self.trade_off and self.trade_off.to_dict(),
        }


@dataclass(frozen=True, slots=True)
class PlantTradeOff:
    """Checked `schedules`, from the best to the safest.

    If it is `complete`, no schedule is better than one of these and safer too, by more than a
    ten-thousandth of its hazard. `on_time` has schedules from the best to the one whose least
    likely order is most likely in time, each with its `sampled` figures.
    """

    schedules: tuple["PlantResult", ...]
    complete: bool
    on_time: tuple["PlantResult", ...] = ()

    @property
    def points(self) -> list[tuple[float, float | None]]:
        """Each profit or makespan with its probability."""
        return [
            (s.objective or 0.0, s.risk.probability if s.risk else None) for s in self.schedules
        ]

    @property
    def chances(self) -> list[tuple[float, float]]:
        """For each of `on_time`, its profit or makespan and the least chance of a dated order."""
        return [(each.objective or 0.0, _least(each).on_time) for each in self.on_time]

    def to_dict(self) -> dict[str, Any]:
        """The trade-off as it stands in JSON."""
        keys = ("objective", "makespan", "batches", "tanks", "changeovers")
        every = (schedule._without_orders() for schedule in self.schedules)
        points = [{key: data[key] for key in keys} | data["risk"] for data in every]
        chances = [
            {key: data[key] for key in (*keys, "sampled")}
            | {"on_time": _least(each).on_time, "interval": list(_least(each).interval)}
            for each, data in ((each, each._without_orders()) for each in self.on_time)
        ]
        return {"complete": self.complete, "points": points, "chances": chances}


def _least(result: "PlantResult") -> OrderChance:
    assert result.sampled is not None
    assert result.sampled.least is not None
    return result.sampled.least


@dataclass(frozen=True, kw_only=True)
class PlantResult(Result):
    """A plant's schedule: its `batches`, by their start, and in `exposures` those that can fail.

    `plant` has the horizon that was used. A hedged schedule has the figures of fresh runs in
    `sampled`, and in `hedge` what it costs and gains. It has a `reason` if a chance that was asked
    for is not promised.

    `changes` are those to the schedule that it started from. If that was not valid, `repair` is the
    nearest one that is. Where no schedule keeps all hard orders, `best_effort` is a checked one
    that delivers the most in time, and has the orders that it misses in `unmet`.
    """

    plant: Plant
    batches: tuple[Batch, ...] = ()
    exposures: tuple[BatchExposure, ...] = ()
    trade_off: PlantTradeOff | None = None
    sampled: Sampled | None = None
    hedge: Hedge | None = None
    changes: tuple[Change, ...] = ()
    unmet: tuple[Shortfall, ...] = ()
    repair: "PlantResult | None" = None
    best_effort: "PlantResult | None" = None
    _recipes: tuple[Recipe, ...] = field(default=(), repr=False, compare=False)
    _frozen: frozenset[int] = field(default=frozenset(), repr=False, compare=False)
    """The positions of the batches that were frozen, and that no disturbance has pushed."""
    _started: bool = field(default=False, repr=False, compare=False)
    """Whether it started from a given schedule."""
    _read_from: str | None = field(default=None, repr=False, compare=False)
    """The file of that schedule, or of the one in force, as an absolute `FILE` or `FILE#SHEET`."""

    @cached_property
    def orders(self) -> tuple[OrderStatus, ...]:
        """When each order is ready, which batches serve it, and why it is late if it is."""
        if not (self.found and self.validation):
            return ()
        short = {unmet.order - 1: unmet.short for unmet in self.unmet}
        limited = self._asked.get("robust") or self._asked.get("max_risk") is not None
        barred = [name for name, unit in self.plant.units.items() if limited and unit.failure]
        checked = self.plant, self.batches, self.validation
        return order_statuses(*checked, short, self._opening(), barred, self._recipes, self._frozen)

    def _opening(self) -> Opening | None:
        return None

    def frame(self, kind: Literal["batches", "orders", "stocks"] = "batches") -> Any:
        """One of its tables as a pandas DataFrame, with dates if the plant has a start."""
        return self._frame(kind)

    @property
    def tanks(self) -> tuple[TankUse, ...]:
        """What each shared tank holds, and when."""
        return self.validation.tanks if self.validation and self.found else ()

    @property
    def changeovers(self) -> tuple[ChangeoverRun, ...]:
        """When each changeover is worked."""
        return self.validation.changeovers if self.validation and self.found else ()

    @property
    def expired(self) -> tuple[Expiry, ...]:
        """What passes its shelf life, and is written off."""
        return self.validation.expired if self.validation and self.found else ()

    def to_dict(self) -> dict[str, Any]:
        """The result as it stands in JSON."""
        data = {
            "orders": [order.to_dict() for order in self.orders],
            "best_effort": self.best_effort and self.best_effort.to_dict(),
        }
        if self._started or self.unmet:
            data |= self._changed() | {"repair": self.repair and self.repair._in_brief()}
        return self._without_orders() | dated(data, self.plant)

    def _changed(self) -> dict[str, Any]:
        changed = [change.to_dict() for change in self.changes]
        return {"changes": changed, "unmet": [unmet.to_dict() for unmet in self.unmet]}

    def _in_brief(self) -> dict[str, Any]:
        batches, lists = [batch.to_dict() for batch in self.batches], lists_of(self.validation)
        return {"objective": self.objective, **self._changed(), "batches": batches, **lists}

    def _without_orders(self) -> dict[str, Any]:
        schedule_data = {
            "batches": [batch.to_dict() for batch in self.batches],
            **lists_of(self.validation if self.found else None),
            "exposures": list(map(asdict, self.exposures)),
            "trade_off": self.trade_off and self.trade_off.to_dict(),
            "sampled": self.sampled and self.sampled.to_dict(),
            "hedge": self.hedge and self.hedge.to_dict(),
        }
        return dated(super().to_dict() | schedule_data, self.plant)


def checked_result(
    plant: Plant, batches: tuple[Batch, ...], validation: Validation, opening: Opening | None = None
) -> PlantResult:
    """The result for batches that have passed the checker, before anything is proved of them."""
    last = max((batch.end for batch in batches), default=0.0)
    waits = any(material.quarantine or material.deliveries for material in plant.materials.values())
    return PlantResult(
        status="feasible",
        objective=validation.objective + 0.0,
        makespan=validation.objective if waits and plant.objective == "makespan" else last,
        validation=validation,
        validated_by=("checker",),
        plant=plant,
        batches=with_uses(plant, validation._batches if plant._has_outcomes else batches),
        notes=validation.notes,
        exposures=exposures(plant, batches, opening),
    )

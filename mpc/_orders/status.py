"""What is said of each order."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

from ...inputs._interface import when
from ...plant import Batch, Plant, Validation
from ...plant._interface import Opening, Order
from ...recipes import Recipe

Kind = Literal["unit", "material", "utility", "tank", "calendar", "pin", "cost"]


@dataclass(frozen=True, slots=True)
class Shortfall:
    """An `order`, counted from 1 with the snapshot's after the plant's, that is `short` in time."""

    order: int
    material: str
    amount: float
    due: float | None
    short: float
    id: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict, hash=False)

    @classmethod
    def of(cls, position: int, order: Order, short: float) -> "Shortfall":
        return cls(
            position + 1, order.material, order.amount, order.due, short, **order._identity()
        )

    def to_dict(self) -> dict[str, Any]:
        """As it stands in JSON, with an id and labels only if the order has them."""
        return {k: v for k, v in asdict(self).items() if v or k not in ("id", "labels")}

    def __str__(self) -> str:
        due = "" if self.due is None else f" due at {when(self.due)}"
        order = "the order" if self.id is None else f"the order {self.id!r}"
        return f"{order} for {self.amount:g} of {self.material!r}{due} is {self.short:.5g} short"


@dataclass(frozen=True, slots=True)
class Cause:
    """The `kind` and the `name` of what holds an order up most, and a sentence that says so."""

    kind: Kind
    name: str | None
    text: str


@dataclass(frozen=True, slots=True)
class Peg:
    """An `amount` that an order has from the `batch` of that index, or else from stock."""

    batch: int | None
    amount: float


@dataclass(frozen=True, slots=True)
class OrderStatus:
    """An `order`, counted from 1, in a schedule. Stock goes to the earliest due first.

    It is `ready` when its whole amount is there, and None if that never happens. `short` is what it
    lacks when it is due, or at the end if it has no due time. `pegs` say where it has its amount
    from, and `batches` are the indices of all that serve it, through all stages. One that is short
    has a `cause`.
    """

    order: int
    id: str | None
    material: str
    amount: float
    due: float | None
    ready: float | None
    short: float
    batches: tuple[int, ...] = ()
    pegs: tuple[Peg, ...] = ()
    cause: Cause | None = None
    labels: Mapping[str, str] = field(default_factory=dict, hash=False)

    @property
    def slack(self) -> float | None:
        """Its due time less the time at which it is ready; below 0 if it is late."""
        return None if self.due is None or self.ready is None else self.due - self.ready

    def to_dict(self) -> dict[str, Any]:
        """As it stands in JSON."""
        keys = ("order", "id", "material", "amount", "due", "ready", "slack", "short")
        return {key: getattr(self, key) for key in keys} | {
            "batches": list(self.batches),
            "pegs": [{"batch": peg.batch, "amount": peg.amount} for peg in self.pegs],
            "cause": self.cause and asdict(self.cause),
            **({"labels": dict(self.labels)} if self.labels else {}),
        }


def order_statuses(
    plant: Plant,
    batches: Sequence[Batch],
    verdict: Validation,
    unmet: Mapping[int, float],
    opening: Opening | None = None,
    barred: Collection[str] = (),
    recipes: Sequence[Recipe] = (),
    frozen: Collection[int] = (),
) -> tuple[OrderStatus, ...]:
    """For batches that the checker has accepted, if it forgave the hard orders at some positions
    what is `unmet` of them. The `barred` units may not be used any more. The `recipes` say how much
    quicker the batches with models could be, and those at the positions `frozen` could not move."""
    from .causes import Causes
    from .pegging import Pegging

    if not (opening.orders if opening else plant.orders):
        return ()
    batches = [replace(b, pinned=True) if k in frozen else b for k, b in enumerate(batches)]
    pegging = Pegging(plant, batches, verdict, unmet, opening)
    short = [number for number, served in enumerate(pegging.served) if served.short]
    held = [batches[k] for k in frozen]
    explained = Causes(pegging, barred, recipes, held) if short and verdict.valid else None
    causes = {number: explained.of(number) for number in short} if explained else {}
    return tuple(
        OrderStatus(
            number + 1,
            order.id,
            order.material,
            order.amount,
            order.due,
            served.ready,
            served.short,
            pegging.through_all_stages(served),
            tuple(Peg(None if owner < 0 else owner, a) for owner, a in served.by_owner().items()),
            causes.get(number),
            order.labels,
        )
        for number, (order, served) in enumerate(zip(pegging.orders, pegging.served, strict=True))
    )

"""What a hedged schedule's fresh runs say, and what its hedge costs and gains."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

Interval = tuple[float, float]
COMPLETION_SHARES = (0.05, 0.25, 0.5, 0.75, 0.95)
"""The shares of the runs for which an order has its `completion`."""


@dataclass(frozen=True, slots=True)
class Threat:
    """An order's chance would be higher by `gain` if this `batch`, counted from 1, never failed and
    never did worse than in half of the runs."""

    batch: int
    task: str
    unit: str
    gain: float


@dataclass(frozen=True, slots=True)
class OrderChance:
    """An `order`, counted from 1, and the share of the runs in which it is complete `on_time`.

    `completion` has the time by which it could be met in each share of the runs, or None for never.
    `batches` put it at risk, the worst first, and `units` has the sum of their gains on each.
    """

    order: int
    id: str | None
    material: str
    amount: float
    due: float | None
    on_time: float
    interval: Interval
    completion: Mapping[float, float | None] = field(default_factory=dict, hash=False)
    batches: tuple[Threat, ...] = ()
    units: Mapping[str, float] = field(default_factory=dict, hash=False)
    labels: Mapping[str, str] = field(default_factory=dict, hash=False)

    def to_dict(self) -> dict[str, Any]:
        """As it stands in JSON, with labels only if the order has them."""
        return {
            "order": self.order,
            "id": self.id,
            "material": self.material,
            "amount": self.amount,
            "due": self.due,
            **({"labels": dict(self.labels)} if self.labels else {}),
            "on_time": self.on_time,
            "interval": list(self.interval),
            "completion": {f"{share:g}": time for share, time in self.completion.items()},
            "batches": list(map(asdict, self.batches)),
            "units": [{"unit": unit, "gain": gain} for unit, gain in self.units.items()],
        }


@dataclass(frozen=True, slots=True)
class Sampled:
    """A schedule in so many `runs` under the policy `repair`, with 95 % intervals.

    `cvar` is the mean objective in the worst share `tail` of them. A run is `unfinished` if it
    never meets an order that must be met; a makespan's `mean` and `cvar` leave these out.
    """

    runs: int
    mean: float | None
    interval: Interval | None
    cvar: float | None
    cvar_interval: Interval | None
    tail: float
    unfinished: int
    orders: tuple[OrderChance, ...]

    @property
    def least(self) -> OrderChance | None:
        """The order with a due time that has the least chance."""
        dated = (order for order in self.orders if order.due is not None)
        return min(dated, key=lambda order: order.on_time, default=None)

    def to_dict(self) -> dict[str, Any]:
        """As it stands in JSON."""
        return {
            "runs": self.runs,
            "mean": self.mean,
            "interval": self.interval and list(self.interval),
            "cvar": self.cvar,
            "cvar_interval": self.cvar_interval and list(self.cvar_interval),
            "tail": self.tail,
            "unfinished": self.unfinished,
            "orders": [order.to_dict() for order in self.orders],
        }


@dataclass(frozen=True, slots=True)
class Hedge:
    """The `measure` is `mean`, `cvar` or `nominal`, and each dated order is to have the chance
    `on_time`. For the orders that are `short`, counted from 1, the runs do not bear that out.

    The nominal schedule has the `nominal_objective`, and was sampled on the same runs as `nominal`.
    Against it the hedge has a `cost` in the nominal objective, and a `gain` in the sampled one.
    """

    measure: str
    on_time: float | None
    short: tuple[int, ...]
    cost: float
    gain: float
    gain_interval: Interval | None
    nominal_objective: float
    nominal: Sampled

    @property
    def promised(self) -> bool | None:
        """Whether each dated order has its chance; None if none was asked for."""
        return None if self.on_time is None else not self.short

    def to_dict(self) -> dict[str, Any]:
        """As it stands in JSON."""
        return {
            "measure": self.measure,
            "on_time": self.on_time,
            "promised": self.promised,
            "short": list(self.short),
            "cost": self.cost,
            "gain": self.gain,
            "gain_interval": self.gain_interval and list(self.gain_interval),
            "nominal": {"objective": self.nominal_objective, **self.nominal.to_dict()},
        }

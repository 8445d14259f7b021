"""What `risk` answers for a plant: its runs under each policy."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..inputs._interface import Reported
from ..plant import Plant
from ..runs import Sample
from ..runs._interface import share_interval
from ._asked import provenance
from ._dated import dated
from ._result import PlantResult


@dataclass(frozen=True, slots=True)
class Outcomes:
    """How `runs` went under one policy. `objectives` are those of the completed ones.

    `deviations` counts the runs with a failure, and `on_time` those in which each order was.
    `common_mean` is the mean over the runs that every policy completed, and so compares them.
    Of all runs, a plant with calendars has the mean `overtime`, and each material with a shelf life
    the mean amount that `expired`.
    """

    runs: int
    objectives: Sample = field(repr=False)
    deviations: int
    on_time: tuple[int, ...]
    common_mean: float | None = None
    overtime: float | None = None
    expired: Mapping[str, float] = field(default_factory=dict)

    @property
    def completed(self) -> int:
        """The runs that reached the horizon or, for a makespan, delivered every order."""
        return len(self.objectives._values)

    @property
    def unfinished(self) -> int:
        return self.runs - self.completed

    @property
    def deviated(self) -> float | None:
        """The share of the runs in which a unit failed."""
        return self.deviations / self.runs if self.runs else None

    def to_dict(self, plant: Plant) -> dict[str, Any]:
        """The outcomes as they stand in JSON."""
        orders = [
            {"material": order.material, "amount": order.amount, "due": order.due}
            | order._identity()
            | {
                "on_time": hits / max(1, self.runs),
                "interval": list(share_interval(hits, self.runs)),
            }
            for order, hits in zip(plant.orders, self.on_time, strict=True)
        ]
        return {
            "runs": self.runs,
            "completed": self.completed,
            "unfinished": self.unfinished,
            **self.objectives._summary(),
            "common_mean": self.common_mean,
            "deviated": self.deviated,
            "deviated_interval": list(share_interval(self.deviations, self.runs)),
            "orders": orders,
            **({} if self.overtime is None else {"mean_overtime": self.overtime}),
            **({"mean_expired": dict(self.expired)} if self.expired else {}),
        }


@dataclass(frozen=True, kw_only=True)
class PlantRiskResult(Reported):
    """The first schedule as `planned`, and its runs: `kept`, `repaired` and `replanned`, as far as
    the policy asked for them.

    All met common random numbers, and all completed the `common_runs`. `gains` has what the last
    policy won over keeping, in each run that both completed. `losses` gives each unit's share of
    what the replanned runs fall short of `nominal`, with its interval. `off_spec` is the share of
    the batches on true units that missed a condition, likewise.

    Without a first schedule there are no runs, and `reason` says why.
    """

    planned: PlantResult
    kept: Outcomes
    repaired: Outcomes | None = None
    replanned: Outcomes | None = None
    common_runs: int = 0
    nominal: float | None = None
    gains: Sample = field(default_factory=lambda: Sample(()), repr=False)
    losses: Mapping[str, tuple[float, tuple[float, float]]] = field(default_factory=dict)
    off_spec: tuple[float, tuple[float, float]] | None = None
    reason: str | None = None
    notes: tuple[str, ...] = ()
    interrupted: bool = False
    seconds: float = 0.0
    _asked: Mapping[str, object] = field(default_factory=dict, repr=False, compare=False)

    @property
    def outcomes(self) -> Outcomes:
        """Those with replanning, if there are any; or else with repairs, if there are any."""
        return self.replanned or self.repaired or self.kept

    @property
    def completed(self) -> int:
        return self.outcomes.completed

    def to_dict(self) -> dict[str, Any]:
        """The result as it stands in JSON."""
        plant, seconds, gains = self.planned.plant, {"seconds": self.seconds}, self.gains._summary()
        chance = sum(exposure.probability for exposure in self.planned.exposures)
        kept, last = self.kept.to_dict(plant), self.outcomes
        data = {
            "policy": "replan" if self.replanned else "repair" if self.repaired else "keep",
            "objective": plant.objective,
            "nominal": self.nominal,
            "probability": chance + 0.0 if self.planned.found else None,
            **last.to_dict(plant),
            "kept": kept | seconds,
            "repaired": self.repaired and self.repaired.to_dict(plant) | seconds,
            "common_runs": self.common_runs,
            **provenance(self._asked),
            "gain": None
            if last is self.kept
            else {key: gains[key] for key in ("mean", "interval")},
            "losses": [
                {"unit": unit, "share": share, "interval": list(interval)}
                for unit, (share, interval) in self.losses.items()
            ],
            "off_spec": self.off_spec
            and {"share": self.off_spec[0], "interval": list(self.off_spec[1])},
            "reason": self.reason,
            "notes": list(self.notes),
            "interrupted": self.interrupted,
            **seconds,
        }
        return dated(data, plant)

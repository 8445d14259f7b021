"""The result of a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from ...inputs._interface import Reported
from .._model import Model
from .._simulate import Vector


@dataclass(frozen=True, slots=True)
class BatchStart:
    """Where a state began in a batch. An `estimated` start has a standard `error`."""

    batch: str
    state: str
    value: float
    estimated: bool
    error: float | None


@dataclass(frozen=True, slots=True, eq=False)
class Fit(Reported):
    """The `model` with the fitted `parameters`, their standard `errors` and 95 % `intervals`.

    An error and an interval are None where the data do not fix the parameter. `measured`, `fitted`
    and the `residuals`, in standard deviations of the noise, have each output for each row, whose
    `time` and `batch` are given. `curves` has the fitted course of each batch.
    """

    model: Model = field(repr=False)
    parameters: Mapping[str, float]
    errors: Mapping[str, float | None]
    r2: Mapping[str, float]
    converged: bool
    time: Vector = field(repr=False)
    measured: Mapping[str, Vector] = field(repr=False)
    fitted: Mapping[str, Vector] = field(repr=False)
    seconds: float
    intervals: Mapping[str, tuple[float, float] | None] = field(default_factory=dict)
    correlations: Mapping[str, Mapping[str, float]] = field(default_factory=dict, repr=False)
    confounded: Sequence[Sequence[str]] = ()
    at_bounds: Mapping[str, str] = field(default_factory=dict)
    noise: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    weighting: str = "spread"
    readings: Mapping[str, int] = field(default_factory=dict)
    starts: Sequence[BatchStart] = field(default=(), repr=False)
    notes: Sequence[str] = ()
    batch: Sequence[str] = field(default=(), repr=False)
    residuals: Mapping[str, Vector] = field(default_factory=dict, repr=False)
    curves: Mapping[str, Mapping[str, Vector]] = field(default_factory=dict, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The result as it stands in JSON."""
        return {
            "parameters": dict(self.parameters),
            "errors": dict(self.errors),
            "intervals": {name: ends and list(ends) for name, ends in self.intervals.items()},
            "correlations": {name: dict(row) for name, row in self.correlations.items()},
            "confounded": [list(group) for group in self.confounded],
            "at_bounds": dict(self.at_bounds),
            "r2": dict(self.r2),
            "readings": dict(self.readings),
            "noise": {name: dict(parts) for name, parts in self.noise.items()},
            "weighting": self.weighting,
            "batches": [name for name in self.curves if name],
            "starts": [asdict(start) | {"batch": start.batch or None} for start in self.starts],
            "notes": list(self.notes),
            "converged": self.converged,
            "seconds": self.seconds,
        }

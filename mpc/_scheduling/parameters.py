"""The tuned numbers of the search."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Parameters:
    """A unit of work takes about a millisecond once the kernels are compiled."""

    effort_per_work: int = 30_000
    """The list search's steps in a unit of work."""
    first_acceptance: float = 0.1
    last_acceptance: float = 0.003
    """The shares of worse lists that are accepted as an annealing begins, and as it ends."""
    haste_weight: float = 0.05
    """What the mean end of the lots counts beside the makespan, or beside a lot's cost."""
    strictness: float = 0.3
    """The share of the moves that drop what passes the horizon; the others pay for it."""


PARAMETERS = Parameters()

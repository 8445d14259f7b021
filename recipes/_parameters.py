"""The tuned numbers of the recipe tables. A change of one may need a new `method` of the cache."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class TableParameters:
    """Which points of a recipe are solved."""

    breakpoint_step: float = 0.13
    """The mean distance between two breakpoints w."""
    duration_error: float = 1.5e-4
    """The relative error that is allowed in dur0."""
    most_durations: int = 17
    """The most sizes at which a smooth dur0 is solved."""
    most_kinked_durations: int = 49
    """The same for one with a kink."""
    use_error: float = 2e-3
    """The relative error that is allowed in the uses."""
    most_sweeps: int = 9
    """The most sizes at which all breakpoints are solved."""
    steep_use_error: float = 0.03
    """Above this error the uses may be too steep in the size for a spline."""
    steep_ratio: float = 1.5
    """They count as steep only if the durations also differ by this factor between sizes."""
    most_steep_sweeps: int = 33
    """The most sweeps in a steep table."""
    least_ratio: float = 4.0
    """The least ratio of the longest duration to dur0 that a table tries to cover."""
    most_ratio: float = 1e3
    """The greatest such ratio."""
    ratio_without_horizon: float = 16.0
    """The ratio for a plant without a horizon."""
    probes: int = 9
    """The sizes that are tried first, if the model may fail at some of them."""
    most_gaps: int = 8
    """The most ranges of infeasible sizes whose edges are searched for."""
    edge_width: float = 1 / 255
    """How closely such an edge is found, as a share of the requested sizes."""
    least_last_breakpoint: float = 0.02
    """With a last breakpoint below this, the duration counts as fixed."""
    seconds_alone: float = 0.4
    """A table whose rounds have taken less does not repay the start of a process."""
    smallest_share: float = 0.01
    """The smallest size as a share of the largest, in place of 0: many models divide by the
    size."""
    most_spread: int = 4
    """Units share a table only if their largest sizes are within this factor."""
    error_trials: int = 6
    """The points that are solved anew to measure a table's errors."""


TABLE = TableParameters()

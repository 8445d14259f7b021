"""The tuned numbers of the recipe tables. A change of one may need a new `method` of the cache."""

from dataclasses import dataclass, replace


@dataclass(frozen=True, slots=True)
class TableParameters:
    """Which points of a recipe are solved."""

    intervals: int = 48
    """The control intervals of a batch."""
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
    heavy: int = 12
    """With so many states times elements in an interval, a table over sizes gets few points."""


@dataclass(frozen=True, slots=True)
class LevelParameters:
    """The values of shares and properties that get recipes."""

    most: int = 7
    most_tables: int = 21
    """The levels of an operation: for one value that it inherits, and for all together."""
    profiles_per_table: int = 2
    """Where levels are single profiles, there are so many times more."""
    durations: int = 8
    """The times within which the extremes of a formula are looked for."""
    ratio_without_end: float = 100.0
    """The longest of these times is at most so many times the shortest."""
    least_gap: float = 0.025
    inset: float = 2e-3
    """As shares of their range: how far levels lie apart, and inside the extremes."""
    least_scale: float = 1e-9


@dataclass(frozen=True, slots=True)
class ShapeParameters:
    """The single profiles by which the search staggers batches."""

    points: tuple[tuple[float, float], ...] = ((1.0, 1.003), (1.0, 1.15), (0.7, 1.003))
    """Each has its place in the range of sizes, and its duration as a multiple of dur0."""
    steps: int = 10
    """The most steps of a rate."""
    most_filled: float = 0.85
    """One that fills more of its peak is no better than reserving that."""


@dataclass(frozen=True, slots=True)
class BackOffParameters:
    """The search for the distance by which a recipe backs off."""

    near: float = 0.98
    """A chance between this share of the allowed one and all of it is as good as exact."""
    rounds: int = 5
    halvings: int = 7
    """The distances that are tried, and then those between the last that works and one that
    fails."""


TABLE = TableParameters()
COARSE = replace(
    TABLE,
    intervals=24,
    breakpoint_step=0.28,
    duration_error=3e-3,
    most_durations=5,
    most_kinked_durations=9,
    use_error=0.03,
    most_sweeps=3,
    most_steep_sweeps=5,
    most_ratio=16.0,
    probes=5,
    edge_width=1 / 31,
)
"""For a table that only guides the search, since its batches are then optimised together."""
LEVELS, SHAPES, BACK_OFF = LevelParameters(), ShapeParameters(), BackOffParameters()

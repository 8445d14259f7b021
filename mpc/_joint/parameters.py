"""The tuned numbers of the joint optimisation."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Parameters:
    search_share: float = 0.25
    long_search_share: float = 0.6
    """The share of the budget for the search: if its run is solved whole, and if in windows."""
    uncoupled_search_share: float = 0.75
    """The same under the overall approach, if the tables have already said nearly all."""
    whole: int = 16
    window: int = 8
    """A run with more modelled batches than the first is solved so many at a time."""
    rough_intervals: int = 10
    intervals: int = 48
    window_intervals: int = 32
    """The control intervals of a batch: to compare runs, for the answer, and in a window."""
    rough_elements: float = 0.25
    """The share of the elements of a recipe's table that a program begins with."""
    most_pieces: int = 16
    """The most elements in a control interval."""
    rough_slides: int = 16
    slides: int = 2
    """The most orders of events that a run is solved in, one after the other."""
    iterations: int = 80
    """Ipopt gives a sketch up after so many, or three times those that the first run took."""
    corrections: int = 10
    """The most solves after which the simulation must confirm every batch."""
    rough_gain: float = 3e-4
    least_gain: float = 1e-5
    """A smaller share of the cost is no gain: on the rough grid, and on a fine one."""
    evening: float = 0.3
    """The share of the sketches in which each unit's lots are then spread evenly."""
    rivals: int = 8
    rival_gap: float = 0.15
    """So many of the search's other runs are tried, if they are not worse by this share."""
    patience: int = 12
    """For each lot, so many sketches in a row without a gain end the comparison."""
    temperature: float = 0.01
    """A sketch that is worse by this share of the cost is often gone on from."""
    hopeless: float = 0.15
    """One that is worse by this share after its first solve is not solved in other orders."""
    overrun: float = 0.25
    """The share of its time by which it may be late, if it has confirmed no solution yet."""
    fine_cost: float = 12.0
    """About how many times as long as a rough program the answer takes."""
    work_per_step: float = 1 / 500
    """The work of one of Ipopt's iterations, for each column."""
    earliness: float = 1e-6
    """The cost of each unit of time by which a firing is later, in a cost of 1. It breaks ties."""
    wedge: float = 0.02
    """The share of a batch's duration by which a segment is wedged open."""
    time_weight: float = 0.01
    """How much it counts that a sketch keeps its times, beside its durations and its sizes."""
    limit_margin: float = 1e-6
    """The share of a limit that profiles leave unused, so that rounding keeps them within it."""


PARAMETERS = Parameters()

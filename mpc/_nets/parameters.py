"""The tuned numbers of the search of a net file, and of its controller."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class SearchParameters:
    """A unit of work is one node of a sweep."""

    many_firings: int = 150
    """A goal this far away is worth compiling the kernels for at once."""
    widest: int = 200_000
    growth: float = 4.0
    """The most nodes on a level of a sweep, and the most by which the next sweep is wider."""
    children_per_node: int = 8
    """For each node that a level may keep, so many children are ranked."""
    work_per_level: int = 5
    work_before_local: int = 3000
    local_lead: int = 12
    """While the local search made the last gain, it gets so many times the work of the sweeps."""
    most_potentials: int = 48
    most_learnt: int = 32
    """The linear estimates that are kept from the start, and that are added during the search."""
    most_last_users: int = 4
    """The bound of a busy resource tries so many transitions as the last to use it."""


@dataclass(frozen=True, slots=True)
class ControlParameters:
    """Each `first_` number is for the initial marking, and each `later_` one for another state."""

    first_states: int = 1_000_000
    later_states: int = 100_000
    """The most states of a policy's decision process."""
    first_work: int = 200_000
    later_work: int = 10_000
    """The work of the search for a plan."""
    many_firings: int = 40
    """A goal this far away is worth compiling the policy's kernels for at once."""
    learning_states: int = 5000
    """Until a process has so many states, its estimates are refined at new ones."""
    clock_steps: int = 24
    coarse_clock_steps: int = 4
    """Clocks are rounded to so many steps of their delay, and to fewer if that is too large."""
    trials: int = 6
    """The failures that are sampled to price a unit of hazard."""


SEARCH, CONTROL = SearchParameters(), ControlParameters()

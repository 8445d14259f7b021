"""The tuned numbers of changes of grade."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class SteadyParameters:
    """The search for a steady state."""

    starts: int = 12
    """The most starts from which Ipopt searches."""
    regularisation: float = 1e-3
    """The weight on the distance from the model's start, which picks one of several steady
    states."""
    settled_change: float = 1e-2
    """A simulated state has settled if ten times as long changes it by less than this share."""
    decayed: float = 1e-6
    """One that ends below this share of its range has decayed to 0, and gives no scale."""


@dataclass(frozen=True, slots=True)
class ChangeParameters:
    """The optimal control of one change."""

    intervals: int = 150
    """The control intervals in a window, unless the file gives their length."""
    most_pieces: int = 8
    """The most elements in an interval, on average."""
    regularisation: float = 1e-7
    """The weight that draws the other states and the controls to their new steady state."""
    coarse_share: float = 0.1
    """A change that takes less than this share of its window is solved again on a shorter one."""
    unstable_step: float = 0.25
    """At an unstable steady state, the first grid's step is at most this share of its time
    constant."""


@dataclass(frozen=True, slots=True)
class ControllerParameters:
    """The default NMPC, and the simulation of its loop."""

    steady_change: float = 1e-6
    """A loop is steady while its values change by less than this share."""
    steady_steps: int = 25
    """After so many steady steps, the simulation skips to the next event."""
    widest_band: float = 0.003
    """For the move penalty, a band is at most this share of the grades' range."""
    predicted_spread: float = 0.05
    """A move is spread over this share of a dead time that the controller predicts."""
    unpredicted_spread: float = 0.3
    """The same for one that it does not predict."""
    offset_dead_times: int = 20
    """An offset is estimated within about a tenth of so many dead times."""
    warm_up_updates: int = 100
    """The estimator's updates on the first steady state, before time 0."""


STEADY = SteadyParameters()
CHANGE = ChangeParameters()
CONTROLLER = ControllerParameters()

"""The tuned numbers of optimal control."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class SearchParameters:
    """The starts, and the choice among their optima."""

    intervals: int = 48
    """The control intervals of a recipe, and of the first grid of `optimize`."""
    careful_starts: int = 4
    """The most guesses that are tried for a first optimum, with a search for feasibility."""
    nearly_feasible: float = 1e-3
    """From a run that misses the conditions by less, the optimiser is started again."""
    most_refined: int = 3
    """The most local optima that are refined."""
    patient_tries: int = 1
    """How often a patient program may fail too, before none is tried any more."""
    sign_samples: int = 256
    """The random points at which a state's rate must keep it from falling below 0."""
    distinct_cost: float = 1e-4
    """Two optima are distinct if their costs differ by this share."""


@dataclass(frozen=True, slots=True)
class GuessesParameters:
    """First guesses from simulations."""

    undefined_penalty: float = 1e-5
    """Added to the distance from the conditions where the objective has no value."""
    off_centre_penalty: float = 1e-6
    """Added away from the middle of the longest duration, if no condition sets the end."""
    shortest: float = 1e-6
    """The shortest guess, as a share of the longest duration."""
    least_gain: float = 1e-6
    """A second stop must improve the objective by this share."""


@dataclass(frozen=True, slots=True)
class FixedGridParameters:
    """The verification of a recipe's point, on a fixed control grid."""

    most_pieces: int = 16
    """The most elements in a control interval."""
    allowed_drift: float = 1e-4
    """How far the collocation may end from the simulation, relative to each state."""
    refining_drift: float = 1e-6
    """With more drift, a missed condition calls for finer elements and not for a back-off."""
    equation_miss: float = 2e-6
    """So does an equation that is missed by more than this."""
    least_state: float = 1e-6
    """The least size of a state that its drift is relative to."""
    least_use: float = 1e-3
    """The same for the use of a utility."""


@dataclass(frozen=True, slots=True)
class RefinementParameters:
    """The adaptive grid of `optimize`."""

    least_gain: float = 1e-4
    """The control grid is refined while the objective gains this share."""
    zero_objective: float = 1e-4
    """That share is of at least this share of the objective's largest value in the batch."""
    allowed_drift: float = 2e-5
    """The elements are refined while the states end further from the simulation."""
    most_rounds: int = 16
    """The most solves on refined grids."""
    most_intervals: int = 400
    """The most control intervals."""
    most_elements: int = 2500
    """The most elements beyond one for each interval."""
    least_span: float = 1e-3
    """A control's jumps are relative to its span, which is at least this share of its range."""
    least_jump: float = 1e-3
    """With no larger relative jump, the control grid stays as it is."""
    least_error: float = 1e-11
    """An element on which a cubic has a smaller error is not halved."""
    peak_distance: float = 1e-7
    """A violation's peak becomes an edge if it is this share of a gap from the next edge."""


@dataclass(frozen=True, slots=True)
class StepsParameters:
    """Grids on steps in time, and the way from one window of durations to the next."""

    same_time: float = 1e-10
    """A step is on an edge that is within this share of the duration."""
    sliver: float = 0.3
    """An edge gives way to a step that is within this share of the gaps beside it."""
    shortest: float = 1e-6
    """The time after the last step is at least this share of the duration."""
    near: float = 1e-5
    """A duration within this share of a window's limit is at that limit."""
    first_stride: float = 1e-4
    """The next window is the one that holds a duration this share beyond the limit."""
    least_gain: float = 1e-7
    """It is taken if the objective gains this share there."""
    no_miss: float = 1e-14
    """A run whose squared misses add up to less needs no other window to meet the conditions."""
    most_windows: int = 30
    """The most windows that one solve moves through, in each direction."""
    look_ahead: float = 4.0
    """A window ends at no more than this multiple of the duration that it is laid for."""


@dataclass(frozen=True, slots=True)
class ShootingParameters:
    """Single shooting, and turnpikes."""

    epochs: int = 12
    """The epochs on which shooting takes over from collocation."""
    diverged: float = 1e6
    """What the objective and every miss count as where the model cannot be integrated."""
    first_check: float = 1e-5
    """The first point at which path conditions are checked, as a share of an epoch."""
    least_length: float = 1e-3
    """A phase's length has a scale of at least this share of the duration."""
    least_objective: float = 1e-2
    """The objective has a scale of at least this share of its value at the start."""
    least_gradient: float = 1e-3
    """That scale is also at least this share of its gradient's norm."""
    tolerance: float = 1e-7
    """SLSQP ends at a smaller change of the scaled objective."""
    least_gain: float = 1e-5
    """It is started again while the objective gains this share."""
    hopeless_miss: float = 1e-2
    """It is not started again from a run that misses the conditions by more."""
    optimality_step: float = 1e-3
    """The scaled step within which an LP tests whether the objective can still fall."""
    feasibility_tolerance: float = 1e-4
    """The search for feasibility ends at a smaller relative gain."""
    turnpike_relative: float = 1e-3
    """The radius around the steady state that the variant's transients keep out of, as a share."""
    turnpike_absolute: float = 1e-4
    """What is added to that radius."""


SEARCH = SearchParameters()
GUESSES = GuessesParameters()
FIXED_GRID = FixedGridParameters()
REFINEMENT = RefinementParameters()
STEPS = StepsParameters()
SHOOTING = ShootingParameters()

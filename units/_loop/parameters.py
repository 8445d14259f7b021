"""The tuned numbers of the controllers, and of the simulation of a closed loop."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class MpcParameters:
    """Linear MPC and its models."""

    longest_test: int = 4000
    """The most samples in a step test."""
    test_step: float = 1e-3
    """The step of a test, as a share of the input's size."""
    settled: float = 5e-3
    """A response has settled if its last quarter varies by less than this share of its peak."""
    stability_margin: float = 1e-7
    """A model is stable if its poles are this far inside the unit circle."""
    input_noise: float = 1e-2
    """The Kalman filter's noise on an input, and on its disturbance, as a share of its range."""
    output_drift: float = 1e-4
    """The noise on an output's disturbance, as a share of its step response."""
    state_noise: float = 1e-6
    """The noise on a state, as a share of its size."""
    least_sensor_noise: float = 1e-3
    """The least noise on a reading, as a share of its step response."""
    slack_weight: float = 1e4
    """How much more a broken condition weighs than an error of the same size."""
    longest_queues: int = 1000
    """The most samples in all dead times together."""
    steady_drift: float = 1e-6
    """The unit starts steady if its states move by less than this share in a period."""
    least_response: float = 1e-3
    """The horizon must show this share of each output's final response."""
    least_growth: float = 1e-6
    """A pole must be this far outside the unit circle to shorten the horizon."""


@dataclass(frozen=True, slots=True)
class NmpcParameters:
    """Nonlinear MPC."""

    least_tail: int = 12
    """However few values the tails have, this many elements integrate them."""
    objective_scale: float = 10.0
    """The size to which the objective is scaled."""
    violation_price: float = 1e3
    """The price, in typical objectives, of missing a condition by all its size."""
    delay_price: float = 10.0
    """The same for taking twice as long as planned."""
    failing_miss: float = 1e-5
    """The share by which a plan must miss a condition to count as failed."""
    runaway_growth: float = 10.0
    """A state runs away if it grows by this factor in the second half of the recipe."""
    least_end_scale: float = 1e-2
    """A condition at the end has a scale of at least this share of its size on the way."""
    shortest_move: float = 2e-2
    """The batch ends now if its plan ends within this share of a period."""
    shortest_plan: float = 1e-2
    """The shortest plan, as a share of a period."""
    overdue_plan: float = 1e-4
    """The plan of a batch that has no time left, as a share of that shortest one."""
    length_tolerance: float = 1e-3
    """Two lengths of a plan are the same within this share of a period."""
    fine_edges: tuple[float, ...] = (0.2, 0.55, 1.2)
    """More edges of elements for a tree, in periods, since its worst case rides on the limits.
    The last one shows whether the next move can still keep them."""
    fine_checks: tuple[float, ...] = (0.3, 0.47, 0.82)
    """Where the limits are checked in each element up to there, besides its collocation points."""
    level_reach: float = 0.4
    """An estimate supports a level that lies within about this share of the gap to the next."""
    least_plausibility: float = 0.02
    """The limits of a scenario that the readings contradict keep this share of their price."""
    plausible: float = 0.5
    """A move fails if a scenario that is at least this plausible breaks a limit."""
    conflict_power: int = 3
    """Before it does, it is solved again with the scenarios' shares raised to this power."""
    most_layouts: int = 4
    """How often a plan is solved at most, until its grid fits its length."""
    most_steps: int = 24
    """The most steps in time that get an edge of an element. The nearest ones do."""
    most_steps_soon: int = 4
    """The same within each of the first periods."""
    most_windows: int = 8
    """The most steps that the end of a plan crosses in one move."""
    far_step: float = 3.0
    """Beyond this many periods, a plan may switch at a step that lies between two samples."""
    on_step: float = 1e-8
    """An edge within this share of a period is on a step."""
    beside_step: float = 1e-5
    """A free end keeps this share of a period from a step."""
    inside: float = 1e-6
    """Where a model steps, an element reads the clock this share of its width from its edges."""
    clear_of_kink: float = 1e-3
    """A plan is clear of a kink if its two sides stay this share of their size apart."""
    last_stage: float = 1.25
    """Scenarios that all end within this many periods must end together."""


@dataclass(frozen=True, slots=True)
class EstimatorParameters:
    """The extended Kalman filter. Deviations are shares of each quantity's size."""

    state_deviation: float = 0.05
    """A state's standard deviation at the start."""
    state_noise: float = 0.01
    """The standard deviation that process noise adds to it over one batch."""
    parameter_deviation: float = 0.3
    """An estimated parameter's standard deviation at the start."""
    parameter_noise: float = 0.1
    """The standard deviation that is added to it over one batch."""
    least_variance: float = 1e-13
    """The variance of a reading without noise."""
    least_parameter: float = 1e-2
    """An estimate stays above this share of its first value, and so keeps its sign."""


@dataclass(frozen=True, slots=True)
class TrackingParameters:
    """Tracking the conditions of optimality."""

    at_bound: float = 2e-3
    """A control within this share of its range from a bound is on it."""
    active: float = 2e-3
    """A condition is active within this share of how far its margin moves in the batch."""
    least_reach: float = 1e-2
    """A margin is taken to move by at least this share of its condition's sides."""
    time_constant: int = 4
    """A limit is held with a time constant of about this many samples."""
    difference_step: float = 5e-3
    """The shift of a time or a level by which its effect on the margins is measured."""
    largest_shift: float = 0.25
    """The largest shift from one run to the next."""
    rank_tolerance: float = 1e-4
    """Singular values of those effects below this share of the largest count as 0."""
    shortest_wait: float = 1e-3
    """An arc that ends within this share of a period ends now."""
    shortest_arc: float = 0.02
    """A free or limit arc below this share of the batch is an artefact of the grid."""
    shortest_single_arc: float = 0.1
    """The same for one of a single interval, between two others."""
    shortest_bound_arc: float = 0.002
    """The same for an arc on a bound."""


@dataclass(frozen=True, slots=True)
class ProcessParameters:
    """The integration of the true unit."""

    points: int = 1000
    """The samples that are recorded of a batch."""
    points_with_dead_time: int = 2500
    """The same where dead times read their past from those samples."""
    most_points: int = 64
    """The most samples in one call of the integrator."""
    rtol_with_dead_time: float = 1e-8
    """The relative tolerance with dead times, whose interpolated past is no more exact."""


@dataclass(frozen=True, slots=True)
class ScoresParameters:
    """The measures of a step response."""

    risen: float = 0.9
    """The share of a step at which the rise time is taken."""
    band: float = 0.02
    """The band of the settling time, as a share of the step."""
    settled_for: float = 0.1
    """A response has settled only if it stays in that band for this last share of its time."""
    least_step: float = 1e-5
    """A step below this share of the set point is none."""
    least_disturbance: float = 1e-3
    """A disturbance's peak counts as at least this share of the set point."""


MPC = MpcParameters()
NMPC = NmpcParameters()
ESTIMATOR = EstimatorParameters()
TRACKING = TrackingParameters()
PROCESS = ProcessParameters()
SCORES = ScoresParameters()

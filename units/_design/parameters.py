"""The tuned numbers of design. An excess is a share of its limit's scale."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class SearchParameters:
    """The search over designs, tunings and orders."""

    first_guesses: int = 64
    """The Latin hypercube of plans from which the search starts."""
    start_stages: tuple[tuple[int, int], ...] = ((8, 6), (4, 10))
    """In each stage, so many of the best first guesses get so many iterations."""
    order_stages: tuple[tuple[int, int], ...] = ((24, 3), (6, 6), (2, 18))
    """The same for the orders of the grades."""
    all_orders: int = 24
    """Up to so many orders, all are tried."""
    distinct: float = 0.25
    """Two plans are distinct if a decision differs by this share of its range."""
    runner_up_gap: float = 0.15
    """A distinct plan within this share of the best cost is tried with other orders too."""
    far_excess: float = 0.01
    """A plan with a larger excess is far from feasible."""
    most_rounds: int = 12
    """The most rounds of optimising and then simulating in full, for one plan."""
    most_watched: int = 64
    """The most samples that every candidate is run on."""
    most_samples: int = 4000
    """The most Monte Carlo runs behind a back-off."""
    neighbours: int = 12
    """The plans near the best to which the reduced scenarios are fitted."""
    least_order_gain: float = 2e-3
    """The search over orders ends when a pass gains less than this share of the cost."""
    least_round_gain: float = 1e-3
    """The rounds end when the cost changes by less than this share."""
    least_scale: float = 1e-3
    """The scale of the costs shrinks by at most this factor at a time."""
    first_critical: int = 3
    """The most realisations that the critical set starts with for being near a limit."""
    near_excess: float = -0.05
    """A realisation with a larger excess is near a limit."""
    iterations_per_update: int = 6
    """The iterations between two updates of the critical set."""
    attempts: int = 3
    """How often a design is verified at most, with tighter limits each time."""
    noisy_samples: int = 24
    """The least samples of each realisation that the optimiser sees under noise."""
    overdesign_factors: tuple[float, ...] = (
        1,
        1.05,
        1.1,
        1.15,
        1.2,
        1.3,
        1.4,
        1.5,
        1.6,
        1.8,
        2,
        2.5,
        3,
    )
    """The factors on the design variables that the sequential method tries in turn."""
    excess_for_schedule: float = 0.01
    """An excess that its last step, the schedule, may still remove."""
    quick_stages: tuple[tuple[int, int], ...] = ((2, 5),)
    """The stages of a start that is one of many, as in the sequential method."""
    scenarios: int = 4
    """The realisations that stand in for the mean cost."""
    scenario_radius: float = 0.15
    """They are fitted within this share of each decision's range."""
    polish_scenarios: int = 8
    polish_radius: float = 0.03
    """The same two for the last solve."""
    repairable_excess: float = 0.05
    """A plan with a larger excess is neither polished nor solved again with tighter limits."""
    round_iterations: int = 30
    """SLSQP's iterations in one round."""
    most_margin: float = 0.05
    """The largest correction of a limit that is carried over to other orders."""
    retiming_radius: float = 0.2
    """A new order's transition times are sampled within this share of their range."""


@dataclass(frozen=True, slots=True)
class SlsqpParameters:
    """One local solve."""

    difference_step: float = 1e-6
    """The step of the finite differences, as a share of each decision's range."""
    tolerance: float = 1e-5
    """It ends at a smaller change of the scaled cost."""
    slack_prices: tuple[float, ...] = (30.0, 300.0)
    """The prices of the slack. The second slows SLSQP, and is used only if the first leaves
    some."""
    far_slack: float = 1.0
    """From a start that needs more slack, a solve in larger units first comes near the limits."""
    diverged: float = 1e3
    """The scaled cost and the excesses of a plan that cannot be simulated."""
    free_lanes: int = 64
    """So many lanes cost little more than one, so derivatives are taken with every evaluation."""


@dataclass(frozen=True, slots=True)
class GridParameters:
    """The choice of the integration step."""

    pulse_points: int = 2**15
    """The times at which formulas are searched for pulses."""
    pulse_samples: int = 16
    """The most samples of the parameters for which that is done."""
    pulse_height: float = 0.25
    """A peak counts as a pulse from this share of its signal's range on."""
    fewest_steps: int = 16
    """The fewest steps in the longest transition or production period."""
    most_steps: int = 20_000
    """The most such steps."""
    ratio: float = 1.5
    """The ratio between two steps that are tried."""
    accuracy: float = 8e-3
    """A step will do if halving it changes the excesses and the relative cost by less."""
    stability_limit: float = 2.0
    """Runge-Kutta is used up to this product of the step and the fastest eigenvalue."""
    recheck_absolute: float = 0.03
    recheck_relative: float = 0.1
    """The step is chosen anew if a third of it changes a plan's excesses by more than these."""
    relative_accuracy: float = 0.05
    """The share of an excess that is allowed on top of `accuracy`."""


@dataclass(frozen=True, slots=True)
class SteadyParameters:
    """Steady states, and the first design that is made from them."""

    tolerance: float = 1e-7
    """The excess above which a steady state breaks a limit."""
    starts: int = 96
    """The random starts from which a grade's steady state is searched for."""
    iterations: int = 14
    """The most Newton steps in each stage of the homotopy."""
    accuracy: float = 1e-8
    """The relative step at which Newton's method ends in the last stage."""
    stage_accuracy: float = 1e-2
    """The same in the stages before it."""
    small_step: float = 1e-4
    """Steps below this need not shrink for a lane to go on."""
    probes: int = 48
    """The designs that are sampled before the best of them are optimised."""
    most_groups: int = 64
    """The most realisations that the first design is made for."""
    sampling_error: float = 0.01
    """What a few samples may be off by, when they estimate an excess with its back-off."""
    neutral_growth: float = 1e-3
    """A mode that grows by less in a production period counts as neutral, like a level's."""
    design_iterations: int = 40
    """SLSQP's iterations for the first design."""


@dataclass(frozen=True, slots=True)
class VerificationParameters:
    """The check of a design on fresh samples."""

    agreement: float = 1e-3
    """The relative difference that the two integrators may have."""
    fewest_in_group: int = 200
    """The fewest random runs for each realisation."""
    most_replayed: int = 64
    """The most runs that LSODA repeats."""
    typical: int = 40
    """How many of those are typical; the others are the worst for each limit."""
    most_work: int = 30_000_000
    """Steps times runs, for a grid that is finer than the usual ones."""


SEARCH = SearchParameters()
SLSQP = SlsqpParameters()
GRID = GridParameters()
STEADY = SteadyParameters()
VERIFICATION = VerificationParameters()

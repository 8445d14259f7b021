"""The tuned numbers of a fit."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class FitParameters:
    """A variable's scale is its largest reading, and an unknown's unit its first value."""

    level: float = 0.95
    """The chance that an interval covers the true value."""

    most_stops: int = 200
    """The integration stops at each sample of a batch with no more, and else interpolates."""
    least_lag: float = 1e-6
    """The lower bound on a lag or a dead time, in its unit."""
    forward_step: float = 3e-5
    """The relative step of the differences that guide the search."""
    central_step: float = 3e-4
    """That of the differences that the errors come from."""
    least_change: float = 1e-2
    """A step that moves no value by this many steps of its scale is taken in the unit instead."""

    cost_tolerance: float = 1e-7
    """A search ends at a smaller relative change of the squared error."""
    step_tolerance: float = 1e-8
    """It also ends at a smaller relative change of the unknowns."""
    most_steps: int = 200
    near_bound: float = 1e-3
    """An unknown that ends within so many units of a bound is tried on the bound."""

    alike_spreads: float = 2.0
    """Variables whose spreads are within this factor begin with equal weights."""
    most_rounds: int = 6
    """How often the weights are estimated anew."""
    settled: float = 0.05
    """They have settled once no parameter would move by more than so many standard errors."""
    readings_to_weigh: int = 10
    """Unasked, weights are estimated only with so many degrees of freedom for each variable."""
    gain_to_weigh: float = 1.15
    """And only if they divide some parameter's standard error by this."""

    floors: tuple[float, ...] = (1e-4, 1e-3, 1e-2, 0.03, 0.1, 0.3, float("inf"))
    """The kinds of noise: each is relative above this share of the scale, and absolute below."""
    priors: tuple[float, ...] = (0.3, 0.04, 0.04, 0.04, 0.04, 0.04, 0.5)
    """The chance of each kind before the data are seen."""
    relative_kinds: int = 3
    """So many of the first kinds count as relative noise."""
    stated_floor: float = 1e-3
    """The floor of a noise that is stated in per cent."""
    least_noise: float = 1e-7
    """No variable's noise is taken to be below this share of its scale."""
    own_noise: float = 2.0
    """A variable with fewer degrees of freedom borrows its noise from the best measured one."""
    chains: int = 250
    chain_cells: int = 4_000_000
    """Fewer chains are run where all their Jacobians together would have more entries."""
    sweeps: int = 16
    kept_sweeps: int = 4

    no_effect: float = 1e-6
    """An unknown whose unit moves no value by this share of its scale has no effect."""
    rank_tolerance: float = 1e-4
    """A singular value of the Jacobian, with columns of length 1, below this counts as 0."""
    unidentified: float = 1e-2
    """An unknown with a larger component in that null space is not fixed by the data."""
    bend: float = 0.1
    """An interval's end follows the model's curvature if that moves it by this share or more."""
    high_correlation: float = 0.99
    trend_score: float = 3.0
    """Neighbouring residuals are alike if their correlation is so many standard errors."""
    trend_size: float = 1e-3
    """Residuals below this share of the scale are not searched for a trend."""
    most_correlation: float = 0.95
    """Intervals are widened for a correlation of neighbouring residuals of up to this."""
    outlier_chance: float = 2e-3
    """The chance that a file of sound readings has one called an outlier."""
    noise_surprise: float = 1e-3
    """A stated noise is doubted if the residuals would be this unlikely under it."""


FIT = FitParameters()

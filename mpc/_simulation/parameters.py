"""The tuned numbers of replanning."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Parameters:
    first_work: int = 3000
    """The first schedule is searched with so much work, not seconds, so that a seed repeats it."""
    grains: int = 48
    """`risk` plans a plant without a time grid at multiples of this part of its horizon."""
    finest_grid: float = 1 / 8
    """A marking is rounded to a time grid whose step is at least this share of the shortest lot."""
    remembered: int = 2000
    """The plans for so many markings are kept for later runs."""
    curved_work: int = 4
    """On curves only priced moves gain, so a search gets this many times its work."""
    many_slots: int = 400
    """On a grid with more modes times steps, a search needs the old plan to start from."""
    few_lots: int = 64
    """A first plan with no more lots is searched again even if a disturbance costs nothing."""
    notable_loss: float = 0.02
    """A longer one is searched again once it has lost this share of its value, even if repaired."""
    resumed_share: float = 0.2
    """Off a time grid, that search is one annealing, with this share of the work."""
    resumed_attempts: int = 12
    """Under rules it is tried so often until it has a run, since giving up an output is dear."""
    steadied_slots: int = 3000
    """The largest time grid on which the MILP looks for a run with fewer changes."""
    steadied_polls: int = 200
    """The effort of that MILP."""
    reserve: float = 2.0
    """`reschedule` keeps back so many times the time of its repair, to check the search's plan."""
    kept_under_risk: float = 0.9
    kept_share: float = 0.7
    """A repair that passes the limit on the risk, or breaks a rule, keeps such a share of lots."""
    leaner_rounds: int = 8
    """So often a plan makes less of what it wastes, since the stage before then has too much."""
    safe_share: float = 0.85
    first_shares: tuple[float, float] = (0.5, 0.8)
    """The share of the time for a search that has a plan; and for two tries without one."""
    grid_share: float = 0.7
    """Of that share, the part for the marking that is rounded to the time grid."""
    equal_cost: float = 1e-7
    equal_curved_cost: float = 1e-4
    """Runs whose costs differ by this share are equally good, on lines and on curves."""


PARAMETERS = Parameters()

"""The tuned numbers of hedging. A unit of work takes about a millisecond."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Parameters:
    coupled_share: float = 0.65
    """In place of the `nominal_share`, if that stage also optimises the recipes together."""
    nominal_share: float = 0.13
    padded_share: float = 0.22
    second_share: float = 0.55
    walk_share: float = 0.62
    shortlist_share: float = 0.45
    """Each stage gets this share of what the ones before it have left. Fresh runs get the rest.
    Only long plans have the second padded search; short ones give its share to the walk."""
    second_rounds: int = 3
    """The second search goes on so often from the best plan so far."""
    check_share: float = 0.3
    """The most that the check of a plan takes of what is left for its fresh runs."""
    front_share: float = 0.35
    """That of a trade-off's budget which goes to the chances to be on time."""
    true_units_share: float = 0.7
    true_rounds: int = 3
    truths_share: float = 0.3
    """With true units: the search's share, its rounds, and each one's share for true runs."""
    work_per_truth: float = 100.0
    most_truths: int = 100
    """The work of one batch on a true unit, and how many of them are enough for a round."""
    endless_work: float = 10_000.0
    endless_work_per_lot: float = 500.0
    """What hedging spends if it has no limit at all."""
    cautions: tuple[float, ...] = (0.0, 0.45, 0.75)
    """A padded net adds to each step its mean loss, and so many of its standard deviations."""
    early_part: float = 0.15
    """This part of a dated demand is due sooner in a padded net, which prices its slack."""
    first_padded: float = 0.05
    last_padded: float = 0.01
    """The share of worse lists that its annealing accepts, as that begins and ends."""
    passed_lists: int = 8
    """So many of the lists that it passes are judged."""
    padded_work: float = 12.0
    """The most work for the search of a padded net, for each pair of lots."""
    sample_share: float = 0.005
    least_sample: int = 64
    most_sample: int = 4096
    """The share of all the work that one plan's whole sample may take, and its size."""
    first_heat: int = 24
    doubt: float = 1.0
    """A race begins with so many runs at least. It ends once the plan is so many standard errors
    worse than it may be."""
    heavy_heat: float = 5.0
    generation: int = 4
    """If a race begins with more work than this, so many plans are raced side by side."""
    first_cooling: float = 12.0
    patience: float = 120.0
    """The work of the first annealing, and that without a gain after which a walk ends: each for a
    pair of lots."""
    first_acceptance: float = 0.25
    acceptance_per_sweep: float = 0.03
    cooling: float = 0.05
    """The share of worse plans that are accepted as an annealing begins: at most, and for each plan
    that it tries on a pair of lots. By its end that has fallen by the factor `cooling`."""
    burst: float = 0.25
    burst_acceptance: float = 0.03
    """The most work of a short annealing on the lists, for each lot, and its most acceptance."""
    tie: float = 1e-4
    """The weight of late orders and of the mean cost, where the aim does not count them."""
    shortlist: int = 12
    sure: float = 2.5
    """So many plans get more runs, until one is better by so many standard errors."""
    chunk_work: float = 100.0
    least_fresh: int = 32
    most_fresh: int = 200_000
    """The work of one task of runs, and the size of a fresh sample."""
    grace_work: float = 250.0
    """So much is spent on fresh runs even after a limit or Ctrl-C."""
    most_details: int = 4000
    most_cells: int = 4_000_000
    """So many of the fresh runs are kept in detail, in so many numbers at most."""
    attempts: int = 3
    """So many plans are checked and sampled in turn, until one keeps its chances."""
    front_chances: tuple[float, ...] = (0.99, 0.9, 0.6, 0.0)
    front_points: int = 8
    """The chances that the walks of a trade-off aim at, and its most points. At 0, the chances only
    break ties."""


PARAMETERS = Parameters()

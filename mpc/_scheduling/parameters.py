"""The tuned numbers of the search."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Parameters:
    """A unit of work takes about a millisecond once the kernels are compiled."""

    tiny: int = 16
    """A net with no more lots than this starts in plain Python, and does not wait for numba."""
    few_lots: int = 40
    """Up to so many lots, the fixed-order LP is quick enough to price single moves."""
    sketching: float = 0.85
    """The share of those moves that are sketched; the others are made on a list."""
    priced_cooling: float = 60.0
    priced_temperature: float = 0.08
    last_priced_temperature: float = 0.002
    """The work of their first annealing for each lot, and its temperatures as shares of a cost."""
    priced_growth: float = 1.1
    """Each annealing lasts so much longer than the last. Many short ones beat a long one."""
    window: int = 300
    """The fixed-order LP frees so many lots of a long run at a time."""
    building: float = 0.05
    long_building: float = 0.2
    most_builds: int = 200
    """The share of the budget for first runs; that for long ones with sizes to choose, on which
    single moves gain slowly; and how many are tried at most."""
    campaigning: float = 0.4
    most_campaigns: int = 4000
    """The same for first runs of campaigns, where units stagger their profiles."""
    work_slice: float = 40.0
    """The work of one neighbourhood before the next has its turn."""
    patience: float = 20.0
    most_patience: float = 60_000.0
    """The work without a gain after which a search may end: for each pair of lots, and at most."""
    near: float = 0.02
    """Within this gap to the bound, branch and bound is likely to finish the search."""
    first_cooling: float = 0.15
    """The work of the first annealing, for each pair of lots."""
    first_dive: float = 20.0
    """The tree's share of the work until it has built a run; that of the others is about 1."""
    lookahead: float = 2.0
    stride: int = 4
    """A dive looks so many lots ahead. It decides a lot's length and so many ticks at a time."""
    effort_per_work: int = 12_000
    plain_effort_per_work: int = 120
    """The list search's steps in a unit of work: compiled, and for a tiny net in either form."""
    timed_effort_per_work: int = 5000
    """The same, compiled, in a net that is not plain."""
    first_acceptance: float = 0.1
    acceptance_per_sweep: float = 2e-5
    cooling: float = 0.03
    """The share of worse lists that are accepted as an annealing begins: at most, and for each of
    its steps on a pair of lots. By its end that has fallen by the factor `cooling`."""
    most_temperature: float = 0.6
    """For a makespan, the temperature is at most so many lots' lengths times that share. Where most
    moves are very bad, the share alone would raise it until the list is random."""
    flow_weight: float = 0.05
    makespan_flow_weight: float = 0.3
    """The weight of the lots' mean end, which breaks ties: beside a cost, and beside a makespan."""
    load_weight: float = 1.5
    """What the mean busy time of the units counts beside a makespan. It weeds out needless lots."""
    strictness: float = 0.3
    """The share of the moves that drop what passes the horizon; the others pay for it."""
    steps_per_work: int = 100_000
    """The steps of the partial order's ruin and recreate in a unit of work."""
    most_jobs: float = 3.0
    """A ruin takes up to so many long jobs, or twice as many of one operation."""
    tries: int = 60
    """The positions that are tried for each operation of a job that is put back."""
    blink: float = 0.01
    """The share of those positions that are skipped at random."""
    margin: float = 0.5
    """How far a push is followed back in time, as a share of the longest job."""
    first_temperature: float = 0.3
    last_temperature: float = 0.03
    """Its temperatures, in mean lengths of an operation."""
    pool: int = 160
    first_distance: float = 0.04
    last_distance: float = 0.005
    """The orders that are crossed, and how far apart their starts lie, in makespans."""
    most_variants: int = 2000
    """With more combinations of modes than this, no model is built."""
    most_columns: int = 30_000
    columns_per_second: int = 1500
    window_columns: int = 2500
    """The size of a time grid: at most, for each second that is left, and of a receding window."""
    most_spans: int = 1500
    spans_per_second: int = 60
    """Likewise for event points, in steps times pairs of points."""
    most_dives: int = 3
    window_nodes: int = 50
    """The tree's dives after its first, and the nodes of branch and bound in one window."""
    tabu_pool: int = 10
    tabu_tenure: int = 4
    tabu_patience: int = 4000
    """The tabu search's elite orders, its least tenure, and its moves without a gain."""


@dataclass(frozen=True, slots=True)
class Shares:
    """The relative shares of the work that the neighbourhoods get."""

    main: float = 1.0
    minor: float = 0.1
    """That of a neighbourhood that suits the net, and of one whose work another does better."""
    lists_beside_priced: float = 0.3
    priced_beside_lists: float = 0.5
    resizing: float = 0.25
    resizing_if_fixed: float = 0.02
    """The fixed-order LP on a short run, and on one that has no sizes or waits to choose."""
    grid_proof: float = 0.5
    event_proof: float = 0.3


PARAMETERS, SHARES = Parameters(), Shares()

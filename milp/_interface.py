"""What other folders may use of `milp` beside its public names. Each loads on first use."""

from typing import TYPE_CHECKING

from .._lazy import lazy_imports

if TYPE_CHECKING:
    # Branch and bound on a model that HiGHS has loaded, within limits that hold.
    from ._branching import Limits, Outcome, OutOfTimeError, branch

    # A draft of a lot, moved so that it keeps the calendars of its units.
    from ._drafts import in_open_time

    # The event-point model: points in time that all units share, and whose times are variables.
    from ._events import EventModel

    # The step of a net's time grid, and whether a best run lies on that grid.
    from ._exactness import can_bound, exact_step, flows_matter, is_exact

    # The fixed-order LP: the linear constraints that keep a run's order of firings.
    from ._fixed_order import FixedOrder

    # The time-grid model of Kondili, Pantelides and Sargent (1993), for fixed durations.
    from ._grid import GridModel, grid_size

    # How many event points a run needs, and how many a net can ever need.
    from ._instants import dues, instants, longest_useful, most_points

    # Rows of the fixed-order LP for what lots and set-ups borrow, and for what they pay for it.
    from ._loan_rows import Loan

    # Presolve: a lower envelope of each mode's times and costs, and the earliest time it can run.
    from ._presolve import Presolve, forward_pass

    # PuLP on HiGHS. Everything in which PuLP 3 and 4 differ is kept in here.
    from ._program import PulpModel

    # A run with the sizes and recipes of some drafts, at the times that are nearest to theirs.
    from ._retiming import retimed

    # The slot model of Petersen et al. (2017), made linear without any approximation.
    from ._slots import SlotModel, ceiling, passes_filter

    # The state equation summed over a whole run: how many lots of each mode, in any order.
    from ._state_equation import Guide, StateEquation

    # With the order of firings fixed, the best sizes, durations and times.
    from ._tuning import PRECEDENCE_RULES, Tuning, refined, rules_at, tuned, without_empty_lots

    # When the lots of a variant can be of use.
    from ._useful import useful_starts

    # Putting a given schedule to the event-point model.
    from ._validate import judge

    # An activity with one mode for each role, in the plain form that the models take.
    from ._variants import Variant, can_prove, count_variants, variants_of

    # A window of the time grid, which begins at a marking and has the totals beyond its end.
    from ._window import Cut, Window, can_slide
else:
    __getattr__ = lazy_imports(__name__)

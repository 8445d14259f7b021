"""What other folders may use of `petri` beside its public names. Each loads on first use."""

from typing import TYPE_CHECKING

from .._lazy import lazy_imports

if TYPE_CHECKING:
    # What can happen in a net, whatever its timing.
    from ._analysis import Bound, Invariants

    # What lots and set-ups borrow from the renewable places of a hybrid net, and whether it fits.
    from ._borrowing import Setup, uses_of, with_setups

    # Legal, robust, dangerous and forbidden markings: section 2.2 of Lefebvre (2017).
    from ._classes import of_kind

    # How a duration, a cost or a rate of a hybrid net depends on the size of a lot.
    from ._curve import ZERO, Curve, Floats, Surface

    # What the demands on one place of a hybrid net take from it, and what that costs.
    from ._deliveries import Levels, by_urgency, greedy_takes, planned_takes

    # Net files: YAML, JSON, PNML and job shops in, and the first three out.
    from ._files import WRITERS, load_problem, untimed

    # Which tank of a hybrid net holds which place at each time, so that all levels have room.
    from ._fillings import fillings_for

    # The firing rule: Algorithm 1 of Lefebvre (2017), with inhibitors.
    from ._firing import FiringRule, TimedState, Tokens

    # A timed hybrid net: places with real amounts, and activities that move them.
    from ._hybrid import (
        AVOIDS,
        COST_TOLERANCE,
        PAUSES,
        RUNS_ON,
        TIME_TOLERANCE,
        Activity,
        Arc,
        Claim,
        Demand,
        Execution,
        Factor,
        Failure,
        HybridNet,
        Lag,
        Mode,
        SetupClaim,
        Unit,
        Work,
    )

    # The firing rule of a hybrid net, as a replay of a whole run.
    from ._hybrid_rule import (
        Visit,
        fouling_of,
        hazard_of,
        replay,
        run_of,
        setups_of,
        steps_of,
        visits_of,
    )

    # The largest sizes that a net's places leave its modes, and the modes that they leave none.
    from ._hybrid_tightening import Misfit, tightened

    # A stock of a hybrid net once its demands have taken: its level, its write-offs and its cost.
    from ._ledger import Ledger

    # What fires in a hybrid net: a lot, and a run of lots with its cost.
    from ._lots import Lot, Run, closes, improves

    # A net as it runs, in the user's names: the firing rule, and the delays of places.
    from ._named_rule import NamedRule

    # A timed Petri net as data.
    from ._net import _DelayedPlace

    # Naming what keeps a net from its goal.
    from ._obstacles import no_way, obstacles_met, shown, structural_obstacle

    # Markings as bit fields in a few machine words, and transitions as tests and changes of these.
    from ._packing import unpacked

    # The places of a hybrid net, and the tanks that some of them share.
    from ._places import Arrival, Filling, Place, Tank

    # How likely an uncontrollable firing is to upset a run.
    from ._risk import Exposure, exposures

    # A value that changes in steps over time: a calendar, a price or a limit of a hybrid net.
    from ._series import Series

    # Kernels that read a `Series` from flat tables.
    from ._series_kernels import (
        SeriesRow,
        StepRow,
        add_series,
        after,
        integral,
        next_change,
        value_at,
    )

    # The rule of a place whose lots are kept apart: each taker draws on what one giver gave.
    from ._sources import SUPPLY, matching, sources_of

    # What a net's state equation says about the way from a marking to the goal.
    from ._state_equation import Potential, StateEquation, changes

    # The firing rule of a hybrid net's stocks: what they hold, and what their demands take.
    from ._stock_rule import ledgers_of

    # What a net's arcs say whatever its state: its resources, and the step that divides its delays.
    from ._structure import Structure, common_step, earliest_firings

    # The constants of the token game, and the numbers by which its kernels name things.
    from ._token_game.codes import (
        CAPACITY_LOST,
        CHANGE,
        CUT,
        DELAY,
        DISCARDS,
        DOWN,
        EXPIRED,
        FAILED,
        FINISHED,
        IGNORED,
        MISSED,
        NEAR,
        NEWS,
        NO_CAUSE,
        ORDER,
        PARTNER,
        PLAN,
        REFUSES,
        SIGNAL,
        SIZE,
        SPOILS,
        TERMINATED,
        UNIT,
        YIELD,
    )

    # A token game under way.
    from ._token_game.game import Game, Observed, Standing, Truly

    # What has happened in a token game, read from its log.
    from ._token_game.history import History, Stay, StepRecord, as_planned

    # What a token game starts from: a marking, a plan, and a script of events.
    from ._token_game.marking import (
        Event,
        InUnit,
        Marking,
        Parcel,
        Plan,
        PlannedLot,
        TankState,
        UnderWay,
        UnitState,
    )

    # The records in which the token game's kernels read a net.
    from ._token_game.net_rows import Truth

    # A hybrid net as the tables of the token game.
    from ._token_game.net_tables import FlatNet, early_lags

    # What is kept of a sampled run: one row of numbers.
    from ._token_game.outcome_kernels import OUTCOME_COLUMNS

    # A lot that is under way as pinned activities: the ways in which it may go on.
    from ._token_game.pinning import Pinning, Way, limit_hazard, may_spill, with_colour

    # What the lots of a plan are to give and to take, and which of them feed which.
    from ._token_game.plan_moves import feeders_of, moves_by_place

    # A plan as the tables of the token game, with how its lots depend on each other.
    from ._token_game.plan_tables import FlatPlan, fitting_modes

    # What a plan allows each demand to take, and when.
    from ._token_game.plan_takes import open_demands

    # The tolerances that the solvers of nets share.
    from ._tolerances import (
        AMOUNT_EPS,
        COST_EPS,
        HUGE,
        INTEGRALITY,
        LP_TOLERANCE,
        SHARE_EPS,
        SIGNIFICANT_GAIN,
        TIME_EPS,
        TINY,
    )

    # When a lot works by the clock, and what it moves and borrows meanwhile.
    from ._working import (
        Flow,
        claim_rate,
        claim_spans,
        flows_of,
        later,
        pausing,
        priced_time,
        spans_of,
        timed,
        work_end,
        work_spans,
        worked,
    )
else:
    __getattr__ = lazy_imports(__name__)

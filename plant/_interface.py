"""What other folders may use of `plant` beside its public names. Each loads on first use."""

from typing import TYPE_CHECKING

from .._lazy import lazy_imports

if TYPE_CHECKING:
    # What may turn out differently in a task, and the margins that a cautious plan keeps for it.
    from ._chance import Distribution, Margins, Termination

    # Changeovers, listed in place or kept in a table as a matrix of durations.
    from ._changeover_entries import Changeover

    # The checker.
    from ._check import Checker, lists_of

    # Deliveries, listed in place or kept in a table.
    from ._deliveries import Delivery

    # How a batch differs from its recipe, and the flows that follow.
    from ._deviation import NONE, arrivals, duration_of, recorded

    # What happens to a running plant, as people script it and as a run records it.
    from ._disturbance import _Script as DisturbanceScript
    from ._disturbance import (
        disturbed,
        down_times,
        in_order,
        recorded_disturbances,
        require_fitting,
    )

    # What batches take from the stocks and give to them, at once or evenly over their work.
    from ._flows import moved_by

    # A continuous unit that makes several grades, one after the other, as data.
    from ._grades import Event, Passage, load_events, located
    from ._grades import _Script as GradesScript

    # The checker's account of all stocks together, with the tanks that they share.
    from ._inventory import follow_stocks

    # The checker's account of what the end of a run decides: amounts, properties and their lots.
    from ._lots import in_time_order, mark_of, with_sources, worked_out

    # A grade plant as solvers see it: grades by number, and every amount as a time of production.
    from ._market import Market, Runs

    # The checker's account of a batch's chance to miss a condition on its true unit.
    from ._off_spec import spread_of

    # What a snapshot means for its plant: the state from which a new plan opens.
    from ._opening import Opening, Refusal, capacity_after, refusing

    # The keys that tie a task to the end of its model's run.
    from ._outcomes import inherited_of

    # The records that a plant file is made of.
    from ._parts import Forfeitable, Order, Output, TaskKeys

    # The checker's account of a snapshot: what has happened stays, and the stocks go on from it.
    from ._past import Past

    # A plant as data, with the references between its parts checked.
    from ._plant import Operation, clock_of, delivery_window, may_stay_open, open_cost

    # Refusing a plan of so many batches that no search would finish it.
    from ._scale import require_plannable

    # A schedule as data.
    from ._schedule import (
        Controls,
        _ChangeoverEntry,
        _Entry,
        _StepEntry,
        _TankEntry,
        require_well_formed,
    )

    # Reading a schedule from JSON, YAML, CSV or a workbook.
    from ._schedule_files import given_batches, stated_in

    # A schedule as a table, in CSV or in a workbook: its columns, and the keys in each row.
    from ._schedule_rows import NUMBER, TAKES_FROM

    # The batches of a result's workbook, after a planner may have edited them.
    from ._schedule_sheet import ORIGINAL, number_cell, original_cells, time_cell

    # Utilities, whose price and limit are numbers or change in time.
    from ._series import Level, Series, SeriesStep

    # The tables that a plant names beside it: listing them, and reading those that parts share.
    from ._side_files import side_files

    # The checker of a schedule of grades.
    from ._slot_check import SlotValidation

    # A schedule of grades as data, and its files.
    from ._slots import COLUMNS, _SavedTransition, _SlotEntry

    # A snapshot of a running plant as data, and its file.
    from ._snapshot import in_force, read_snapshot

    # What a snapshot may say of stocks, tanks and deliveries.
    from ._stated import StockLot, TankContent

    # The records of detailed recipes: steps, signals, cleaning and sequence directives.
    from ._steps import Rate, Signal, Step, used

    # The checker's account of a material, and the quick way to it where only `storage` is a rule.
    from ._stocks import Stock, moves_of, slack

    # Letting what repeats by the day follow summer time, and the notes on what may not.
    from ._summer_time import clock_notes

    # A value that changes in steps over time, and may repeat: open time, a price or a limit.
    from ._timetable import Timetable

    # How transfers and signals tie tasks into trains, and what in such ties is refused.
    from ._trains import Phases, Train, phases_of, trains_of

    # A batch that a snapshot finds in its unit: what it has done, and what is still to come.
    from ._underway import Underway

    # The checker's account of each utility: what its use costs, and its rate against its limit.
    from ._utilities import mean_price, total_rate, users_of, with_uses

    # When a batch works: the checker's arithmetic of open time, pauses and holding.
    from ._work import closed_spans, open_spans, paused_spans, time_after, work_end
else:
    __getattr__ = lazy_imports(__name__)

"""What other folders may use of `plantnet` beside its public names. Each loads on first use."""

from typing import TYPE_CHECKING

from .._lazy import lazy_imports

if TYPE_CHECKING:
    # A plant of plain batches as a net of whole tokens, for export.
    from ._batch_net import batch_net

    # The lots of a plant's net as batches, and batches as lots.
    from ._batches import batch_of, batches_of, lots_of, source_of, with_restored_sizes

    # A plant and its recipes as one net.
    from ._compile import CompiledPlant, compile_plant, margins_of

    # Any batches as lots to start from, also those that fit neither their recipes nor each other.
    from ._drafts import drafts_of

    # The curved lags of open lots as parts of a nonlinear program: their models, or their formulas.
    from ._dynamics import CurvedLag, Formulary

    # The stays of a token game as batches, with how each differed from its recipe.
    from ._executed import Recorder, TrueUnits

    # The batches of a run from a snapshot, as a schedule in which nothing new expires.
    from ._expiry import without_expiry

    # The net of a running plant from a marking, for the search.
    from ._marking import (
        MarkedNet,
        Terms,
        is_stepped,
        plan_of_history,
        rough_cost,
        with_margins,
        with_stays,
    )

    # The lots of a run in modes of their own, so that their recipes can leave the tables.
    from ._opened import Course, courses_of, held, modelled, opened, realised, separated

    # Pinned batches in a net: each is an activity that is fixed in time, and must fire once.
    from ._pins import with_pins

    # The recipes that a plant's net is compiled from.
    from ._recipes import lots_there, recipes_in_force, recipes_of

    # A snapshot as a marking of the plant's net, and the schedule in force as a plan from there.
    from ._resume import Resumption

    # The changeovers and the tanks of a schedule in the token game's terms, and those of a run.
    from ._run_lists import tanks_in

    # A plant as the token game takes it: its net, its plans and its disturbances; and back.
    from ._running import RunningPlant

    # A plant with steps as a net: each batch is a token that moves through the phases of its task.
    from ._step_net import step_net

    # The same lots in another net of one plant.
    from ._twins import Staging

    # When a run's changeovers are worked and what its tanks hold, for the checker to verify.
    from ._witnesses import changeovers_of, tanks_of
else:
    __getattr__ = lazy_imports(__name__)

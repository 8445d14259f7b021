"""What other folders may use of `report` beside its public names. Each loads on first use."""

from typing import TYPE_CHECKING

from .._lazy import lazy_imports

if TYPE_CHECKING:
    # A picture of a net.
    from ._drawing import draw_structure, save_drawing

    # A schedule's batches, orders and stocks as DataFrames.
    from ._frames import frame_of

    # A view as HTML: one page that stands alone, or the cell of a notebook.
    from ._page import notebook_cell

    # Writing a result into a folder, or as one page.
    from ._save import write_files

    # The analysis of a net.
    from ._summaries.analysis import analysis_summary

    # What is said about a design.
    from ._summaries.design import design_summary

    # What differs between two schedules.
    from ._summaries.diff import diff_summary

    # A fit.
    from ._summaries.fit import fit_summary

    # Schedules of grades, their transitions, their verdicts and their runs.
    from ._summaries.grades import (
        grade_run_summary,
        grade_runs_summary,
        grades_summary,
        slots_verdict,
        transitions_summary,
    )

    # A unit's controllers side by side.
    from ._summaries.loop import loop_summary

    # The parts of a summary.
    from ._summaries.parts import Facts, Part, Summary, Table, Text, Title

    # Sampled runs.
    from ._summaries.risk import risk_summary

    # Runs of a plant.
    from ._summaries.running import scenarios_summary, simulation_summary

    # Schedules and their verdicts.
    from ._summaries.schedule import comparison_summary, validation_summary

    # What a terminal shows of a schedule or a new plan.
    from ._summaries.screen import rescheduling_summary, schedule_summary

    # The sampled runs of a sweep.
    from ._summaries.sweep import SampledRow, sampled_summary

    # The optimum of one unit, a recipe, and their control profiles.
    from ._summaries.unit import optimum_summary, recipe_summary

    # The plots and the files of a sweep, from its table.
    from ._sweep import sweep_view

    # CSV files, in which a name is always text and never a formula.
    from ._tables import as_csv

    # Everything that is shown or written of a result.
    from ._view import View

    # The view of each kind of result.
    from ._views import view_of
else:
    __getattr__ = lazy_imports(__name__)

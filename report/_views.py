"""The view of each kind of result. A new kind needs one more case here, and no other wiring."""

from ..inputs._interface import Reported
from ..mpc import (
    Difference,
    GradeResult,
    GradeSimulation,
    NetResult,
    PlantResult,
    PlantRiskResult,
    Rescheduling,
    RiskResult,
    Simulation,
)
from ..petri import Analysis
from ..plant import Validation
from ..plant._interface import SlotValidation
from ..recipes import Recipe, TransitionTable
from ..units import Campaign, DesignResult, Fit, LoopResult, Optimum
from . import _design, _fit, _grades, _loops, _markings, _risk, _schedules, _surface
from ._schedule_files import run_files, schedule_files
from ._summaries.analysis import analysis_summary
from ._summaries.design import design_summary
from ._summaries.diff import diff_summary
from ._summaries.fit import fit_summary
from ._summaries.grades import grade_run_summary, grades_summary, slots_verdict, transitions_summary
from ._summaries.loop import campaign_summary, loop_summary
from ._summaries.risk import risk_summary
from ._summaries.running import simulation_summary
from ._summaries.schedule import schedule_parts, validation_summary
from ._summaries.unit import optimum_summary, recipe_summary
from ._view import View


def view_of(r: Reported) -> View:
    match r:
        case PlantResult(found=False, best_effort=PlantResult() as best):
            parts = _schedules.plant_charts(best), schedule_files(best)
            return View("Best effort", schedule_parts(r), *parts, folder="best-effort")
        case Rescheduling():
            parts = _schedules.plant_charts(r), schedule_files(r)
            return View("New plan", schedule_parts(r), *parts, r.found)
        case PlantResult():
            parts = _schedules.plant_charts(r), schedule_files(r)
            return View("Schedule", schedule_parts(r), *parts, r.found)
        case NetResult():
            parts = _schedules.net_charts(r), schedule_files(r)
            return View("Schedule of a net", schedule_parts(r), *parts, r.found)
        case Simulation():
            parts = _schedules.run_charts(r), run_files(r)
            return View("Simulated run", simulation_summary(r), *parts, bool(r.validation))
        case GradeResult():
            parts = _grades.grade_charts(r), _grades.grade_files(r)
            return View("Schedule of grades", grades_summary(r), *parts, r.found)
        case GradeSimulation():
            parts = _grades.run_charts(r), _grades.run_files(r)
            return View("Simulated run", grade_run_summary(r), *parts, bool(r.plans))
        case TransitionTable():
            parts = _grades.table_charts(r), _grades.table_files(r)
            return View("Grade transitions", transitions_summary(r), *parts)
        case RiskResult():
            parts = _risk.net_charts(r), _risk.net_files(r)
            return View("Risk study", risk_summary(r), *parts, not r.reason)
        case PlantRiskResult():
            parts = _risk.plant_charts(r), _risk.plant_files(r)
            return View("Risk study", risk_summary(r), *parts, not r.reason)
        case Analysis():
            return View("Analysis", analysis_summary(r), _markings.charts(r), _markings.files(r))
        case Recipe():
            return View("Recipe", recipe_summary(r), [_surface.chart(r)], _surface.files(r))
        case Optimum():
            parts = _loops.optimum_charts(r), _loops.optimum_files(r)
            return View("Optimal control", optimum_summary(r), *parts)
        case LoopResult():
            return View("Closed loop", loop_summary(r), _loops.loop_charts(r), _loops.loop_files(r))
        case Campaign():
            parts = _loops.campaign_charts(r), _loops.campaign_files(r)
            return View("Campaign", campaign_summary(r), *parts)
        case DesignResult():
            return View("Design", design_summary(r), _design.charts(r), _design.files(r), r.found)
        case Fit():
            return View("Fit", fit_summary(r), _fit.fit_charts(r), _fit.fit_files(r))
        case Difference():
            return View("Difference", diff_summary(r), files=[("diff.json", r.to_dict())])
        case SlotValidation():
            return View("Check", slots_verdict(r), files=[("validation.json", r.to_dict())])
        case Validation():
            return View("Check", validation_summary(r), files=[("validation.json", r.to_dict())])
    raise TypeError(f"{type(r).__name__} has no view.")

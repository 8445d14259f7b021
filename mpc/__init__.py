"""Deciding what fires next: the search of a reachability tree, for nets and for plants."""

from ._compare import compare_recipes
from ._diff import Difference, diff
from ._grades.loop import simulate_grades
from ._grades.result import GradeResult, GradeSimulation
from ._net_control.controller import Controller
from ._net_export import plant_net
from ._net_risk import RiskResult
from ._plant_risk import PlantRiskResult
from ._reschedule import reschedule
from ._rescheduling import Rescheduling
from ._result import NetResult, PlantResult
from ._risk import risk
from ._schedule import schedule
from ._simulate import Simulation, simulate, simulate_scenarios

__all__ = [
    "Controller",
    "Difference",
    "GradeResult",
    "GradeSimulation",
    "NetResult",
    "PlantResult",
    "PlantRiskResult",
    "Rescheduling",
    "RiskResult",
    "Simulation",
    "compare_recipes",
    "diff",
    "plant_net",
    "reschedule",
    "risk",
    "schedule",
    "simulate",
    "simulate_grades",
    "simulate_scenarios",
]

"""One unit: its ODE model, its simulation, its optimal control and its closed loop."""

from typing import TYPE_CHECKING

from .._lazy import lazy_imports
from ._campaign import Campaign, plan_campaign
from ._closed_loop import ClosedLoop, LoopRun
from ._compare_loops import LoopResult, simulate_loop
from ._feedback import Brief, Feedback
from ._model import Algebraic, Model, State
from ._optimize import Optimum, Turnpike, optimize
from ._problem import ControlError, UnitProblem, load_unit
from ._simulate import Profile, Trajectory, simulate
from ._transition import Transition
from ._true_unit import TrueUnit

if TYPE_CHECKING:  # a schedule needs none of these, and does not wait for them
    from ._design.entry import design
    from ._design.problem import DesignProblem, load_design
    from ._design.result import DesignResult
    from ._fitting.entry import fit
    from ._fitting.result import Fit
else:
    __getattr__ = lazy_imports(__name__)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "Algebraic",
    "Brief",
    "Campaign",
    "ClosedLoop",
    "ControlError",
    "DesignProblem",
    "DesignResult",
    "Feedback",
    "Fit",
    "LoopResult",
    "LoopRun",
    "Model",
    "Optimum",
    "Profile",
    "State",
    "Trajectory",
    "Transition",
    "TrueUnit",
    "Turnpike",
    "UnitProblem",
    "design",
    "fit",
    "load_design",
    "load_unit",
    "optimize",
    "plan_campaign",
    "simulate",
    "simulate_loop",
]

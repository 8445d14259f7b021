"""What other folders may use of `units` beside its public names. Each loads on first use."""

from typing import TYPE_CHECKING

from .._lazy import lazy_imports

if TYPE_CHECKING:
    # Solving a model's algebraic equations with NumPy, for the simulation.
    from ._algebraic import NoRootError, Roots

    # A model whose conditions also hold for copies of the true unit, away from its mean.
    from ._back_off import backed_off, free_name

    # The settings of each kind of controller, as data, and whether they fit a model.
    from ._controllers import CONTROLLERS, Controller, layers_of, require_fit

    # A design file: a continuous unit, its grades, what is to be decided and what is uncertain.
    from ._design.problem import OpenLoop, Pi

    # What designing a unit gives.
    from ._design.result import Design, Verification

    # A model as CasADi expressions whose parameters stay free, and quick ways to evaluate them.
    from ._equations import Equations

    # Optimal changes of operating point: the least squared error, after Petersen et al. (2017).
    from ._grades.changes import Changes, Window

    # A continuous unit under control, whose set points a schedule changes as it runs.
    from ._grades.continuous import ContinuousLoop, never_settles

    # The NMPC that a continuous unit gets if its file names no controller.
    from ._grades.grade_mpc import Tuning, dead_time

    # The steady state at which a continuous unit has given values.
    from ._grades.steady_states import Point, SteadyStates

    # What a batch uses in each interval of its controls.
    from ._intervals import by_interval

    # Ipopt, kept silent, held to a deadline, and never believed when it fails.
    from ._ipopt import OutOfTimeError, hurried

    # How well a batch went: its errors from the set points, its violations and its off-spec output.
    from ._loop.scores import violations

    # A model as the blocks of a separable program: its start, one element, and its end.
    from ._optimal.blocks import Blocks

    # Optimal control of one model: several starts, and profiles verified by simulation.
    from ._optimal.control import Optimiser

    # One batch's collocation as a part of a larger program, which also decides its size and times.
    from ._optimal.part import Part, Scaled, Stretch, TooCoarseError

    # What the optimiser is asked for, and what it answers: a batch on the control grid.
    from ._optimal.run import Objective, Run, control_grid

    # A unit file: its optimal control problem, and its closed loop.
    from ._problem import Until, load_model

    # A large nonlinear program that is made of linear rows and of copies of a few small blocks.
    from ._separable import Block, Separable

    # A set point or a disturbance over time: a formula, or steps.
    from ._signal import Course

    # Running a control profile through a model with SciPy, apart from every optimiser.
    from ._simulate import CONDITION_TOLERANCE, DivergenceError, Vector, _integrate, shortfall

    # The chance that a profile misses a condition, in open loop, under the spread of a true unit.
    from ._spread import Misses, SpreadUnit

    # The tolerances that units and recipes share.
    from ._tolerances import NEGLIGIBLE, ROUND_OFF, TIME_RTOL, TINY

    # The way of a continuous unit from one operating point to another, as data.
    from ._transition import DRIFT, SETTLED_BY, TOTAL_DRIFT, parts_of

    # The values that a controller allows for in an uncertain parameter, as data.
    from ._uncertain import Spread
else:
    __getattr__ = lazy_imports(__name__)

"""The programs of one search: which kind serves a grid, and how long Ipopt may take over it."""

from collections.abc import Callable
from dataclasses import dataclass, field

from .._simulate import Trajectory, Vector
from .._steps import Steps
from .collocation import Collocation
from .dynamics import Dynamics
from .parameters import SEARCH
from .run import Objective, Run
from .stepped import Stepped


@dataclass(slots=True, eq=False)
class Programs:
    """What the programs of one search share. Their control intervals may have to stay `equal`.

    Where Ipopt stalls and nothing else is left, a patient program is tried. Once that has helped,
    the search stays `patient`. `offer` gets each run that was solved only to meet the conditions.
    """

    dynamics: Dynamics
    steps: Steps
    equal: bool
    deadline: float
    offer: Callable[[Run], None]
    patient: bool = False
    has_optimum: bool = False
    tries: int = SEARCH.patient_tries

    def on(self, grid: Vector, edges: Vector) -> "Program":
        """The program on the control `grid` and the elements `edges`."""
        return Program(self, grid, edges)


@dataclass(slots=True, eq=False)
class Program:
    """Solves as a `Collocation` does, in the way that its search has found to work."""

    search: Programs
    grid: Vector
    edges: Vector
    _built: dict[bool, Collocation | Stepped] = field(default_factory=dict)

    def solve(
        self,
        size: float,
        durations: tuple[float, float],
        objective: Objective | None,
        guess: Run,
        back_off: Vector,
        path: Trajectory | None = None,
        last_chance: bool = False,
    ) -> Run | None:
        """The optimum near `guess`, or None. With no `objective`, the run that misses the least."""
        search, task = self.search, (size, durations, objective, guess, back_off, path)
        run = (program := self._program(search.patient)).solve(*task)
        if not objective:
            if run:
                search.offer(run)
            return run
        if not run and search.tries and (last_chance or not search.has_optimum):
            if not (search.patient or program.stalled):
                return None
            if run := self._program(not search.patient).solve(*task):
                search.patient = not search.patient
            else:
                search.tries -= 1
        search.has_optimum |= bool(run)
        return run

    def _program(self, patient: bool) -> Collocation | Stepped:
        if patient not in self._built:
            search, grid, edges = self.search, self.grid, self.edges
            dynamics, deadline = search.dynamics, search.deadline
            self._built[patient] = (
                Stepped(dynamics, search.steps, grid, edges, search.equal, deadline, patient)
                if search.steps
                else Collocation(dynamics, len(grid) - 1, 1, grid, edges, deadline, patient=patient)
            )
        return self._built[patient]

"""One nonlinear program for a run: the rows of the fixed-order LP, and its true dynamics.

No recipe's table enters; that only gave the order and the first guess.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace

from ...petri._interface import sources_of
from ...plantnet._interface import CurvedLag, Formulary, modelled
from ...units._interface import Separable, control_grid
from .drafts import Draft, linear
from .parameters import PARAMETERS
from .timeline import Timeline


class NoOrderError(ArithmeticError):
    """No sizes and times keep the linear rows of a draft."""


class Program:
    """A batch has about so many control `intervals`, and `finer` times the usual elements. The
    `turn` chooses among the LP's rules for what ties in the draft."""

    def __init__(
        self, formulary: Formulary, draft: Draft, intervals: int, finer: int = 1, turn: int = 0
    ) -> None:
        self._draft, self._intervals, self._finer = draft, intervals, finer
        compiled, self._order = draft.compiled, (order := draft.order(turn))
        if (nlp := linear(order, draft.values(order))) is None:
            raise NoOrderError
        self.nlp: Separable = nlp
        worths = (abs(mode.cost.at(lot.size)) for lot in draft.lots for mode in lot.modes)
        self._scale = max(1.0, *worths, sum(map(abs, nlp.costs)) / len(draft.lots) / 10)
        self._times = [column for columns in order.columns for column in columns.times]
        for column in self._times:
            nlp.costs[column] += PARAMETERS.earliness * self._scale
        for each in (*order.late, *order.timed):
            nlp.add(formulary.product_cost, [each.amount, each.time], [each.rate, each.since], [])
        self._lags: dict[tuple[int, int, int], CurvedLag] = {}
        workers: dict[Hashable, tuple[CurvedLag, int, int]] = {}
        for k, (lot, columns) in enumerate(zip(draft.lots, order.columns, strict=True)):
            for role, mode in enumerate(lot.modes):
                for lag in (lag for lag in mode.lags if lag.is_curved):
                    course = draft.courses.get(k, {}).get((role, lag.number))
                    at = columns.size, columns.durations[lag]
                    curved = CurvedLag(compiled, formulary, nlp, lot, mode, lag, at, course)
                    self._lags[key := (k, role, lag.number)] = curved
                    if curved.limited or curved.tariffs:
                        workers[key] = curved, mode.unit, columns.times[lag.first]
        self._timeline = None
        if workers or order.loans:
            self._timeline = Timeline(
                compiled.net, nlp, workers, order.loans, intervals, draft.ranks
            )
        self._wedges = self._timeline.wedges(self._scale) if self._timeline and draft.ranks else []
        self._add_models(workers)
        self._add_inheritance()

    def _add_models(self, workers: Mapping[Hashable, object]) -> None:
        grid = control_grid(self._intervals)
        for key, curved in self._lags.items():
            if curved.course:
                own = [(curved.duration.column, grid, 0.0)]
                stretches = (
                    self._timeline.stretches(curved) if self._timeline and key in workers else own
                )
                pieces = math.ceil(
                    PARAMETERS.rough_elements * curved.course.elements / self._intervals
                )
                amounts = self._order.columns[key[0]].amounts
                curved.add_model(stretches, max(1, pieces) * self._finer, amounts)
        if self._timeline:
            self._timeline.add_limits(self._draft.compiled.scales.amounts)

    def _add_inheritance(self) -> None:
        """A task whose lots have properties has one role and one step."""
        models = {key[0]: curved for key, curved in self._lags.items() if curved.course}
        for (taker, _), giver in sources_of(self._draft.compiled.net, self._draft.lots)[0].items():
            if giver and giver[0] in models and taker in models:
                models[taker].inherit_from(models[giver[0]])
            elif giver and giver[0] in models and self._inherits(taker):
                models[giver[0]].keep_properties()

    def _inherits(self, position: int) -> bool:
        targets = (recipe._target for *_, recipe in modelled(self._draft.lots[position]))
        return any(target and target.inherits for target in targets)

    @property
    def has_ties(self) -> bool:
        """Whether events coincide that might pass each other."""
        return bool(self._timeline and self._timeline.has_ties)

    def solve(self, deadline: float, most: int = 0) -> bool:
        """Segments that have just been turned are wedged open first, so that their controls
        settle."""
        nlp, wedges, self._wedges = self.nlp, self._wedges, []
        if wedges and nlp.solve(10 / self._scale, deadline, most):
            self._take_out(wedges)
            return nlp.solve(10 / self._scale, deadline, most, warm=False)
        self._take_out(wedges)
        return nlp.solve(10 / self._scale, deadline, most)

    def _take_out(self, wedges: list[int]) -> None:
        for column in wedges:
            self.nlp.lows[column] = self.nlp.highs[column] = self.nlp.values[column] = -1.0

    @property
    def cost(self) -> float:
        """That of the run, without what only guides the solver."""
        nlp, wedged = self.nlp, self._timeline.wedged if self._timeline else []
        earliness = PARAMETERS.earliness * self._scale * sum(nlp.values[k] for k in self._times)
        return nlp.cost - earliness - sum(nlp.costs[k] * nlp.values[k] for k in wedged)

    def confirmed(self, deadline: float) -> bool:
        """Solve it again until the simulation of each batch keeps all that the program promises.

        Raises an `ArithmeticError` if its elements are too long for that.
        """
        models = [curved for curved in self._lags.values() if curved.course]
        for count in range(PARAMETERS.corrections):
            moved = [curved.part.corrected() for curved in models]
            if not any(moved) and not any([c.backed_off(count < 3) for c in models]):  # noqa: C419
                return True
            if not self.solve(deadline):
                break
        return False

    def solution(self) -> Draft:
        courses = {k: dict(each) for k, each in self._draft.courses.items()}
        for (k, role, number), curved in self._lags.items():
            if curved.course:
                courses[k][role, number] = curved.solved()
        draft = self._draft.moved(self._order, self.nlp).with_courses(courses)
        return replace(draft, cost=self.cost, ranks=self._timeline.ranks if self._timeline else {})

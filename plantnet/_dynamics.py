"""The curved lags of open lots as parts of a nonlinear program: their models, or their formulas."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import casadi
import numpy as np

from ..inputs import Formula
from ..petri._interface import Arc, Lag, Lot, Mode
from ..plant._interface import spread_of
from ..recipes._interface import decided, formula_of, next_distance
from ..units._interface import Block, Blocks, Part, Scaled, Separable, Stretch, Vector
from ._batches import source_of
from ._compile import CompiledPlant
from ._modes import Phase
from ._opened import Course, share_arcs

_TIE_BREAK = 1e-4
"""What a batch pays for a utility that costs nothing, in a cost of 1, so that it wastes none."""
_FLOWING = 1e-7
"""How far the share of a flow may move, whose rate the linear rows have fixed."""


class Formulary:
    """The blocks of a plant's models and formulas, each of which is built only once."""

    def __init__(self) -> None:
        self._models: dict[object, Blocks] = {}
        self._formulas: dict[tuple[Formula, bool], Block] = {}
        x, numbers = casadi.SX.sym("x", 3), casadi.SX.sym("n", 2)
        self.product_cost = Block(x[:2], numbers, numbers[0] * x[0] * (x[1] - numbers[1]), [])
        """A rate times the first unknown, times by how much the second passes a number."""
        self.square = Block(x[0], numbers, numbers[0] * (x[0] - numbers[1]) ** 2, [])
        """A weight times the square of the distance from a number."""
        self.product = Block(x, numbers[0], 0.0, x[2] - numbers[0] * x[0] * x[1])
        """The third unknown is a number times the other two."""

    def blocks(self, course: Course, formulas: Sequence[Formula], limited: Sequence[str]) -> Blocks:
        target = course.target
        free = [*target.inherits, *filter(None, [target.knob])]
        numbers = {
            name: value for name, value in target.model.parameters.items() if name not in free
        }
        key = repr(target.model._with(parameters=numbers)._fingerprint()), *formulas, *limited
        if key not in self._models:
            self._models[key] = Blocks(target.model, free, formulas, limited)
        return self._models[key]

    def formula(self, formula: Formula, is_cost: bool) -> Block:
        """Of a size and a duration, with the size's scale, a factor, and what the duration adds."""
        if (formula, is_cost) not in self._formulas:
            x, numbers = casadi.SX.sym("x", 2), casadi.SX.sym("n", 3)
            value = numbers[1] * formula.symbolic({"size": numbers[0] * x[0]})
            terms = (value, []) if is_cost else (0.0, x[1] - numbers[2] - value)
            self._formulas[formula, is_cost] = Block(x, numbers, *terms)
        return self._formulas[formula, is_cost]


class CurvedLag:
    """A `lag` of a lot, whose size and duration are the `columns` of a program.

    With a `course` it has a model, which `add_model` puts into the program. The `duration` is that
    of the model, without its margin.
    """

    def __init__(
        self,
        compiled: CompiledPlant,
        formulary: Formulary,
        program: Separable,
        lot: Lot,
        mode: Mode,
        lag: Lag,
        columns: tuple[int, int],
        course: Course | None,
    ) -> None:
        self._compiled, self._formulary, self._program = compiled, formulary, program
        self._mode, self._source, self.course = mode, (source := source_of(mode)), course
        self._phase: Phase = next(phase for phase in source.phases if phase.lag == lag.number)
        self._operation, scales = source.operation, compiled.scales
        factor, padding = source.factor * scales.sizes[lot.activity.name], source.margins.delay
        size = factor * program.values[columns[0]] + source.constant
        self._size = Scaled(
            self._line(columns[0], factor, source.constant, size or 1.0), size or 1.0
        )
        self.duration = Scaled(
            self._line(columns[1], 1.0, -padding / scales.time, 1.0), scales.time
        )
        at = [self._size.column, self.duration.column]
        if self._phase is source.phases[0] and not compiled.net.for_makespan:
            block = formulary.formula(self._operation.cost, True)
            program.add(block, at, [self._size.scale, 1 / scales.cost, 0.0], [])
        if course is None:
            steps = {step.name: step.duration for step in self._operation.steps}
            formula = steps.get(
                self._phase.name, self._operation.duration if self._phase.name else None
            )
            block = formulary.formula(formula or Formula("0"), False)
            program.add(block, at, [self._size.scale, 1 / scales.time, 0.0], [False])
        else:
            program.lows[self.duration.column] = 1e-4 * program.values[self.duration.column]

    def _line(self, column: int, factor: float, constant: float, scale: float) -> int:
        found = self._program.column((factor * self._program.values[column] + constant) / scale)
        self._program.row(
            -constant / scale, -constant / scale, [(column, factor / scale), (found, -1.0)]
        )
        return found

    @property
    def _uses(self) -> list[str]:
        return list(self.course.target.model.uses) if self.course else []

    @property
    def limited(self) -> dict[str, int]:
        """The utilities whose rates count against a limit, with its place. A step reserves
        peaks."""
        meters = self._compiled.meters if not self._operation.steps else {}
        return {n: meters[n].place for n in self._uses if n in meters and meters[n].place >= 0}

    @property
    def tariffs(self) -> set[int]:
        return {self._compiled.meters[name].tariff for name in self._uses} - {-1}

    def least_rates(self) -> dict[int, float]:
        """For each limited place, about the lowest rate that its model can have, in the net."""
        assert self.course is not None
        model, run, found = self.course.target.model, self.course.run, {}
        given = model._constants(run.size) | dict(zip(model.states, run.states.T, strict=True))
        given |= {"time": run.edges * run.duration} | dict.fromkeys(model.algebraic, math.nan)
        lowest = {name: bounds[0] for name, bounds in model._bounds(run.size).items()}
        values = model._with_definitions(given | lowest)
        for name, place in self.limited.items():
            rate = float(np.nan_to_num(np.min(model.uses[name].evaluate(values))))
            found[place] = max(0.0, rate) / self._compiled.scales.amounts[place]
        return found

    def prices_at(self, time: float) -> dict[str, float]:
        """What the use of each utility costs in the net, at a time on its clock."""
        assert self._phase.recipe is not None
        assert self.course is not None
        compiled, recipe, found = self._compiled, self._phase.recipe, {}
        usual = recipe._uses(np.array([recipe.sizes[1]]), np.zeros(1))
        for name in self._uses:
            meter = compiled.meters[name]
            price = meter.lowest + meter.price * (
                meter.tariff >= 0 and compiled.net.tariffs[meter.tariff].at(time)
            )
            found[name] = price / compiled.scales.cost or _TIE_BREAK / (
                abs(float(usual[name][0])) or 1.0
            )
        return found

    def add_model(
        self,
        stretches: Sequence[tuple[int, Vector, float]],
        pieces: int,
        amounts: Mapping[Arc, int],
    ) -> Part:
        """Each stretch has the column of its length, its edges, and a time within it. The open arcs
        of its lot have the columns `amounts`."""
        assert self.course is not None
        compiled, program, target = self._compiled, self._program, self.course.target
        self._slots = decided(compiled.plant, self._operation)
        formulas = [formula_of(self._operation, slot) for slot in self._slots]
        blocks = self._formulary.blocks(self.course, formulas, list(self.limited))
        timed = [Stretch(length, edges, self.prices_at(time)) for length, edges, time in stretches]
        given = target.model, self.course.run, self._size, self.duration, timed, pieces
        self.part = Part(program, blocks, *given)
        self._values = dict(zip(self._slots, self.part.values, strict=True))
        for slot, value in self._values.items():
            program.values[value.column] = target.values[slot] / value.scale
        for slot, arcs, factor in share_arcs(compiled, self._mode, self._operation):
            self._add_share(slot, arcs, factor, amounts)
        return self.part

    def _add_share(
        self, slot: tuple[str, str], arcs: Sequence[Arc], factor: float, amounts: Mapping[Arc, int]
    ) -> None:
        compiled, program, share = self._compiled, self._program, self._values[slot]
        pair, unit = [self._size.column, share.column], self._size.scale * share.scale * factor
        program.lows[share.column] = 0.0
        if not compiled.net.for_makespan:
            worth = compiled.plant.materials[slot[1]].price * unit / compiled.scales.cost
            program.add(self._formulary.product_cost, pair, [-worth, 0.0], [])
        for arc in arcs:
            if arc.flows:
                self._fix(share, _FLOWING)
                continue
            scale = abs(unit) / compiled.scales.amounts[arc.place]
            program.add(self._formulary.product, [*pair, amounts[arc]], [scale], [False])

    def _fix(self, quantity: Scaled, room: float) -> None:
        value = self._program.values[quantity.column]
        self._program.lows[quantity.column] = value - room
        self._program.highs[quantity.column] = value + room

    def inherit_from(self, maker: "CurvedLag") -> None:
        """Its parameters are those properties of the other's lot, whatever they come to."""
        program = self._program
        for parameter, name in self._operation.outcomes.inherits.items():
            own, given = self.part.parameters[parameter], maker._values["properties", name]
            program.lows[own.column], program.highs[own.column] = -math.inf, math.inf
            program.row(0.0, 0.0, [(own.column, 1.0), (given.column, -given.scale / own.scale)])

    def keep_properties(self) -> None:
        """A batch whose profile is held draws on its lot."""
        for slot, value in self._values.items():
            if slot[0] == "properties":
                self._fix(value, 0.0)

    def backed_off(self, may_ease: bool) -> bool:
        """Move its back-off to the chance that it is allowed, and say if that was needed."""
        assert self.course is not None
        if not (knob := self.course.target.knob) or not (allowed := self._operation.off_spec):
            return False
        found, distance = self.solved(), self.part.parameters[knob]
        profile = found.run.profile(found.target.model)
        chance = (
            spread_of(self._operation, found.target.inherits).misses(profile, found.run.size).chance
        )
        wanted = next_distance(now := self.part.at(distance), chance, allowed)
        if chance <= allowed and not (may_ease and wanted < now * (1 - 1e-3)):
            return False
        self._program.values[distance.column] = wanted / distance.scale
        self._fix(distance, 0.0)
        return True

    def solved(self) -> Course:
        assert self.course is not None
        part = self.part
        target = self.course.target.with_parameters(
            {n: part.at(q) for n, q in part.parameters.items()}
        )
        values = {slot: part.at(value) for slot, value in self._values.items()}
        return replace(self.course, run=part.read(), target=replace(target, values=values))

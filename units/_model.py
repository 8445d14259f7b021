"""The dynamic model of a batch, as data."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from ..inputs import Formula, InputError
from ..inputs._interface import Expression, Name, Number, OneOrMany, Record, Where, pair
from ._blocks import Block, owner, written_out

_RESERVED = {"size": "the batch's size", "time": "the time since the batch's start"}


class State(Record):
    """A state's value at the start, and its rate of change."""

    start: Expression
    rate: Expression


class Algebraic(Record):
    """An unknown that an `equation` fixes at every instant, and a `guess` at its value.

    If it is `positive`, roots at or below 0 are passed over.
    """

    guess: Expression
    equation: Expression
    positive: bool = False


@dataclass(frozen=True, slots=True)
class Condition:
    """`low <= high`, or `low == high` if it is `exact`."""

    text: str
    low: Formula
    high: Formula
    exact: bool
    at_end: bool

    def __str__(self) -> str:
        return f"{self.text!r} {'at the end' if self.at_end else 'throughout'}"


class _WithBlocks(Record):
    """The keys of a model that its blocks are written into."""

    blocks: dict[Name, Block]
    define: dict[Name, Expression] = Field(default_factory=dict)
    states: dict[Name, State] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in self.blocks:
            if not name.isidentifier() or "__" in name:
                cause = "a block's name has letters, digits and single underscores."
                raise InputError(cause, ("blocks", name))
        for key in ("define", "states"):
            for name in getattr(self, key):
                if block := owner(name, self.blocks):
                    raise InputError(f"{name!r} is taken by the block {block!r}.", (key, name))
        return self


class Model(Record):
    """Differential and algebraic equations, bounded controls, conditions and uses of utilities.

    Each formula is text, a number or a CasADi expression, and may use `size` and `time`.
    """

    parameters: dict[Name, Number] = Field(default_factory=dict)
    controls: dict[Name, Annotated[tuple[Expression, Expression], BeforeValidator(pair)]] = Field(
        default_factory=dict
    )
    define: dict[Name, Expression] = Field(default_factory=dict)
    states: dict[Name, State]
    always: Annotated[tuple[Expression, ...], OneOrMany] = ()
    at_end: Annotated[tuple[Expression, ...], OneOrMany] = ()
    uses: dict[Name, Expression] = Field(default_factory=dict)
    algebraic: dict[Name, Algebraic] = Field(default_factory=dict)
    blocks: dict[Name, Block] = Field(default_factory=dict)

    def __init__(self, /, **data: Any) -> None:
        blocks: dict[str, Block] = {}
        if data.get("blocks"):
            written = _WithBlocks(
                **{key: data[key] for key in _WithBlocks.model_fields if key in data}
            )
            blocks = written.blocks
            data |= {"blocks": blocks, **written_out(blocks, written.define, written.states)}
        try:
            super().__init__(**data)
        except InputError as error:
            key, name, *deeper = (*error.where, "", "")
            if key not in ("define", "states") or not (block := owner(name, blocks)):
                raise
            part = (
                deeper[0] if key == "states" else str(name).partition("__")[2].rstrip("0123456789")
            )
            where = ("blocks", block, part) if part in Block.model_fields else ("blocks", block)
            raise InputError(error.cause, where) from None

    def replace(self, **changes: Any) -> Self:
        """A checked copy in which the given keys have new values."""
        for key in ("define", "states") if self.blocks else ():
            ours, entries = getattr(self, key), changes.get(key, getattr(self, key))
            if isinstance(entries, dict):  # the blocks are written out anew
                made = {name for name in ours if owner(name, self.blocks)}
                changes[key] = {k: v for k, v in entries.items() if k not in made or v != ours[k]}
        return super().replace(**changes)

    def _visible(self) -> list[str]:
        """The quantities that the user has named: not the inner parts of blocks."""
        names = [*self.controls, *self.states, *self.algebraic, *self.define, *self.parameters]
        return [name for name in names if owner(name, self.blocks) in (None, name)]

    def _variables(self) -> list[str]:
        """Those of them that are not parameters."""
        return [name for name in self._visible() if name not in self.parameters]

    def _read(self) -> tuple[str, ...]:
        """Those that a predictive controller reads unless it is told others."""
        return tuple(name for name in self._visible() if name in self.states or name in self.blocks)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.states:
            raise InputError("a model needs at least one state.", ("states",))
        self._check_names()
        known = [*_RESERVED, *self.parameters, *self.controls, *self.states, *self.algebraic]
        for name, formula in self.define.items():
            if early := sorted(formula.names & self.define.keys() - set(known)):
                raise InputError(f"{early[0]!r} is used before it is defined.", ("define", name))
            formula._require_known(known, ("define", name))
            known.append(name)
        for where, formula in self._running_formulas():
            formula._require_known(known, where)
        constant = self._constants(1.0).keys()
        for where, formula in self._initial_formulas():
            formula._require_known(known, where)
            if changing := sorted(formula.names & set(known) - constant):
                raise InputError(f"must be known at the start, but uses {changing[0]!r}.", where)
        self._conditions()
        self._check_algebraic()
        self._check_opening(None)
        return self

    def _check_names(self) -> None:
        taken = dict(_RESERVED)
        for key in ("parameters", "controls", "states", "algebraic", "define"):
            for name in getattr(self, key):
                if name in taken:
                    raise InputError(f"{name!r} is already {taken[name]}.", (key, name))
                taken[name] = f"a name under {key!r}"

    def _check_algebraic(self) -> None:
        """Refuse equations that cannot fix their unknowns, whatever the numbers in them."""
        self._equations()
        users = {name: self._depending_on({name}) for name in self.algebraic}
        fixed_by: dict[str, str] = {}

        def assign(equation: str, tried: set[str]) -> bool:
            for name, using in users.items():
                if name not in tried and using & self.algebraic[equation].equation.names:
                    tried.add(name)
                    if name not in fixed_by or assign(fixed_by[name], tried):
                        fixed_by[name] = equation
                        return True
            return False

        for name, unknown in self.algebraic.items():
            if circular := sorted(unknown.guess.names & self._depending_on(set(self.algebraic))):
                cause = f"must be known before the equations are solved, but uses {circular[0]!r}."
                raise InputError(cause, ("algebraic", name, "guess"))
            if unknown.positive and not unknown.guess.names and unknown.guess.evaluate({}) <= 0:
                raise InputError("must be above 0.", ("algebraic", name, "guess"))
            if not assign(name, set()):
                cause = (
                    "has no algebraic unknown of its own to fix. If it ties states together, "
                    "differentiate it by time until one appears."
                )
                raise InputError(cause, ("algebraic", name, "equation"))

    def _equations(self) -> list[tuple[Formula, Formula]]:
        """The two sides of each algebraic equation."""
        sides = []
        for name, unknown in self.algebraic.items():
            try:
                comparisons = unknown.equation._comparisons()
            except InputError:
                comparisons = []
            if [sign for _, sign, _ in comparisons] != ["=="]:
                cause = f"{unknown.equation.text!r} is not one equation with ==."
                raise InputError(cause, ("algebraic", name, "equation"))
            sides.append((comparisons[0][0], comparisons[0][2]))
        return sides

    def _guesses(
        self, given: Mapping[str, Any], value_of: Callable[[Formula, Any], Any] = Formula.evaluate
    ) -> list[Any]:
        """The guess at each algebraic unknown."""
        blank = dict.fromkeys(self._depending_on(set(self.algebraic)), math.nan)
        values = self._with_definitions({**given, **blank}, value_of)
        return [value_of(unknown.guess, values) for unknown in self.algebraic.values()]

    def _check_opening(self, size: float | None) -> None:
        """Refuse starts and bounds that make no sense: at `size`, or with None at every size."""
        values = self._constants(1.0 if size is None else size)
        free = self._constants(1.0).keys() - self._depending_on({"size"})

        def checked(*formulas: Formula) -> bool:
            return size is not None or all(formula.names <= free for formula in formulas)

        for where, formula in self._initial_formulas():
            if checked(formula) and not math.isfinite(formula.evaluate(values)):
                raise InputError(f"{formula.text!r} has no finite value.", where)
        for name, (low, high) in self.controls.items():
            if checked(low, high) and low.evaluate(values) > high.evaluate(values):
                cause = f"the lower bound {low.text} is above the upper bound {high.text}."
                raise InputError(cause, ("controls", name))
        for name, block in self.blocks.items():
            for key, length in [("dead_time", block.dead_time), *(("lag", f) for f in block.lag)]:
                if length is None or not length.names <= free:
                    continue
                value = length.evaluate(values)
                if not 0 <= value < math.inf or (value == 0 and key == "lag" and length.names):
                    raise InputError(f"must be above 0, but is {value:g}.", ("blocks", name, key))

    def _running_formulas(self) -> Iterator[tuple[Where, Formula]]:
        yield from ((("states", name, "rate"), state.rate) for name, state in self.states.items())
        yield from ((("uses", name), formula) for name, formula in self.uses.items())
        for name, unknown in self.algebraic.items():
            yield ("algebraic", name, "guess"), unknown.guess
            yield ("algebraic", name, "equation"), unknown.equation
        for key in ("always", "at_end"):
            yield from (((key, k), formula) for k, formula in enumerate(getattr(self, key)))

    def _initial_formulas(self) -> Iterator[tuple[Where, Formula]]:
        yield from ((("states", name, "start"), state.start) for name, state in self.states.items())
        for name, bounds in self.controls.items():
            yield from ((("controls", name), bound) for bound in bounds)

    def _depending_on(self, names: set[str]) -> set[str]:
        """`names`, and every definition that uses one of them."""
        found = set(names)
        for name, formula in self.define.items():
            if formula.names & found:
                found.add(name)
        return found

    def _sources(self, names: Iterable[str]) -> set[str]:
        """`names`, and all that they depend on through definitions and algebraic equations."""
        found = set(names)
        pending = list(found)
        formulas = self.define | {name: z.equation for name, z in self.algebraic.items()}
        while pending:
            if formula := formulas.get(pending.pop()):
                pending += formula.names - found
                found |= formula.names
        return found

    def _settling(self, watched: Iterable[str] = ()) -> list[bool]:
        """For each state, whether a rate or one of `watched` depends on it. Others only add up."""
        rates = (name for state in self.states.values() for name in state.rate.names)
        used = self._sources([*rates, *watched])
        return [name in used for name in self.states]

    def _conditions(self) -> list[Condition]:
        conditions = []
        for key in ("always", "at_end"):
            for position, formula in enumerate(getattr(self, key)):
                try:
                    comparisons = formula._comparisons()
                except InputError as error:
                    raise InputError(error.cause, (key, position)) from None
                for left, sign, right in comparisons:
                    low, high = (right, left) if ">" in sign else (left, right)
                    exact, at_end = sign == "==", key == "at_end"
                    conditions.append(Condition(formula.text, low, high, exact, at_end))
        return conditions

    def _constants(
        self, size: Any, value_of: Callable[[Formula, Any], Any] = Formula.evaluate
    ) -> dict[str, Any]:
        """The quantities that stay the same throughout a batch."""
        changing = self._depending_on({"time", *self.states, *self.controls, *self.algebraic})
        values = {"size": size, **self.parameters}
        for name, formula in self.define.items():
            if name not in changing:
                values[name] = value_of(formula, values)
        return values

    def _with_definitions(
        self, given: Mapping[str, Any], value_of: Callable[[Formula, Any], Any] = Formula.evaluate
    ) -> dict[str, Any]:
        """The constants, time, controls and all unknowns in `given`, and what they define."""
        values = dict(given)
        for name, formula in self.define.items():
            if name not in values:
                values[name] = value_of(formula, values)
        return values

    def _bounds(self, size: float) -> dict[str, tuple[float, float]]:
        values = self._constants(size)
        return {
            name: (float(low.evaluate(values)), float(high.evaluate(values)))
            for name, (low, high) in self.controls.items()
        }

    def _fingerprint(self) -> list[Any]:
        """Everything that decides the model's behaviour, as plain data."""
        formulas = [*self._running_formulas(), *self._initial_formulas(), *self.define.items()]
        positive = [name for name, unknown in self.algebraic.items() if unknown.positive]
        texts = [(where, formula.fingerprint()) for where, formula in formulas]
        return [self.parameters, texts, *positive]

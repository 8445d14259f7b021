"""Blocks of a dead time, lags and a static curve, written out as states and definitions."""

from collections.abc import Mapping
from typing import Annotated, Any

from ..inputs import Formula
from ..inputs._interface import DurationFormula, Expression, OneOrMany, Record

_SECTIONS = 4
"""Where only ODEs will do, a dead time is this many second-order Bessel filters in a row."""

_SHORTEST_SECTION = 1e-9
"""The least delay of a filter, whose rates are divided by it."""


class Block(Record):
    """An `input` that passes a `dead_time`, each `lag`, a polynomial `curve` and a `gain`.

    The curve's coefficients begin with the highest power. `start` is the input before time 0.
    """

    input: Expression
    dead_time: DurationFormula | None = None
    lag: Annotated[tuple[DurationFormula, ...], OneOrMany] = ()
    curve: tuple[Expression, ...] = ()
    gain: Expression | None = None
    start: Expression = Formula("0")

    def _parts(self, name: str) -> tuple[dict[str, Formula], dict[str, dict[str, Any]]]:
        """The definitions and the states that stand for this block."""
        signal, states = f"{name}__input", dict[str, dict[str, Any]]()
        define = {signal: self.input}
        if self.dead_time is not None and not _is_zero(self.dead_time):
            define[f"{name}__dead_time"] = self.dead_time
            share = f"max({name}__dead_time / {_SECTIONS}, {_SHORTEST_SECTION})"
            for k in range(_SECTIONS):
                a, b = f"{name}__wait{2 * k}", f"{name}__wait{2 * k + 1}"
                states[a] = {"start": self.start, "rate": f"({signal} - {b}) / {share}"}
                states[b] = {"start": self.start, "rate": f"3 * ({a} - {b}) / {share}"}
                signal = b
            define[f"{name}__late"] = Formula(signal)
            signal = f"{name}__late"
        for k, lag in enumerate(self.lag):
            if not _is_zero(lag):
                state, length = f"{name}__state{k}", f"{name}__lag{k}"
                define[length] = lag
                states[state] = {"start": self.start, "rate": f"({signal} - {state}) / {length}"}
                signal = state
        define |= {f"{name}__curve{k}": factor for k, factor in enumerate(self.curve)}
        powers = enumerate(reversed(range(len(self.curve))))
        output = " + ".join(f"{name}__curve{k}" + f" * {signal}" * n for k, n in powers) or signal
        if self.gain is not None:
            define[f"{name}__gain"] = self.gain
            output = f"{name}__gain * ({output})"
        return define | {name: Formula(output)}, states


def _is_zero(formula: Formula) -> bool:
    return not formula.names and formula.evaluate({}) == 0


def owner(name: object, blocks: Mapping[str, Block]) -> str | None:
    """The block that a state or a definition of this name belongs to."""
    return next((b for b in blocks if name == b or str(name).startswith(f"{b}__")), None)


def written_out(
    blocks: Mapping[str, Block], define: Mapping[str, Formula], states: Mapping[str, Any]
) -> dict[str, Any]:
    """The keys `define` and `states` with the blocks in them, each as early as it can be known."""
    pending, states = dict[str, Formula](), dict(states)
    for name, block in blocks.items():
        block_define, block_states = block._parts(name)
        pending |= block_define
        states |= block_states
    defined, ordered = {*pending, *define}, dict[str, Formula]()

    def take_ready() -> None:
        while ready := [n for n, f in pending.items() if f.names & defined <= ordered.keys()]:
            ordered.update({name: pending.pop(name) for name in ready})

    for name, formula in define.items():
        take_ready()
        ordered[name] = formula
    take_ready()
    return {"define": ordered | pending, "states": states}

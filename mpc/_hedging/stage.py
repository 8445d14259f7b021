"""Where the runs of a searched net are played, and what is kept of a sample."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...petri._interface import (
    NEAR,
    OUTCOME_COLUMNS,
    FlatNet,
    Floats,
    Game,
    HybridNet,
    Lot,
    Marking,
    Plan,
    Standing,
)

WALK, SHORTLIST, TRUTHS, RETRY = (k << 40 for k in range(1, 5))
"""What is added to the seed for the runs of each purpose. Fresh runs have the seed itself."""
_SURELY_COMPILED = 10**9
"""A sample of this size has the kernel compiled at once."""

Packed = tuple[
    tuple[
        int,
        tuple[int, ...],
        float,
        tuple[float, ...],
        tuple[tuple[int, float], ...],
        tuple[tuple[int, float], ...],
    ],
    ...,
]
"""Lots as numbers: the activity, the modes, the size, the times, the slacks and the set-ups."""


class Packer:
    """Turns the lots of a net into numbers, which mean the same in a worker and in a padded net."""

    def __init__(self, net: HybridNet) -> None:
        self._net = net
        self._activities = {activity: k for k, activity in enumerate(net.activities)}
        self._modes = {mode: k for k, mode in enumerate(net.modes)}
        self._lags = [lag for mode in net.modes for lag in mode.lags]
        self._lag_numbers = {lag: k for k, lag in enumerate(self._lags)}

    def pack(self, lots: Sequence[Lot]) -> Packed:
        return tuple(
            (
                self._activities[lot.activity],
                tuple(self._modes[mode] for mode in lot.modes),
                lot.size,
                lot.times,
                tuple((self._lag_numbers[lag], slack) for lag, slack in lot.slacks.items()),
                tuple(lot.setups.items()),
            )
            for lot in lots
        )

    def unpack(self, packed: Packed) -> list[Lot]:
        net = self._net
        return [
            Lot(
                net.activities[activity],
                tuple(net.modes[mode] for mode in modes),
                size,
                times,
                {self._lags[lag]: slack for lag, slack in slacks},
                dict(setups),
            )
            for activity, modes, size, times, slacks, setups in packed
        ]


@dataclass(frozen=True, slots=True)
class Runs:
    """A plan's runs: the `costs`, which demands were `late`, and whether one that must be met was
    left `unfinished`. It is `calm` if nothing goes wrong."""

    calm: Standing
    costs: Floats
    late: NDArray[np.bool_]
    unfinished: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.costs)

    def taken(self, rows: slice | NDArray[np.intp]) -> "Runs":
        return Runs(self.calm, self.costs[rows], self.late[rows], self.unfinished[rows])

    @classmethod
    def joined(cls, parts: Sequence["Runs"]) -> "Runs":
        columns = zip(*((part.costs, part.late, part.unfinished) for part in parts), strict=True)
        return cls(parts[0].calm, *map(np.concatenate, columns))


@dataclass(frozen=True, eq=False)
class Stage:
    """The lots of the searched `net` become a `plan`, which is played from a `marking` of the
    `flat` net under the policy `repair`. Where no net was searched, nothing makes plans."""

    net: HybridNet
    flat: FlatNet
    marking: Marking
    plan: Callable[[Sequence[Lot]], Plan] | None

    @cached_property
    def packer(self) -> Packer:
        return Packer(self.net)

    @cached_property
    def dated(self) -> list[int]:
        """The numbers of the dated demands that can still be in time."""
        now, pairs = self.marking.time, zip(self.marking.demands, self.marking.owed, strict=True)
        return [
            number
            for number, (demand, owed) in enumerate(pairs)
            if demand.dated and owed and demand.opens >= now - NEAR * max(1.0, now)
        ]

    @cached_property
    def _binding(self) -> list[int]:
        return [number for number, demand in enumerate(self.marking.demands) if demand.binding]

    @cached_property
    def work_per_stay(self) -> float:
        """In one run. Each instant looks at every unit, and under rules at every stock."""
        net, demands = self.flat.net, len(self.marking.demands)
        ruled = self.flat.is_ruled * (1.0 + 0.1 * len(net.timed_places) + 0.008 * demands)
        return (0.2 + 0.012 * (len(net.units) + len(net.places)) + ruled) / 1000

    def game(self, plan: Plan) -> Game:
        return Game(self.flat, self.marking, plan, calm=not self.flat.is_random)

    def game_of(self, lots: Packed) -> Game:
        assert self.plan is not None
        return self.game(self.plan(self.packer.unpack(lots)))

    def outcomes(self, game: Game, key: int, numbers: range) -> Floats:
        return game.sample(key, numbers, True, _SURELY_COMPILED * self.flat.is_random)

    def runs(self, calm: Standing, outcomes: Floats) -> Runs:
        late = outcomes[:, OUTCOME_COLUMNS : OUTCOME_COLUMNS + len(self.marking.demands)] == 0
        unfinished = (outcomes[:, 3] == 0) & late[:, self._binding].any(axis=1)
        return Runs(calm, outcomes[:, int(self.flat.net.for_makespan)].copy(), late, unfinished)


def typical_cost(net: HybridNet, lots: Sequence[Lot], cost: float) -> float:
    """About what one lot more or less changes. A net's costs are scaled to be near 1."""
    finite = abs(cost) if math.isfinite(cost) else 0.0
    return 1.0 if net.for_makespan else max(1.0, finite / max(1, len(lots)))

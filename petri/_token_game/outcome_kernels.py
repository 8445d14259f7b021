"""What is kept of a sampled run: one row of numbers."""

from typing import Any

from ...runs._interface import called
from .codes import NEAR, NEVER
from .state_rows import State

OUTCOME_COLUMNS = 4
"""A run's cost, makespan, failures and completeness. Whether each demand was in time follows, and
in a ruled net the overtime and what expired of each stock. With details, the row ends with the time
from which each demand could be met, and the harm to each stay."""


@called
def note_ready(game: State) -> None:
    """A timed place is looked at again as soon as it has enough for its next demand."""
    for place in game.places:
        wanted = 0.0
        for k in range(place.demands, place.demands_end):
            demand = game.demands[k]
            wanted += demand.owed
            if not demand.owed or place.level - place.locked >= wanted - NEAR * max(1.0, wanted):
                demand.ready = min(demand.ready, game.clock[0].now)
                continue
            demand.ready = NEVER
            if place.stock >= 0:
                game.stocks[place.stock].high = min(game.stocks[place.stock].high, wanted)


def outcome_width(game: State) -> int:
    width = OUTCOME_COLUMNS + len(game.demands) + (1 + len(game.stocks) if len(game.works) else 0)
    return width + (len(game.demands) + len(game.stays) if game.clock[0].details else 0)


def write_outcome(game: State, outcomes: Any, at: int) -> None:
    clock = game.clock[0]
    outcomes[at], outcomes[at + 1] = clock.cost, clock.makespan
    outcomes[at + 2], outcomes[at + 3] = clock.failures, 1.0
    for demand in game.demands:
        outcomes[at + OUTCOME_COLUMNS + demand.number] = 0.0 if demand.short else 1.0
        if demand.owed:
            outcomes[at + 3] = 0.0
    at += OUTCOME_COLUMNS + len(game.demands)
    if clock.ruled:
        outcomes[at] = clock.overtime
        for k in range(len(game.stocks)):
            outcomes[at + 1 + k] = game.stocks[k].expired
        at += 1 + len(game.stocks)
    if clock.details:
        for demand in game.demands:
            ready = demand.complete if demand.short else min(demand.ready, demand.complete)
            outcomes[at + demand.number] = ready
        for k in range(len(game.stays)):
            outcomes[at + len(game.demands) + k] = game.stays[k].harm

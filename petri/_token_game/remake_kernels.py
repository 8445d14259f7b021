"""Making a lost lot again: its place in the queues, and how long the lots behind it hold back."""

from ...runs._interface import called
from .codes import NEAR, NEVER, QUEUED
from .plan_rows import PlanTables
from .state_rows import State
from .stay_kernels import dequeue, is_due

_MOST_TRIES = 1000
"""A lot is made again so many times at most, so that a run without a horizon ends."""


def _mark_ahead(plan: PlanTables, game: State, number: int) -> None:
    """A lot goes behind the earlier ones, those that have begun, and all that these wait behind.

    It is then behind the same lots in every unit, so that no two wait for each other.
    """
    for other in range(len(plan.lots)):
        game.lots[other].ahead = int(other < number or game.lots[other].begun > 0)
    spreading = True
    while spreading:
        spreading = False
        for stay in range(len(plan.stays)):
            before = game.stays[stay].previous
            queued = game.stays[stay].state == QUEUED and before >= 0
            if queued and game.lots[plan.stays[stay].lot].ahead:
                lot = game.lots[plan.stays[before].lot]
                spreading, lot.ahead = spreading or not lot.ahead, 1


def _enqueue(plan: PlanTables, game: State, number: int) -> None:
    """Behind the lots that are marked as ahead, and otherwise at its planned place."""
    stay, planned = game.stays[number], plan.stays[number]
    stay.state, stay.previous, stay.next = QUEUED, -1, game.heads[planned.queue]
    while stay.next >= 0:
        other = plan.stays[stay.next]
        if not (game.lots[other.lot].ahead or other.enters < planned.enters):
            break
        stay.previous, stay.next = stay.next, game.stays[stay.next].next
    if stay.previous >= 0:
        game.stays[stay.previous].next = number
    else:
        game.heads[planned.queue] = number
    if stay.next >= 0:
        game.stays[stay.next].previous = number


def _queue(plan: PlanTables, game: State, number: int) -> None:
    if len(plan.stays) > len(plan.lots):
        game.clock[0].reordered = 1
        _mark_ahead(plan, game, number)
    for stay in range(plan.lots[number].stays, plan.lots[number].stays_end):
        game.stays[stay].lost_at = -1
        _enqueue(plan, game, stay)


@called
def queue_overdue(plan: PlanTables, game: State) -> None:
    """Lots that were to begin before the game does are queued as if they were made again."""
    for number in range(len(plan.lots) if len(plan.stays) > len(plan.lots) else 0):
        lot, start = plan.lots[number], NEVER
        for stay in range(lot.stays, lot.stays_end):
            start = min(start, plan.stays[stay].enters)
        if not game.lots[number].begun and is_due(game, start + 2 * game.clock[0].near):
            for stay in range(lot.stays, lot.stays_end):
                dequeue(plan, game, stay)
                game.stays[stay].previous = -1
            _queue(plan, game, number)


def _requeue(plan: PlanTables, game: State, number: int) -> None:
    lot, state = plan.lots[number], game.lots[number]
    state.size, state.begun, state.open = 0.0, 0, lot.stays_end - lot.stays
    state.tries, game.clock[0].pooled = state.tries + 1, 1
    _queue(plan, game, number)
    for k in range(lot.firings, lot.firings_end):
        game.firings[k].time = NEVER


@called
def make_again(plan: PlanTables, game: State) -> None:
    """Queue each lost lot once more, and as much of its feeders as it takes from them.

    A feeder comes before its lot in the table. One that is still under way is queued once it ends.
    """
    game.clock[0].owes = 0
    for number in range(len(plan.lots) - 1, -1, -1):
        lot, state = plan.lots[number], game.lots[number]
        if state.lost and not state.open:
            state.lost, state.wanted = 0, state.wanted + state.size
        if not (state.wanted or state.owed):
            continue
        for k in range(lot.feeders, lot.feeders_end):
            feeder = plan.links[k]
            game.lots[feeder.other].wanted += feeder.value * state.wanted
        state.owed, state.wanted = state.owed + state.wanted, 0.0
        if not state.open and state.tries < _MOST_TRIES:
            _requeue(plan, game, number)
        if not state.begun and state.tries:
            more = min(state.owed, lot.size - state.size)
            state.size = max(lot.smallest, state.size + more)
            state.owed = state.owed - more if state.owed > more + NEAR else 0.0
    for number in range(len(game.places)):
        game.places[number].supplied = plan.places[number].supplies


def _delay_of(plan: PlanTables, game: State, number: int) -> float:
    """How far behind the plan a lot that has begun was at its latest firing."""
    lot, latest, delay = plan.lots[number], -NEVER, 0.0
    for k in range(lot.firings, lot.firings_end):
        if latest <= game.firings[k].time < NEVER:
            latest, delay = game.firings[k].time, game.firings[k].time - plan.firings[k].time
    return delay


@called
def clear_time(plan: PlanTables, game: State, number: int, firing: int) -> float:
    """When a lot may begin by a firing, so as to find its later units free as the plan had them."""
    lot, time = plan.lots[number], -NEVER
    for stay in range(lot.stays, lot.stays_end):
        planned, before = plan.stays[stay], game.stays[stay].previous
        lead = planned.enters - plan.firings[firing].time
        if not planned.fixed or lead <= 0:
            continue
        before = before if before >= 0 else game.units[planned.queue].stay
        if before < 0 or plan.stays[before].lot == number:
            continue
        other = plan.stays[before].lot
        if game.lots[other].begun:
            time = max(time, plan.stays[before].leaves + _delay_of(plan, game, other) - lead)
        elif other < number:
            return NEVER
    return time

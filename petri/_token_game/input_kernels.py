"""Whether a group of steps has its inputs, and room for its outputs.

A lot whose inputs are short, and are not coming, begins smaller or not at all.
"""

from ...runs._interface import called
from .codes import MATERIAL, NEAR, NEVER, NO_CAUSE, ROOM
from .net_rows import NetTables
from .plan_rows import PlanTables
from .share_kernels import fair_share
from .state_rows import State
from .stay_kernels import mode_of, step_of
from .supply_kernels import expected_stock, is_coming, is_fed

GO, WAIT, SKIP = range(3)
"""The verdicts. The clock has the size at which to go, or the cause and the end of the wait."""
_SLIVER = 1e-6
"""A lot is skipped rather than run at less than this share of its planned size."""


def waits(game: State, cause: int, culprit: int, until: float) -> int:
    """The first cause counts."""
    clock = game.clock[0]
    if clock.cause == NO_CAUSE:
        clock.cause, clock.culprit = cause, culprit
    clock.until = until
    return WAIT


def _moved(
    net: NetTables, plan: PlanTables, game: State, stays: int, at: int, place: int, whole: bool
) -> tuple[float, float]:
    """The line of what a group adds to a place: as it starts, or in its `whole` steps."""
    constant, slope, group = 0.0, 0.0, net.groups[at]
    for k in range(group.first, group.end):
        step = net.steps[step_of(net, plan, game, stays, k)]
        last = step.last if whole else step.flows
        for j in range(net.flows[step.flows].arcs, net.flows[last].arcs_end):
            if net.arcs[j].place == place:
                constant, slope = constant + net.arcs[j].constant, slope + net.arcs[j].slope
    return constant, slope


def _reserved(net: NetTables, plan: PlanTables, game: State, place: int) -> float:
    """What the steps under way will still give to a place."""
    total = 0.0
    for unit in game.units:
        if unit.stay >= 0 and unit.working and not unit.leaving:
            size, step = game.lots[plan.stays[unit.stay].lot].size, net.steps[unit.step]
            for j in range(net.flows[unit.early].arcs, net.flows[step.last].arcs_end):
                if net.arcs[j].place == place and not step.hold:
                    total += net.arcs[j].constant + net.arcs[j].slope * size
    return total


def _shrink_to_fit(net: NetTables, plan: PlanTables, game: State, number: int) -> None:
    """To the capacities that are left to the units of a lot."""
    clock, lot = game.clock[0], plan.lots[number]
    for stay in range(lot.stays, lot.stays_end):
        mode = net.modes[mode_of(plan, game, stay)]
        capacity = game.units[mode.unit].capacity
        too_large = mode.load + mode.load_slope * clock.size > capacity * (1 + NEAR)
        if too_large and plan.stays[stay].fixed and not mode.restores:
            clock.size = (capacity - mode.load) / mode.load_slope if mode.load_slope else -1.0


@called
def _dry_stream(net: NetTables, plan: PlanTables, game: State, number: int, at: int) -> int:
    """A place that a flow of a group should wait for, or -1. A lot that may change shrinks to
    what there is and what is to come by its end."""
    clock, lot, group = game.clock[0], plan.lots[number], net.groups[at]
    for k in range(group.first, group.end):
        step = net.steps[step_of(net, plan, game, lot.stays, k)]
        end = plan.firings[lot.firings + net.flows[step.last].transition].time
        for j in range(step.streams, step.streams_end):
            arc = net.streams[j]
            amount = -arc.constant - arc.slope * clock.size
            if amount <= NEAR:
                continue
            if not is_fed(net, game, arc.place):
                firing = lot.firings + at - lot.groups
                if clock.directed or is_coming(net, plan, game, arc.place, firing, 0):
                    return arc.place
            if not (game.lots[number].begun or clock.directed):
                level = expected_stock(net, plan, game, arc.place, end)
                if level < amount - NEAR * max(1.0, amount):
                    clock.size = (level + arc.constant) / -arc.slope if arc.slope else -1.0
    return -1


def inputs_allow(net: NetTables, plan: PlanTables, game: State, number: int, at: int) -> int:
    """Sets the size. A lot with steps keeps its own, or is skipped."""
    clock, lot, state = game.clock[0], plan.lots[number], game.lots[number]
    group, firing = net.groups[at], lot.firings + at - lot.groups
    guarded = net.modes[mode_of(plan, game, lot.stays)].guarded
    may_change = not (state.begun or clock.directed)
    if may_change:
        _shrink_to_fit(net, plan, game, number)
    for k in range(group.first, group.end):
        flows = net.flows[net.steps[step_of(net, plan, game, lot.stays, k)].flows]
        for j in range(flows.arcs, flows.arcs_end):
            place, constant, slope = net.arcs[j].place, net.arcs[j].constant, net.arcs[j].slope
            if group.end > group.first + 1:
                constant, slope = _moved(net, plan, game, lot.stays, at, place, False)
            row, amount = game.places[place], -constant - slope * clock.size
            level = row.level - row.locked
            if level < amount - NEAR * max(1.0, amount):
                if not may_change or is_coming(net, plan, game, place, firing, guarded):
                    if row.stock >= 0:
                        game.stocks[row.stock].high = min(game.stocks[row.stock].high, amount)
                    return waits(game, MATERIAL, place, NEVER)
                clock.size = (level + constant) / -slope if slope else -1.0
            elif amount > NEAR and row.level <= row.capacity:
                stay = lot.stays + net.members[k].role
                if fair_share(net, plan, game, place, stay, firing, amount) < NEVER:
                    return waits(game, MATERIAL, place, NEVER)
    if len(net.streams):
        place = _dry_stream(net, plan, game, number, at)
        if place >= 0:
            return waits(game, MATERIAL, place, NEVER)
    if clock.size < state.size:
        if guarded or clock.size < max(lot.smallest * (1 - NEAR), _SLIVER * lot.size):
            return SKIP
        clock.size = max(clock.size, lot.smallest)
    return GO


def room_allows(net: NetTables, plan: PlanTables, game: State, number: int, at: int) -> int:
    """A guarded step needs room for all that it will give.

    The room of a timed place changes by itself, so there a step that has a plan trusts that.
    """
    clock, lot, group = game.clock[0], plan.lots[number], net.groups[at]
    for k in range(group.first, group.end):
        step = net.steps[step_of(net, plan, game, lot.stays, k)]
        for j in range(net.flows[step.flows].arcs, net.flows[step.last].arcs_end):
            place, capacity = net.arcs[j].place, game.places[net.arcs[j].place].capacity
            stock = game.places[place].stock
            if stock >= 0 and not clock.directed:
                continue
            if capacity < NEVER and net.arcs[j].constant + net.arcs[j].slope > 0:
                constant, slope = _moved(net, plan, game, lot.stays, at, place, True)
                level = game.places[place].level + constant + slope * clock.size
                level += _reserved(net, plan, game, place)
                if level > capacity + NEAR * max(1.0, level):
                    if stock >= 0:
                        low = game.places[place].level + capacity - level
                        game.stocks[stock].low = max(game.stocks[stock].low, low)
                    return waits(game, ROOM, place, NEVER)
    return GO

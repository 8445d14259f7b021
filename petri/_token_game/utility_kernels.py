"""Whether the claims of a group of steps fit the limits of a plain net, beside those under way."""

from ...runs._interface import called
from .codes import NEAR, NEVER
from .net_rows import NetTables
from .plan_rows import PlanTables
from .state_rows import State
from .stay_kernels import is_due, mode_of, step_of, value_of


def _rate(
    net: NetTables, plan: PlanTables, game: State, stay: int, at: int, place: int, age: float
) -> float:
    """What the step `at` of a stay borrows from a place, so long after its start."""
    step, total = net.steps[at], 0.0
    for k in range(step.claims, step.claims_end):
        claim = net.claims[k]
        if claim.place == place and claim.begins <= age < claim.ends:
            total += value_of(plan, game, stay, claim.curve, claim.rate, claim.rate_slope)
    return total


def _is_over_limit(
    net: NetTables, plan: PlanTables, game: State, stays: int, at: int, place: int, time: float
) -> bool:
    """Unless the game is calm, each last rate lasts for ever, so no delay can break a limit."""
    clock, group, total, users = game.clock[0], net.groups[at], 0.0, 0
    for unit in game.units:
        if unit.stay < 0 or not unit.working or unit.leaving:
            continue
        if time < unit.ends or not (clock.calm or is_due(game, unit.ends)):
            rate = _rate(net, plan, game, unit.stay, unit.step, place, time - unit.since)
            total, users = total + rate, users + (rate > 0)
    for k in range(group.first, group.end):
        stay, step = stays + net.members[k].role, step_of(net, plan, game, stays, k)
        total += _rate(net, plan, game, stay, step, place, time - clock.now)
    return users > 0 and total > game.places[place].level * (1 + NEAR)


@called
def short_utility(
    net: NetTables, plan: PlanTables, game: State, stays: int, at: int
) -> tuple[int, float]:
    """A place whose limit a group would pass, or -1; and when its use next changes.

    The total rate can only rise when a claim begins.
    """
    clock, group, length = game.clock[0], net.groups[at], 0.0
    for k in range(group.first, group.end):
        stay, step = stays + net.members[k].role, net.steps[step_of(net, plan, game, stays, k)]
        time = value_of(plan, game, stay, step.curves, step.duration, step.duration_slope)
        fouled = game.units[net.modes[mode_of(plan, game, stay)].unit].fouled
        length = max(length, time + step.fouling * (fouled + (net.members[k].step == 0)))
    last = clock.now + length if clock.calm or not length else NEVER
    for k in range(group.first, group.end):
        step = net.steps[step_of(net, plan, game, stays, k)]
        for j in range(step.claims, step.claims_end):
            place, time = net.claims[j].place, clock.now + net.claims[j].begins + clock.near
            if place < 0 or time >= last:
                continue
            over, change = _is_over_limit(net, plan, game, stays, at, place, time), NEVER
            until = min(last, clock.now + net.claims[j].ends) - clock.near
            for unit in game.units:
                if unit.stay < 0 or not unit.working:
                    continue
                for i in range(net.steps[unit.step].claims, net.steps[unit.step].claims_end):
                    other = net.claims[i]
                    begins, ends = unit.since + other.begins, unit.since + other.ends
                    if other.place == place and not is_due(game, ends):
                        change = min(change, ends if is_due(game, begins) else begins)
                        if time < begins < until and not over:
                            later = begins + clock.near
                            over = _is_over_limit(net, plan, game, stays, at, place, later)
            if over:
                return place, change
    return -1, NEVER

"""The disturbances that are observed at an instant, and what they do."""

from ...runs._interface import called
from .calendar_kernels import shift_work
from .codes import CAPACITY_LOST, CHANGE, DELAY, DOWN, FAILED, IGNORED, NEVER, ORDER, YIELD
from .flow_kernels import runs_with
from .loss_kernels import lose
from .net_rows import NetTables
from .plan_rows import PlanTables
from .random_kernels import next_life
from .series_kernels import worked
from .state_rows import Scratch, State
from .stay_kernels import count_pauses, done_time, is_due, reveal_time, set_alarm, write_log
from .stock_kernels import FOUND, age_stocks, record_gains
from .tank_kernels import keep_tanks, share_tanks


@called
def _delay(net: NetTables, plan: PlanTables, game: State, number: int, by: float) -> None:
    """Shift what is still to come of a step and of its partners, but not into the past."""
    now = game.clock[0].now
    for other in range(len(game.units)):
        unit = game.units[other]
        if unit.stay < 0 or not unit.working or not runs_with(net, plan, game, number, other):
            continue
        if unit.flowing:
            game.works[other].resumes = max(game.works[other].resumes, game.units[number].down)
        if unit.flowing or unit.calendar >= 0:
            shift_work(net, game, other, by)
        else:
            shift = max(by, min(0.0, now - unit.ends))
            unit.ends, unit.clock = unit.ends + shift, unit.clock + shift
        set_alarm(net, game, other)


def _break_down(
    net: NetTables, plan: PlanTables, game: State, scratch: Scratch, number: int, repair: float
) -> None:
    """A lot that finishes at this very instant is not lost."""
    clock, unit = game.clock[0], game.units[number]
    longer = max(0.0, clock.now + repair - max(clock.now, unit.down))
    unit.down, clock.failures = max(unit.down, clock.now + repair), clock.failures + 1
    if unit.stay < 0:
        return
    done = done_time(net, game, number) if unit.working else -NEVER
    finishes = (
        abs(done - clock.now) <= clock.near and unit.step + 1 == net.modes[unit.mode].steps_end
    )
    if net.units[number].loses_lot and not finishes:
        lose(net, plan, game, scratch, unit.stay, FAILED, 0)
        return
    if unit.calendar >= 0 and not is_due(game, done):
        longer = worked(net, unit.calendar, unit.down - longer, unit.down)
    unit.fails += longer
    if not is_due(game, done):
        _delay(net, plan, game, number, longer)


@called
def _change_stock(
    net: NetTables, plan: PlanTables, game: State, scratch: Scratch, number: int, amount: float
) -> None:
    """The level of a timed place has changed. Stock that is found is new, and released."""
    stock = game.places[number].stock
    game.stocks[stock].gained += max(0.0, amount)
    record_gains(net, game, stock, 0.0, FOUND)
    age_stocks(net, game)
    share_tanks(net, plan, game, False, False)
    if amount > 0:
        keep_tanks(net, game, scratch)


def _is_past_delay(net: NetTables, game: State, number: int) -> bool:
    """Whether a unit only holds its lot, whose claims, flows and pauses are over for good."""
    clock, unit = game.clock[0], game.units[number]
    step = net.steps[unit.step]
    ruled = clock.ruled > 0 or step.claims < step.claims_end
    return ruled and unit.working > 0 and unit.ends < clock.now - clock.near


def _report(
    game: State, scratch: Scratch, kind: int, subject: int, value: float, position: int
) -> None:
    clock = game.clock[0]
    if kind != IGNORED:
        clock.news += 1
    if clock.logs:
        write_log(game, scratch, kind, subject, value, position)


def _note_harm(plan: PlanTables, game: State, number: int, kind: int, value: float) -> None:
    """A failure costs its stay a repair and, at worst, its length; a low yield a part of that."""
    stay = game.units[number].stay
    if stay >= 0:
        length = plan.stays[stay].leaves - plan.stays[stay].enters
        harm = length * (1.0 - value) if kind == YIELD else value + length * (kind == DOWN)
        game.stays[stay].harm += harm


@called
def _happen(
    net: NetTables,
    plan: PlanTables,
    game: State,
    scratch: Scratch,
    kind: int,
    subject: int,
    value: float,
    position: int,
) -> None:
    clock = game.clock[0]
    if clock.details and kind <= DOWN:
        _note_harm(plan, game, subject, kind, value)
    if kind == DOWN:
        _break_down(net, plan, game, scratch, subject, value)
    elif kind == CAPACITY_LOST:
        unit = game.units[subject]
        if unit.stay >= 0 and unit.restores and is_due(game, unit.ends):
            unit.capacity, unit.restores = net.units[subject].capacity, 0
        unit.capacity = max(0.0, unit.capacity - value)
    elif kind == CHANGE:
        if subject >= 0:
            place = game.places[subject]
            value = min(max(value, -place.level), max(0.0, place.capacity - place.level))
            place.level += value
            if place.stock >= 0:
                _change_stock(net, plan, game, scratch, subject, value)
        clock.cost, clock.serves = clock.cost - game.script[position].price * value, 1
    elif kind == ORDER:
        if subject >= 0:
            game.demands[subject].placed, game.demands[subject].allowed, clock.serves = 1, NEVER, 1
    elif game.units[subject].stay < 0 or (kind == DELAY and _is_past_delay(net, game, subject)):
        kind = IGNORED
    elif kind == YIELD:
        game.units[subject].share *= value
    elif game.units[subject].working:
        _delay(net, plan, game, subject, value)
    _report(game, scratch, kind, subject, value, position)


@called
def set_factors(net: NetTables, plan: PlanTables, game: State) -> None:
    """The random factors of a flow that has just started act at once."""
    for number in range(len(game.units)):
        unit, work = game.units[number], game.works[number]
        if unit.flowing and unit.surprise:
            work.late, unit.surprise = unit.surprise, 0.0
            _delay(net, plan, game, number, work.late)
            _note_harm(plan, game, number, DELAY, work.late)
        if unit.flowing and unit.hidden_yield != 1:
            work.lean, unit.hidden_yield = unit.hidden_yield, 1.0
            unit.share *= work.lean
            _note_harm(plan, game, number, YIELD, work.lean)


@called
def _report_factors(game: State, scratch: Scratch) -> None:
    for number in range(len(game.works)):
        work = game.works[number]
        if work.late:
            _report(game, scratch, DELAY, number, work.late, -1)
        if work.lean != 1:
            _report(game, scratch, YIELD, number, work.lean, -1)
        work.late, work.lean = 0.0, 1.0


def observe(net: NetTables, plan: PlanTables, game: State, scratch: Scratch) -> None:
    """The yield of a lot shows as it finishes, and that of one with several steps at once.

    A flow shows its yield and its duration just after it has started.
    """
    clock = game.clock[0]
    if clock.ruled:
        _report_factors(game, scratch)
    for number in range(len(game.units)):
        unit = game.units[number]
        if unit.stay < 0:
            continue
        if unit.calendar >= 0 and is_due(game, unit.fails):
            count_pauses(net, game, number, True)
        if is_due(game, unit.fails):
            unit.fails = clock.now + next_life(net, game, number)
            _happen(net, plan, game, scratch, DOWN, number, net.units[number].repair, -1)
            if unit.stay < 0:
                continue
        if unit.surprise and is_due(game, reveal_time(net, game, number)):
            delay, unit.surprise = unit.surprise, 0.0
            _happen(net, plan, game, scratch, DELAY, number, delay, -1)
        guarded = net.modes[unit.mode].guarded
        if unit.hidden_yield != 1 and (guarded or is_due(game, reveal_time(net, game, number))):
            share, unit.hidden_yield = unit.hidden_yield, 1.0
            _happen(net, plan, game, scratch, YIELD, number, share, -1)
    while clock.script < len(game.script) and is_due(game, game.script[clock.script].time):
        event = game.script[clock.script]
        _happen(net, plan, game, scratch, event.kind, event.subject, event.value, clock.script)
        clock.script += 1

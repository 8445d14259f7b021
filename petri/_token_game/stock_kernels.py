"""A timed place at an instant: what arrives, is released, expires or finds no room."""

from ...runs._interface import called
from .codes import DISCARDS, NEAR, NEVER, REFUSES, SPOILS, WRITES_OFF
from .net_rows import NetTables
from .state_rows import ParcelRow, Scratch, State
from .stay_kernels import is_due, note_gain, overflows, trace

MADE, BOUGHT, FOUND = range(3)
"""Where a parcel is from."""


def parcel_of(game: State, number: int, position: int) -> ParcelRow:
    stock = game.stocks[number]
    return game.parcels[stock.parcels + position % stock.size]


def front_of(game: State, parcel: ParcelRow, lag: float) -> float:
    """How far along its stock the drops of a parcel have an age, if its last drop has not."""
    return parcel.low + parcel.rate * max(0.0, game.clock[0].now - lag - parcel.time)


def _merge_newest(game: State, number: int) -> None:
    """Make room in a full ring. The parcel is as old as its first drop, and released with its
    last, so it breaks no rule that its parts would keep."""
    stock = game.stocks[number]
    first, second = (
        parcel_of(game, number, stock.count - 2),
        parcel_of(game, number, stock.count - 1),
    )
    released = max(first.until + first.wait, second.until + second.wait)
    stock.count -= 1
    for k in range(max(stock.freed, stock.count - 1), stock.count + 1):
        parcel = parcel_of(game, number, k)
        stock.found -= parcel.found * (parcel.high - parcel.low)
    first.until, first.high, first.rate = first.time, second.high, 0.0
    first.wait, first.made, first.found = released - first.time, 1, 0
    stock.freed, stock.ageing = (
        min(stock.freed, stock.count - 1),
        min(stock.ageing, stock.count - 1),
    )


@called
def _append(
    net: NetTables, game: State, number: int, high: float, rate: float, origin: int
) -> None:
    stock, now = game.stocks[number], game.clock[0].now
    if stock.count - stock.oldest == stock.size:
        _merge_newest(game, number)
    parcel = parcel_of(game, number, stock.count)
    parcel.time, parcel.until, parcel.rate = now, NEVER if rate else now, rate
    parcel.low, parcel.high = stock.recorded, NEVER if rate else high
    parcel.made, parcel.found = int(origin == MADE), int(origin == FOUND)
    parcel.wait = 0.0 if origin == FOUND else net.stocks[number].delay
    stock.found += parcel.found * (high - stock.recorded)
    stock.count, stock.recorded = stock.count + 1, high


@called
def record_gains(net: NetTables, game: State, number: int, rate: float, origin: int) -> None:
    """Make parcels of what a stock has gained at this instant, and of what flows in from now on.

    A flow's parcel stays open for as long as its rate does. Of two parcels that are equally old,
    the one that was made is taken first.
    """
    stock = game.stocks[number]
    brought, stock.brought, flowing = stock.brought, 0.0, False
    if not net.stocks[number].aged:
        return
    if stock.count > stock.oldest:
        last = parcel_of(game, number, stock.count - 1)
        steady = stock.gained - stock.recorded <= NEAR
        if steady:
            stock.recorded = stock.gained
        flowing = last.until == NEVER and steady and abs(rate - last.rate) <= 1e-9 * rate
        if not flowing:
            last.until, last.high = min(last.until, game.clock[0].now), stock.recorded
    if stock.gained - brought > stock.recorded + NEAR:
        _append(net, game, number, stock.gained - brought, 0.0, origin)
    if stock.gained > stock.recorded + NEAR:
        _append(net, game, number, stock.gained, 0.0, BOUGHT)
    stock.recorded = stock.gained
    if rate > 0 and not flowing:
        _append(net, game, number, stock.gained, rate, MADE)


def _release(net: NetTables, game: State, number: int) -> None:
    stock, place = game.stocks[number], game.places[net.stocks[number].place]
    released, stock.release = stock.recorded, 0.0
    while stock.freed < stock.count:
        parcel = parcel_of(game, number, stock.freed)
        if not is_due(game, parcel.until + parcel.wait):
            released = front_of(game, parcel, parcel.wait)
            stock.release = parcel.rate if is_due(game, parcel.time + parcel.wait) else 0.0
            break
        stock.found -= parcel.found * (parcel.high - parcel.low)
        stock.freed += 1
    locked = stock.gained - released - stock.found if net.stocks[number].delay else 0.0
    if locked > place.level + NEAR:  # a discard has taken what is being released
        stock.release = 0.0
    place.locked = min(place.level, max(0.0, locked))


def _age(net: NetTables, game: State, number: int) -> None:
    stock, rules = game.stocks[number], net.stocks[number]
    place = game.places[rules.place]
    gone, stock.front = stock.gained - place.level, 0.0
    while stock.oldest < stock.freed and parcel_of(game, number, stock.oldest).high <= gone + 1e-12:
        stock.oldest += 1
    stale, stock.ageing = stock.recorded, max(stock.ageing, stock.oldest)
    if rules.life == NEVER or is_due(game, game.clock[0].horizon):
        place.unspoilt = NEVER
        return
    while stock.ageing < stock.count:
        parcel = parcel_of(game, number, stock.ageing)
        if not is_due(game, parcel.until + rules.life):
            stale = front_of(game, parcel, rules.life)
            if is_due(game, parcel.time + rules.life) and stale >= gone - NEAR:
                stock.front = parcel.rate
            break
        stock.ageing += 1
    place.unspoilt = stock.gained - stale


@called
def age_stocks(net: NetTables, game: State) -> None:
    """Work out what is released and what is too old, and at which rates that changes; and which
    demands have opened."""
    for number in range(len(game.stocks)):
        stock, place = game.stocks[number], game.places[net.stocks[number].place]
        stock.opened = max(stock.opened, place.demands)
        while stock.opened < place.demands_end and is_due(game, game.demands[stock.opened].opens):
            stock.opened += 1
        if net.stocks[number].aged:
            _release(net, game, number)
            _age(net, game, number)


@called
def note_need(net: NetTables, game: State, number: int) -> None:
    """A demand has taken from a stock. The makespan lasts until that was released."""
    clock, stock, place = game.clock[0], game.stocks[number], game.places[net.stocks[number].place]
    if not net.stocks[number].aged:
        return
    gone, time = stock.gained - place.level - stock.found, clock.now
    for k in range(stock.oldest, stock.count):
        parcel = parcel_of(game, number, k)
        if gone <= parcel.high + NEAR:
            time = parcel.time + parcel.wait
            time += (gone - parcel.low) / parcel.rate if parcel.rate else 0.0
            time = time if gone > parcel.low + NEAR else 0.0
            break
    if (
        net.stocks[number].delay
        or net.stocks[number].deliveries_end > net.stocks[number].deliveries
    ):
        clock.makespan = max(clock.makespan, min(time, clock.now))


@called
def deliver(net: NetTables, game: State) -> None:
    """The arrivals that are due."""
    for number in range(len(game.stocks)):
        stock, rules = game.stocks[number], net.stocks[number]
        while stock.delivery < rules.deliveries_end:
            delivery = net.deliveries[stock.delivery]
            if not is_due(game, delivery.time):
                break
            game.places[rules.place].level += delivery.amount
            note_gain(net, game, rules.place, delivery.amount)
            stock.delivery, stock.brought = stock.delivery + 1, stock.brought + delivery.amount
            game.clock[0].serves = 1


def count_expired(game: State, number: int) -> None:
    """What has lapsed counts once the run is known to have lasted longer."""
    clock, stock = game.clock[0], game.stocks[number]
    if clock.horizon < NEVER or clock.makespan > stock.lapsed_at + clock.near:
        stock.expired, stock.lapsed = stock.expired + stock.lapsed, 0.0


@called
def write_off(
    net: NetTables, game: State, scratch: Scratch, number: int, amount: float, since: float
) -> None:
    """The oldest stock, which has expired between a time and now."""
    clock, stock, at = game.clock[0], game.stocks[number], net.stocks[number].place
    place = game.places[at]
    gone, made = stock.gained - place.level, 0.0
    for k in range(stock.oldest, stock.count):
        parcel = parcel_of(game, number, k)
        if parcel.low >= gone + amount:
            break
        made += parcel.made * max(0.0, min(parcel.high, gone + amount) - max(parcel.low, gone))
    if made > NEAR:
        trace(game, scratch, SPOILS, at, made, since)
    if amount > made + NEAR:
        trace(game, scratch, WRITES_OFF, at, amount - made, since)
    count_expired(game, number)
    stock.lapsed, stock.lapsed_at = stock.lapsed + amount, clock.now
    place.level -= amount
    clock.cost += place.price * amount


@called
def expire(net: NetTables, game: State, scratch: Scratch) -> None:
    for number in range(len(game.stocks)):
        place = game.places[net.stocks[number].place]
        place.level = max(0.0, place.level)
        if place.level > place.unspoilt + NEAR:
            write_off(net, game, scratch, number, place.level - place.unspoilt, game.clock[0].now)
        place.level = min(place.level, max(0.0, place.unspoilt))


@called
def any_stock_overflows(net: NetTables, game: State) -> bool:
    found = False
    for rules in net.stocks:
        found = found or overflows(game, rules.place)
    return found


@called
def refuse(net: NetTables, game: State, scratch: Scratch) -> None:
    """Discard what still has no room once the lots have spilled: arrivals, and then the oldest."""
    clock = game.clock[0]
    for number in range(len(game.stocks)):
        stock, at = game.stocks[number], net.stocks[number].place
        place = game.places[at]
        if not overflows(game, at):
            continue
        excess = place.level - place.capacity
        refused = min(excess, stock.brought)
        if refused > 0:
            note_gain(net, game, at, -refused)
            trace(game, scratch, REFUSES, at, refused, clock.now)
        if excess > refused + NEAR:
            trace(game, scratch, DISCARDS, at, excess - refused, clock.now)
        place.level, stock.brought = place.capacity, stock.brought - refused
        clock.cost += place.price * excess

"""What the runs of a hedged schedule say."""

from ...mpc import PlantResult, Rescheduling
from ...mpc._interface import Hedge, OrderChance, Sampled
from ...plant._interface import clock_of
from .parts import Facts, Summary, Table
from .times import with_stamps

_MOST_ORDERS, _MOST_CAUSES = 10, 3


def order_name(chance: OrderChance) -> str:
    return chance.id or f"{chance.order}: {chance.material}"


def at_risk_first(sampled: Sampled) -> list[OrderChance]:
    """The orders that have a due time, or that some run never meets: by their chances, and then by
    their slack."""
    listed = (chance for chance in sampled.orders if chance.due is not None or chance.on_time < 1)

    def slack(chance: OrderChance) -> float:
        return (chance.due or 0.0) - (chance.completion.get(0.95) or 0.0)

    return sorted(listed, key=lambda chance: (chance.on_time, slack(chance)))


def _percent(share: float) -> str:
    """A share below 1 is never rounded to 100 %."""
    return f"{share:.1%}" if share <= 0.999 or share == 1 else f"{min(share, 0.99999):.3%}"


def _span(chance: OrderChance) -> str:
    low, high = chance.interval
    return f"{_percent(low)} to {_percent(high)}" if low < high else ""


def _value(value: float | None, interval: tuple[float, float] | None) -> str:
    spread = interval and f"{interval[0]:.6g}" != f"{interval[1]:.6g}"
    span = f" ({interval[0]:z.6g} to {interval[1]:z.6g})" if interval and spread else ""
    return "" if value is None else f"{value:z.6g}{span}"


def _ready(chance: OrderChance, share: float) -> str:
    time = chance.completion.get(share)
    return "" if share not in chance.completion else "never" if time is None else f"{time:.5g}"


def _comparison(result: PlantResult, hedge: Hedge, sampled: Sampled) -> Table:
    def column(objective: float | None, own: Sampled) -> list[str]:
        least = [f"{_percent(own.least.on_time)}, {order_name(own.least)}"] if own.least else []
        means = _value(own.mean, own.interval), _value(own.cvar, own.cvar_interval)
        return [_value(objective, None), *means, *least]

    aim, tail = result.plant.objective, f"{100 * sampled.tail:g} %"
    heads = [f"{aim} as planned", f"mean {aim}", f"mean of the worst {tail}", "least chance"]
    columns = column(result.objective, sampled), column(hedge.nominal_objective, hedge.nominal)
    caption = f"In {sampled.runs} fresh runs under the policy 'repair', with 95 % intervals"
    rows = list(zip(heads, *columns, strict=False))
    heads = ["", "this schedule", "the nominal one"]
    return Table("Hedge", heads, rows, caption * (sampled.runs > 1), whole=True)


def _chances(result: PlantResult, sampled: Sampled) -> Summary:
    listed, clock = at_risk_first(sampled), clock_of(result.plant)
    rows = [
        [
            order_name(c),
            c.due,
            _percent(c.on_time),
            _span(c),
            *(_ready(c, share) for share in (0.5, 0.95)),
        ]
        for c in listed
    ]
    heads = ["order", "due", "on time", "95 % interval", "ready in half", "in 95 % of the runs"]
    table = Table("Hedge", heads, rows, "The chances to be on time", most=_MOST_ORDERS)
    yield with_stamps(table, clock, [1], ["due on"])
    causes = [
        [
            order_name(chance),
            ", ".join(f"{u} {100 * g:.2g}" for u, g in list(chance.units.items())[:_MOST_CAUSES]),
            ", ".join(
                f"{t.batch} ({t.task}) {100 * t.gain:.2g}" for t in chance.batches[:_MOST_CAUSES]
            ),
        ]
        for chance in listed
        if chance.batches
    ]
    caption = "What puts the orders at risk, in percentage points of their chances"
    yield Table("Hedge", ["order", "units", "batches"], causes, caption, most=_MOST_ORDERS)


def hedge_tables(result: PlantResult) -> Summary:
    if result.hedge and result.sampled:
        yield from _chances(result, result.sampled)
        yield _comparison(result, result.hedge, result.sampled)


def hedge_facts(result: PlantResult) -> Summary:
    if not (hedge := result.hedge) or not (sampled := result.sampled):
        return
    aim = result.plant.objective
    measure = f"the mean of the worst {100 * sampled.tail:g} %" * (hedge.measure == "cvar")
    cost = f"{hedge.cost:.6g} of the planned {aim}" if hedge.cost > 0 else "nothing"
    verb, gain, span = "gains", hedge.gain, hedge.gain_interval
    if gain < 0:
        verb, gain, span = "loses", -gain, span and (-span[1], -span[0])
    lines = {"Hedge": f"costs {cost}, and {verb} {_value(gain, span)} in {measure or 'the mean'}"}
    if not (hedge.cost or hedge.gain):
        enough = " by enough" * isinstance(result, Rescheduling)
        lines = {"Hedge": f"the nominal schedule stays, since none was found that beats it{enough}"}
    if hedge.promised:
        lines["On time"] = f"each order, with a chance of at least {hedge.on_time:.6g}"
    yield Facts(lines)


def chances_trade_off(result: PlantResult) -> Summary:
    schedules, aim = result.trade_off.on_time if result.trade_off else (), result.plant.objective
    rows = [
        [each.objective, _percent(least.on_time), _span(least), order_name(least), sampled.mean]
        for each in schedules
        if (sampled := each.sampled) and (least := sampled.least)
    ]
    heads = [aim, "on time", "95 % interval", "least likely order", f"mean {aim}"]
    caption = f"The best chance to be on time that was found for each {aim}"
    yield Table("Risk", heads, rows, caption, whole=True)

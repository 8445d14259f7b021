"""When the lots of a variant can be of use. Some best run has no lot outside of these times."""

import math
from collections import Counter
from collections.abc import Sequence

from ._presolve import Presolve, forward_pass
from ._variants import Variant

_ROUNDS = 20


def useful_starts(
    presolve: Presolve, variants: Sequence[Variant], horizon: float
) -> dict[Variant, tuple[float, float]]:
    """The earliest and the latest start of each variant, in runs that end by the `horizon`.

    A lot cannot start before its inputs are made. One that is there only for its outputs can be
    left out if they come too late for all that takes them.
    """
    net = presolve.net
    latest = {variant: horizon - _least_times(variant)[-1] for variant in variants}
    serving = [variant for variant in variants if _only_serves(presolve, variant)]
    for _ in range(_ROUNDS):
        wanted, before = [-math.inf] * len(net.places), dict(latest)
        for demand in net.demands:
            wanted[demand.place] = max(wanted[demand.place], min(demand.closes, horizon))
        for number in (k for k in net.timed_places if net.places[k].safety_cost):
            wanted[number] = math.inf
        for variant in variants:
            for arc in (arc for mode in variant.modes for arc in mode.arcs if not arc.gives):
                time = horizon if arc.transition or arc.flows else latest[variant]
                wanted[arc.place] = max(wanted[arc.place], time)
        for variant in serving:
            after, outputs = _least_times(variant), (a for a in variant.modes[0].arcs if a.gives)
            ahead = ((a.place, after[a.transition] + net.places[a.place].delay) for a in outputs)
            useful = max((wanted[place] - time for place, time in ahead), default=-1.0)
            latest[variant] = max(-1.0, min(latest[variant], useful))
        if latest == before:
            break
    alone = _alone(presolve, variants)
    earliest = {variant: _earliest(presolve, variant) for variant in variants}
    return {v: (earliest[v], min(latest[v], 0.0) if v in alone else latest[v]) for v in variants}


def _least_times(variant: Variant) -> list[float]:
    """The least time from the first transition to each one, and then the longest of these."""
    times = [0.0, *[-math.inf] * (variant.transitions - 1)]
    forward_pass(times, ((s.first, s.second, s.fixed_length or 0) for s in variant.steps))
    return [*times[: variant.activity.transitions], max(times[: variant.activity.transitions])]


def _has_no_setups(presolve: Presolve, variant: Variant) -> bool:
    """Whether its units have no set-ups, which even an empty lot might shorten."""
    units = (presolve.net.units[mode.unit] for mode in variant.modes if mode.unit >= 0)
    return not any(unit.setup_times.any() or unit.setup_costs.any() for unit in units)


def _earliest(presolve: Presolve, variant: Variant) -> float:
    if not (variant.sizes[0] or _has_no_setups(presolve, variant)):
        return 0.0
    return max(presolve.times.get(mode, [0.0])[0] for mode in variant.modes)


def _only_serves(presolve: Presolve, variant: Variant) -> bool:
    """Whether its lots earn nothing, relieve no place of its stock, and shorten no set-up."""
    mode, places = variant.modes[0], presolve.net.places
    return (
        len(variant.modes) == 1
        and not variant.activity.pinned
        and presolve.envelopes[mode].costs.min() >= 0
        and mode.running_cost >= 0
        and all(arc.gives or places[arc.place].keeps_freely for arc in mode.arcs)
        and _has_no_setups(presolve, variant)
    )


def _alone(presolve: Presolve, variants: Sequence[Variant]) -> set[Variant]:
    """Those with stock for one lot, which shares nothing and may as well start at once."""
    net = presolve.net
    units = Counter(mode.unit for variant in variants for mode in variant.modes)
    users = Counter(arc.place for v in variants for mode in v.modes for arc in mode.arcs)

    def is_alone(variant: Variant) -> bool:
        mode = variant.modes[0]
        if variant.modes[1:] or mode.claims or mode.windows or any(g.spare for g in mode.lags):
            return False
        inputs = [arc for arc in mode.arcs if not arc.gives]
        return (
            units[mode.unit] == 1
            and not net.units[mode.unit].outages
            and _has_no_setups(presolve, variant)
            and all(net.places[arc.place].capacity == math.inf for arc in mode.arcs if arc.gives)
            and all(users[arc.place] == 1 and arc.place not in net.demands_on for arc in inputs)
            and any(net.places[a.place].initial < -1.9 * a.amount(mode.sizes[0]) for a in inputs)
        )

    return set(filter(is_alone, variants)) if net.is_plain else set()

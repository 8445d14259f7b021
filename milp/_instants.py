"""How many event points a run needs, and how many a net can ever need."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence

import numpy as np

from ..petri._interface import INTEGRALITY, HybridNet, Lot, Mode
from ._variants import Step, Variant

GRAIN = 1e-6
"""Firings that are closer than this, relative above 1, share an event point."""
Variants = Mapping[tuple[Mode, ...], Variant]


def tolerance(value: float, grain: float = GRAIN) -> float:
    return grain * max(1.0, abs(value))


def ends_freely(net: HybridNet, variant: Variant, step: Step) -> bool:
    """Whether the end of a lot may be counted at a later point at no risk: it only gives what has
    room, and no outage, set-up or late cost asks for its true time."""
    mode, unit = variant.modes[0], net.units[variant.modes[0].unit]
    if variant.modes[1:] or step.second != mode.leave or step.lags[0] not in mode.stay():
        return False
    timed = unit.outages or unit.setup_times.any() or any(d.late_cost for d in net.demands)
    alone = sum(each.second == mode.leave for each in variant.steps) == 1
    return alone and net.is_plain and not timed and variant.only_gives(step.second)


def dues(net: HybridNet) -> set[float]:
    return {demand.opens for demand in net.demands} - {0.0}


def _exact_transitions(net: HybridNet, variant: Variant) -> list[int]:
    free = {step.second for step in variant.steps if ends_freely(net, variant, step)}
    return [k for k in range(variant.transitions) if k not in free]


def instants(
    net: HybridNet, variants: Variants, lots: Sequence[Lot], grain: float = GRAIN
) -> list[float]:
    """The times of the points that some lots need."""
    times = {*dues(net), max((lot.end for lot in lots), default=0.0)}
    exact = {modes: _exact_transitions(net, variants[modes]) for modes in {t.modes for t in lots}}
    for lot in lots:
        fired = variants[lot.modes].times_of(lot)
        times |= {fired[k] for k in exact[lot.modes]}
    merged = [0.0]
    for time in sorted(times):
        if time - merged[-1] > tolerance(time, grain):
            merged.append(time)
    return merged


def points_of(
    times: Sequence[float], variant: Variant, lot: Lot, grain: float = GRAIN
) -> list[int]:
    """The point of each of a lot's transitions."""
    return [bisect_left(times, time - tolerance(time, grain)) for time in variant.times_of(lot)]


def longest_useful(net: HybridNet, points: int) -> float:
    """A time by which some best run on this many points has ended, and its demands are open.

    It is only an estimate for a net that has no horizon and is not plain.
    """
    if not net.for_makespan or (net.horizon < math.inf and not net.is_plain):
        return net.horizon
    lags = ((lag, np.linspace(*mode.sizes, 33)) for mode in net.modes for lag in mode.lags)
    step = max((float(lag.duration.over(s, np.ones(33)).max()) for lag, s in lags), default=0.0)
    gap = max((float(unit.setup_times.max(initial=0.0)) for unit in net.units), default=0.0)
    fixed = max([0.0, *dues(net), *(end for unit in net.units for _, end in unit.outages)])
    fixed = max([fixed, *(each.released for place in net.places for each in place.arrivals)])
    gap += max((place.delay for place in net.places), default=0.0)
    end = fixed + (points - 1) * (1.001 * step + gap)
    for calendar in {unit.calendar for unit in net.units if unit.calendar}:
        stretched = calendar.after(fixed, (points - 1) * (1.001 * step + gap) + step)
        end = max(end, stretched if stretched < math.inf else calendar.times[-1] + step)
    return min(end, net.horizon)


def most_points(net: HybridNet, variants: Sequence[Variant], horizon: float) -> float:
    """No run of a net without curves that ends by the `horizon` needs more points than this."""
    rates: dict[int, float] = {}
    counts: dict[int, int] = {}
    for variant in variants:
        mode = variant.modes[0]
        steps = [step for step in variant.steps if any(lag in mode.stay() for lag in step.lags)]
        stay = sum(min(step.lags[0].duration.at(size) for size in variant.sizes) for step in steps)
        if stay <= 0:
            return math.inf
        rates[mode.unit] = min(stay, rates.get(mode.unit, math.inf))
        counts[mode.unit] = max(len(_exact_transitions(net, variant)), counts.get(mode.unit, 0))
    lots = {unit: math.floor(horizon / stay + INTEGRALITY) for unit, stay in rates.items()}
    return 2.0 + len(dues(net)) + sum(counts[unit] * count for unit, count in lots.items())

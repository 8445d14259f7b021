"""The rule of a place whose lots are kept apart: each taker draws on what one giver gave."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from ._hybrid import AMOUNT_TOLERANCE, TIME_TOLERANCE, Arc, HybridNet
from ._lots import Lot

Moved = tuple[float, float]
"""A time and an amount."""
Use = tuple[int, Arc]
"""The position of a lot, and one of its arcs."""
SUPPLY = -1
"""Stands for what the place has without any giver, which counts as one lot."""
_MOST_TRIES = 2000


def matching(
    gives: Sequence[Moved], takes: Sequence[Moved], supply: float = 0.0, life: float = math.inf
) -> tuple[list[int], bool]:
    """For each of the `takes`, the position of its give; and whether they all fit.

    The oldest lot that has enough comes first. If no way fits, a take gets the fullest one.
    """
    order = sorted(range(len(takes)), key=lambda k: (takes[k][0], -takes[k][1]))
    oldest = sorted(range(len(gives)), key=lambda k: gives[k][0])
    left = {SUPPLY: supply, **{k: gives[k][1] for k in oldest}}

    def there(time: float) -> list[int]:
        ages = ((k, time - gives[k][0]) for k in oldest)
        usable = [k for k, age in ages if -TIME_TOLERANCE <= age <= life + TIME_TOLERANCE]
        return [SUPPLY] * (supply > 0) + usable

    def fitting(take: Moved) -> Iterator[int]:
        return iter([k for k in there(take[0]) if left[k] >= take[1] - 2 * AMOUNT_TOLERANCE])

    chosen, options, whole = list[int](), list[Iterator[int]](), dict(left)
    for _ in range(_MOST_TRIES + len(takes)):
        if len(chosen) == len(takes):
            return [source for _, source in sorted(zip(order, chosen, strict=True))], True
        if len(options) == len(chosen):
            options.append(fitting(takes[order[len(chosen)]]))
        if (source := next(options[-1], None)) is not None:
            left[source] -= takes[order[len(chosen)]][1]
            chosen.append(source)
        elif chosen:
            options.pop()
            left[chosen.pop()] += takes[order[len(chosen)]][1]
        else:
            break
    left, found = whole, [SUPPLY] * len(takes)
    for k in order:
        time, amount = takes[k]
        nearest = min(oldest, key=lambda g: abs(gives[g][0] - time), default=SUPPLY)
        fullest = max(there(time), key=left.__getitem__, default=nearest)
        found[k] = next(fitting(takes[k]), fullest)
        left[found[k]] -= amount
    return found, False


def sources_of(net: HybridNet, lots: Sequence[Lot]) -> tuple[dict[Use, Use | None], int | None]:
    """Whose gift each arc draws on, or None for the supply; and a place where they do not fit."""
    uses = defaultdict[tuple[int, bool], list[Use]](list)
    for k, lot in enumerate(lots if net.kept_apart else ()):
        for arc in (arc for arc in lot.arcs() if arc.place in net.kept_apart):
            uses[arc.place, arc.gives].append((k, arc))

    def moved(use: Use, delay: float = 0.0) -> Moved:
        lot, arc = lots[use[0]], use[1]
        return lot.times[arc.transition] + delay, abs(arc.amount(lot.size))

    found, broken = dict[Use, Use | None](), None
    for number in [number for number, gives in uses if not gives]:
        place, givers, takers = net.places[number], uses[number, True], uses[number, False]
        gives, life = [moved(use, place.delay) for use in givers], net.places[place.whole].life
        chosen, fits = matching(gives, list(map(moved, takers)), place.supply, life - place.delay)
        found |= {
            t: None if g == SUPPLY else givers[g] for t, g in zip(takers, chosen, strict=True)
        }
        broken = broken if fits else number
    return found, broken

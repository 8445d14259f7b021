"""A bound for a net whose recipes are only some of the ways to run its models."""

import math
from dataclasses import replace

from ...milp._interface import Presolve, StateEquation
from ...petri._interface import HybridNet, Mode

_SECONDS = 0.5


def relaxed_bound(net: HybridNet) -> float:
    """That of its totals if no profile met a limit, and each paid the lowest price.

    The table for the whole of each limit then holds every batch that the plant allows.
    """

    def relaxed(mode: Mode) -> Mode:
        return replace(mode, claims=tuple(claim for claim in mode.claims if not claim.profiled))

    if not net.modes:
        return -math.inf
    activities = (
        replace(each, roles=tuple(tuple(map(relaxed, role)) for role in each.roles))
        for each in net.activities
    )
    free = Presolve(replace(net, activities=tuple(activities)))
    return StateEquation(free, whole=False).bound(_SECONDS)

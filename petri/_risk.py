"""How likely an uncontrollable firing is to upset a run."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ..inputs import InputError
from ._firing import Firing, FiringRule
from ._net import Net


@dataclass(frozen=True, slots=True)
class Risk:
    """Three measures of the chance that a run deviates from its plan.

    `probability` is exact. `approximation` is eq. 7 of Lefebvre (2017), which takes each fixed
    delay as an exponential one; both are None if the run waits while a transition of unknown
    rate is enabled. `belief` is eq. 6: the share of firings made from a dangerous marking.
    """

    probability: float | None
    approximation: float | None
    belief: float


@dataclass(frozen=True, slots=True)
class Exposure:
    """A firing that is waited for, from `since` on, while the `threats` are enabled.

    `probability` is the chance that the run first deviates in this wait, so these add up to the
    run's. It is None from the first wait beside a transition of unknown rate.
    """

    transition: str
    time: float
    since: float
    threats: tuple[str, ...]
    probability: float | None


def _waits(net: Net, firings: Iterable[Firing]) -> Iterator[tuple[Firing, float, list[str], float]]:
    """Each firing, the start of its wait, the threats in it, and their hazard: NaN if unknown."""
    rule = FiringRule(net)
    state = rule.start()
    for firing in firings:
        wait = firing.time - state.time
        if not 0 <= wait < math.inf:
            raise InputError(f"{firing.transition!r} fires at {firing.time:g}, out of order.")
        threats = rule.threats(state.marking)
        rate = sum((rule.rates[t] or math.nan) * rule.degree(t, state.marking) for t in threats)
        yield firing, state.time, [rule.transitions[t] for t in threats], wait and rate * wait
        state = rule.fire(rule.index_of_enabled(firing.transition, state), state, firing.time)


def exposures(net: Net, firings: Iterable[Firing]) -> tuple[Exposure, ...]:
    """The firings that carry the risk of a timed run."""
    found, survival = [], 1.0
    for firing, since, threats, hazard in _waits(net, firings):
        if hazard:
            share = -survival * math.expm1(-hazard)
            survival *= math.exp(-hazard)
            known = None if math.isnan(share) else share
            found.append(Exposure(firing.transition, firing.time, since, tuple(threats), known))
    return tuple(found)


def run_risk(net: Net, firings: Iterable[Firing]) -> Risk:
    """The risk of a timed run from the net's initial marking."""
    waits = list(_waits(net, firings))
    hazards = [hazard for *_, hazard in waits]
    belief = sum(bool(threats) for _, _, threats, _ in waits) / len(waits) if waits else 0.0
    if math.isnan(sum(hazards)):
        return Risk(None, None, belief)
    # In eq. 7 a step is survived with chance 1 / (1 + hazard), where exp(-hazard) is exact.
    exact, approximate = sum(hazards), sum(map(math.log1p, hazards))
    return Risk(abs(math.expm1(-exact)), abs(math.expm1(-approximate)), belief)

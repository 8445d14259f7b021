"""The random streams of a token game.

A unit's failures follow its busy time, and a task's factors the count of its lots on a unit. Two
policies therefore meet common random numbers.
"""

import math

from ...runs._interface import called, uniform
from .codes import NEVER
from .net_rows import NetTables
from .state_rows import State

FORMS = ("uniform", "exponential", "triangular", "normal", "lognormal")
_UNIFORM, _EXPONENTIAL, _TRIANGULAR, _NORMAL = range(4)
SHORTEST = 1e-3
"""No step takes less than this share of its duration."""


def _normal_quantile(share: float) -> float:
    """Formula 26.2.23 of Abramowitz and Stegun (1964), and one step of Halley's method.

    SciPy's cannot be called from a kernel that is kept on disk.
    """
    tail = min(share, 1.0 - share)
    t = math.sqrt(-2.0 * math.log(tail))
    above = 2.515517 + t * (0.802853 + t * 0.010328)
    x = above / (1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t
    error = 0.5 * math.erfc(-x / math.sqrt(2.0)) - tail
    step = error * math.sqrt(2.0 * math.pi) * math.exp(0.5 * x * x)
    x -= step / (1.0 + 0.5 * x * step)
    return x if share < 0.5 else -x


def quantile(form: int, first: float, second: float, third: float, share: float) -> float:
    """The parameters of a lognormal distribution are those of its logarithm."""
    if form == _UNIFORM:
        return first + share * (second - first)
    if form == _EXPONENTIAL:
        return -first * math.log1p(-share)
    if form == _TRIANGULAR:
        if share * (third - first) < second - first:
            return first + math.sqrt(share * (third - first) * (second - first))
        return third - math.sqrt((1.0 - share) * (third - first) * (third - second))
    value = first + second * _normal_quantile(share)
    return max(0.0, value) if form == _NORMAL else math.exp(value)


@called
def _drawn(net: NetTables, game: State, number: int) -> float:
    clock, law = game.clock[0], net.distributions[number]
    share = uniform(clock.key, clock.run, law.stream, game.drawn[law.counter])
    game.drawn[law.counter] += 1
    return quantile(law.form, law.first, law.second, law.third, share)


def next_factor(net: NetTables, game: State, number: int) -> float:
    """That of the distribution with this number, or 1 for the number -1."""
    return _drawn(net, game, number) if number >= 0 and game.clock[0].random else 1.0


def next_duration_factor(net: NetTables, game: State, number: int) -> float:
    return max(SHORTEST, next_factor(net, game, number))


def next_life(net: NetTables, game: State, number: int) -> float:
    """The busy time until a unit's next failure."""
    clock, unit, rules = game.clock[0], game.units[number], net.units[number]
    if rules.mtbf == NEVER or not clock.random:
        return NEVER
    unit.lives += 1
    return -rules.mtbf * math.log(uniform(clock.key, clock.run, rules.stream, unit.lives - 1))

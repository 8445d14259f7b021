import math
import random

import pytest

from petriplant.petri._series import Series
from petriplant.petri._series_kernels import (
    NEVER,
    add_series,
    after,
    integral,
    next_change,
    value_at,
)

TICKS = 200


def some_series(rng, values):
    """A series with whole times, and its value in each tick, worked out step by step."""
    times = [0, *sorted(rng.sample(range(1, 20), rng.randint(0, 5)))]
    chosen = [rng.choice(values) for _ in times]
    repeats = rng.randrange(len(times))
    every = rng.choice([math.inf, times[-1] - times[repeats] + rng.randint(1, 5)])
    ticks = []
    for tick in range(TICKS):
        if tick >= times[repeats] + every:
            ticks.append(ticks[tick - every])
        else:
            ticks.append(chosen[sum(time <= tick for time in times) - 1])
    shift = rng.choice([0, 7])
    series = Series(tuple(map(float, times)), tuple(chosen), every, repeats).since(shift)
    rows, steps = [], []
    add_series(rows, steps, Series((0.0,), (3.0,)))
    return series, (rows, steps, add_series(rows, steps, series)), ticks[shift:]


@pytest.mark.parametrize("seed", range(40))
def test_values_pieces_and_integrals_are_those_of_the_ticks(seed):
    rng = random.Random(seed)
    series, flat, ticks = some_series(rng, [0.0, 1.0, 2.5])
    for start in rng.sample(range(80), 15):
        end = start + rng.randint(1, 40)
        assert series.at(start) == value_at(*flat, start) == ticks[start]
        assert series.integral(start, end) == pytest.approx(sum(ticks[start:end]))
        assert integral(*flat, start, end) == pytest.approx(sum(ticks[start:end]))
        pieces = list(series.pieces(start, end))
        assert [v for a, b, v in pieces for _ in range(int(b - a))] == ticks[start:end]
        change = next((t for t in range(start, len(ticks)) if ticks[t] != ticks[start]), NEVER)
        assert next_change(*flat, start) == change
        assert next(series.pieces(start, math.inf))[1] == (change if change < NEVER else math.inf)


@pytest.mark.parametrize("seed", range(40))
def test_work_ends_with_the_last_open_tick_that_it_needs(seed):
    rng = random.Random(seed)
    series, flat, ticks = some_series(rng, [0.0, 1.0])
    for start in rng.sample(range(40), 15):
        work = rng.randint(1, 5)
        open_ticks = [tick for tick in range(start, len(ticks)) if ticks[tick]]
        end = open_ticks[work - 1] + 1 if len(open_ticks) >= work else math.inf
        assert series.after(start, work) == pytest.approx(end)
        assert after(*flat, start, work) == pytest.approx(min(end, NEVER))

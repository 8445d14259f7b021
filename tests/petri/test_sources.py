"""Takers are matched with the lots that they draw on, as by trying every way."""

import random
from itertools import product

from petriplant.petri._sources import matching


def fits(gives, takes, sources):
    drawn = [sum(t[1] for t, s in zip(takes, sources, strict=True) if s == k) for k in range(3)]
    in_time = all(gives[s][0] <= t[0] for t, s in zip(takes, sources, strict=True))
    return in_time and all(d <= g[1] for d, g in zip(drawn, gives, strict=True))


def test_a_matching_is_found_whenever_there_is_one():
    rng, answers = random.Random(0), []
    for _ in range(300):
        gives = [(rng.randint(0, 3), rng.randint(2, 6)) for _ in range(3)]
        takes = [(rng.randint(1, 6), rng.randint(1, 4)) for _ in range(4)]

        sources, found = matching(gives, takes)

        assert found == any(fits(gives, takes, way) for way in product(range(3), repeat=4))
        assert not found or fits(gives, takes, sources)
        answers.append(found)
    assert 50 < sum(answers) < 250

"""Random numbers for kernels: the generator of Park and Miller, whose state is one integer."""

import random

MODULUS = 2**31 - 1


def first_state(rng: random.Random) -> int:
    return rng.randrange(1, MODULUS)


def next_state(state: int) -> int:
    """Divided by `MODULUS`, a state is uniform between 0 and 1, and is never either."""
    return state * 48271 % MODULUS

"""A sampling to share among workers, and a way to disturb it."""

import random

from petriplant.mpc import risk
from support.shops import random_jobs, shop_net

SHOP = shop_net(random_jobs(random.Random(0), 2, 2), mtbf=15, repair={"rate": 0.5})


def figures(runs=6000, **options):
    result = risk(SHOP, runs=runs, seed=3, **options)
    return result.to_dict() | {"seconds": list(result.makespans.values)}


def once(disturb, after=2000):
    """A `progress` that calls `disturb` at that run or point, and the list of what that gave."""
    calls = []

    def progress(text):
        if not calls and text.startswith(("Run ", "Point ")) and int(text.split()[1]) >= after:
            calls.append(disturb())

    return progress, calls

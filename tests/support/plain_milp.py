"""A MILP that is written row by row, and solved by SciPy."""

import math

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array


class Program:
    """A least cost over unknowns that are not negative. A sum is a list of (unknown, factor)."""

    def __init__(self):
        self.highest, self.whole, self.cost, self.rows = [], [], [], []
        self.one = self.unknown(1)
        self.require([(self.one, 1)], 1, 1)

    def unknown(self, highest=math.inf, whole=False):
        self.highest.append(highest)
        self.whole.append(whole)
        return len(self.highest) - 1

    def binary(self):
        return self.unknown(1, whole=True)

    def require(self, terms, low=-math.inf, high=math.inf):
        self.rows.append((terms, low, high))

    def totals(self, changes):
        """For each of these sums, one that equals it and all before it."""
        totals, total = [], []
        for change in changes:
            if change:
                new = self.unknown()
                self.require([*total, *change, (new, -1)], 0, 0)
                total = [(new, 1)]
            totals.append(total)
        return totals

    def solve(self):
        cost = np.zeros(len(self.highest))
        for unknown, factor in self.cost:
            cost[unknown] += factor
        terms, lows, highs = zip(*self.rows, strict=True)
        entries = [(k, *term) for k, row in enumerate(terms) for term in row]
        rows, columns, factors = zip(*entries, strict=True)
        matrix = coo_array((factors, (rows, columns)), (len(terms), len(cost)), dtype=float).tocsr()
        rules = {"constraints": LinearConstraint(matrix, lows, highs)}
        highest, whole = np.array(self.highest, dtype=float), np.array(self.whole)
        bounds, options = Bounds(0, highest), {"mip_rel_gap": 0}
        found = milp(cost, integrality=whole, bounds=bounds, options=options, **rules)
        if found.status == 2:
            return None
        # With the whole numbers rounded and fixed, no size leans on their tolerance.
        fixed = np.where(whole, found.x.round(), 0)
        found = milp(cost, bounds=Bounds(fixed, np.where(whole, fixed, highest)), **rules)
        assert found.success, found.message
        return found


def times(terms, factor):
    return [(unknown, own * factor) for unknown, own in terms]

"""A MILP that is written row by row, and solved by HiGHS.

It does not use `scipy.optimize.milp`. SciPy 1.17 has HiGHS 1.12, which calls worse points of some
time-grid models optimal, with its presolve and without.
"""

import math

import highspy
import numpy as np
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
        """The least cost and the unknowns there, or None."""
        cost = np.zeros(len(self.highest))
        for unknown, factor in self.cost:
            cost[unknown] += factor
        terms, lows, tops = zip(*self.rows, strict=True)
        entries = [(k, *term) for k, row in enumerate(terms) for term in row]
        rows, columns, factors = zip(*entries, strict=True)
        matrix = coo_array((factors, (rows, columns)), (len(terms), len(cost)), dtype=float).tocsr()
        highs, count = highspy.Highs(), len(cost)
        highs.silent()
        highs.setOptionValue("mip_rel_gap", 0.0)
        every, whole = np.arange(count), np.flatnonzero(self.whole)
        highs.addVars(count, np.zeros(count), np.array(self.highest, dtype=float))
        highs.changeColsCost(count, every, cost)
        highs.changeColsIntegrality(count, every, np.array(self.whole, dtype=np.uint8))
        rows = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        highs.addRows(len(terms), np.array(lows, dtype=float), np.array(tops, dtype=float), *rows)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return None
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        # With the whole numbers rounded and fixed, no size leans on their tolerance.
        fixed = np.array(highs.getSolution().col_value)[whole].round()
        highs.changeColsBounds(len(whole), whole, fixed, fixed)
        highs.changeColsIntegrality(count, every, np.zeros(count, dtype=np.uint8))
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return highs.getObjectiveValue(), highs.getSolution().col_value


def times(terms, factor):
    return [(unknown, own * factor) for unknown, own in terms]

"""Sharing out one stock among orders that compete for it, with each other and with batches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..units._interface import Vector

_SUM_ERROR = 1e-11
"""The share by which rounding may raise a running sum of amounts."""


@dataclass(frozen=True, slots=True, eq=False)
class Claim:
    """An amount to take from instant `first` on. If it is `binding`, all of it must be taken.

    `saving` has an entry for each instant that may serve it: what a unit taken then is worth.
    """

    amount: float
    binding: bool
    first: int
    saving: Vector

    @property
    def instants(self) -> range:
        """The instants that may serve the claim."""
        return range(self.first, self.first + len(self.saving))


def unit_for(largest: float, low: float, high: float) -> float:
    """A power of two that brings a number near to a range in which HiGHS is exact."""
    return 2.0 ** round(math.log2(largest / min(max(largest, low), high)))


def share_out(claims: Sequence[Claim], levels: Vector, storage: float) -> Vector:
    """What each claim takes at each instant, from a stock that would otherwise have `levels`.

    Nothing beats serving every claim at its first instant, if the stock allows that.
    """
    takes = np.zeros((len(claims), len(levels)))
    for row, claim in zip(takes, claims, strict=True):
        row[claim.first] = claim.amount
    taken = takes.sum(axis=0).cumsum()
    wanted = all(len(c.saving) and (c.binding or c.saving[0] > 0) for c in claims)
    if wanted and (taken <= np.maximum(0.0, levels) + _SUM_ERROR * taken).all():
        return takes
    in_turn = _in_turn(claims, levels, storage)
    return _solved(claims, levels, storage) if in_turn is None else in_turn


def _in_turn(claims: Sequence[Claim], levels: Vector, storage: float) -> Vector | None:
    """First come, first served. That is best if none is binding, and a unit saves the same for all
    that are open, and more the sooner it comes. None if not, or if the storage overflows."""
    oldest = min(claims, key=lambda claim: claim.first)
    saving = oldest.saving
    alike = all(np.array_equal(c.saving, saving[c.first - oldest.first :]) for c in claims)
    if not (alike and saving.any() and oldest.instants.stop == len(levels)):
        return None
    if any(claim.binding for claim in claims) or (np.diff(saving) > 0).any():
        return None
    left = np.minimum.accumulate(levels[::-1])[::-1].clip(0.0)
    totals = np.zeros((len(claims), len(levels)))
    for k in sorted(range(len(claims)), key=lambda k: claims[k].first):
        first = claims[k].first
        totals[k, first:] = np.minimum(left[first:], claims[k].amount)
        left = left - totals[k]
        left = np.minimum.accumulate(left[::-1])[::-1]
    fits = (levels - totals.sum(axis=0) <= storage).all()
    return np.diff(totals, prepend=0.0) if fits else None


def _solved(claims: Sequence[Claim], levels: Vector, storage: float) -> Vector:
    """One linear program finds the least shortfall and overflow; within those, a second saves."""
    from scipy import sparse
    from scipy.optimize import linprog

    owner = np.repeat(np.arange(len(claims)), [len(claim.instants) for claim in claims])
    instant = np.concatenate([claim.instants for claim in claims])
    saving = np.concatenate([claim.saving for claim in claims])
    binding = np.array([claim.binding for claim in claims], dtype=float)
    m, n = len(owner), len(levels)
    by_claim = sparse.coo_array((np.ones(m), (owner, np.arange(m))), shape=(len(claims), m))
    by_instant = sparse.coo_array((np.ones(m), (instant, np.arange(m))), shape=(n, m))
    # The unknowns: each take, the total taken up to each instant, and each instant's overflow.
    eye, none = sparse.eye_array(n), sparse.coo_array((n, n))
    running = sparse.hstack([-by_instant, eye - sparse.eye_array(n, k=-1), none])
    limits = sparse.block_array(
        [[by_claim, None, None], [-by_claim, None, None], [None, -eye, -eye]]
    )
    largest = max(claim.amount for claim in claims)
    unit = unit_for(largest, 1.0, 1e6)
    amounts, room = (
        [claim.amount / unit for claim in claims],
        np.minimum((storage - levels) / unit, 1e18),
    )
    levels = levels / unit

    def solve(
        worth: Vector, overflow_cost: float, least: Vector, overflow: Vector
    ) -> Vector | None:
        highest = np.concatenate([np.full(m, np.inf), np.maximum(0.0, levels), overflow])
        return linprog(
            np.concatenate([-worth, np.zeros(n), np.full(n, overflow_cost)]),
            A_ub=limits,
            b_ub=np.concatenate([amounts, -least, room]),
            A_eq=running,
            b_eq=np.zeros(n),
            bounds=np.column_stack([np.zeros_like(highest), highest]),
        ).x

    takes = np.zeros((len(claims), n))
    best = solve(binding[owner], 0.5 / n, np.zeros(len(claims)), np.full(n, np.inf))
    if best is not None and saving.any():
        worth = saving / unit_for(saving.max(), 1e3, 1e9)
        served, overflow = binding * (by_claim @ best[:m]), np.maximum(0.0, best[m + n :])
        if (cheapest := solve(worth, 0.0, served, overflow)) is not None:
            best = cheapest
    if best is not None:
        takes[owner, instant] = np.maximum(0.0, best[:m]) * unit
    return takes

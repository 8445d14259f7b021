"""Refining the control grid and the elements until finer ones gain nothing and break nothing."""

from itertools import pairwise

import numpy as np

from ...runs._interface import Progress
from .._simulate import Trajectory, Vector, scales_of
from .._tolerances import NEGLIGIBLE, ROUND_OFF
from .parameters import REFINEMENT
from .programs import Programs
from .run import Run, divided
from .verifier import ALLOWED, Verdict, Verifier


def refine(
    verifier: Verifier,
    programs: Programs,
    verdict: Verdict,
    edges: Vector,
    adapt: bool,
    progress: Progress,
) -> bool:
    """Offer the verifier ever finer forms of a run that was solved on the elements `edges`.

    The control grid changes only if it may `adapt`. Tells whether the result has settled.
    """
    dynamics = programs.dynamics
    back_off, last_miss = np.zeros(len(dynamics.conditions)), np.inf
    adapt, capped, rescaled = adapt and bool(dynamics.model.controls), False, False
    for _ in range(REFINEMENT.most_rounds):
        run, path = verdict.run, verdict.path
        edges = edges if run.elements is None else run.elements
        grid = _finer_grid(run) if adapt else run.edges
        if len(grid) > max(REFINEMENT.most_intervals + 1, len(run.edges)):
            grid, capped = run.edges, True
        adapt = len(grid) > len(run.edges)
        if rescaled and not adapt and verdict.passed and verdict.drift < REFINEMENT.allowed_drift:
            return not capped
        stalled, last_miss = verdict.miss > max(ALLOWED, last_miss / 2), verdict.miss
        if stalled and verdict.miss < 10 * ALLOWED:
            back_off = back_off + verdict.gaps
        if path is None:
            edges = divided(edges, 2)
        elif stalled or verdict.drift > REFINEMENT.allowed_drift or verdict.end_miss > ALLOWED:
            edges = _finer_elements(edges, path, list(dynamics.model.states))
        edges = _merged(
            _merged(grid, edges, 0.2), np.array(verdict.peaks), REFINEMENT.peak_distance
        )
        if len(edges) > REFINEMENT.most_elements + len(grid):
            break
        progress(f"{len(grid) - 1} intervals, {len(edges) - 1} elements")
        program = programs.on(grid, edges)
        task = (run.size, verifier.durations, verifier.objective, run.on(grid))
        found = program.solve(*task, back_off, path) if verdict.drift < 0.1 else None
        if not (found := found or program.solve(*task, 0 * back_off, last_chance=True)):
            break
        # The scales came from a guess; they are right once a solve hardly moves the objective.
        gain = abs(found.final - run.final) / (abs(found.final) + _negligible(verifier, path))
        adapt, rescaled = adapt and gain > REFINEMENT.least_gain, gain < 0.1
        best, verdict = verifier.best, verifier.verify(found)
        # A patient program starts afresh, so further rounds would only wander among optima.
        wandering = programs.patient and verdict.passed and not adapt
        if wandering and best and best.cost - verdict.cost < REFINEMENT.least_gain * abs(best.cost):
            return not capped
    return False


def _negligible(verifier: Verifier, path: Trajectory | None) -> float:
    """An objective so small that it is as good as 0."""
    course = np.nan_to_num(verifier.final.evaluate(path.values), posinf=0, neginf=0) if path else 0
    return REFINEMENT.zero_objective * float(np.max(np.abs(course))) + NEGLIGIBLE


def _finer_grid(run: Run) -> Vector:
    """The control grid, cut where a step loses most: the square of its jump, times its width."""
    spans = np.maximum(np.ptp(run.scaled_controls, axis=0), REFINEMENT.least_span)
    jumps = np.pad((np.abs(np.diff(run.scaled_controls, axis=0)) / spans).max(axis=1), 1)
    if jumps.max() < REFINEMENT.least_jump:
        return run.edges
    loss = np.maximum(jumps[:-1], jumps[1:]) ** 2 * np.diff(run.edges)
    parts = np.ceil(np.cbrt(loss / max(loss.max() / 63, 0.9 * loss.mean())))
    return divided(run.edges, np.maximum(1, parts).astype(int))


def _finer_elements(edges: Vector, path: Trajectory, states: list[str]) -> Vector:
    """`edges`, halved again and again where a cubic follows the integrated states worst."""
    shares = path.time / path.time[-1]
    course = path._table(states)
    course = course / scales_of(course)

    def error(low: float, high: float) -> float:
        inside = slice(np.searchsorted(shares, low), np.searchsorted(shares, high, "right"))
        if inside.stop - inside.start < 6:
            return 0.0
        powers = np.vander((shares[inside] - low) / (high - low), 4)
        fitted = powers @ np.linalg.lstsq(powers, course[inside], rcond=None)[0]
        return float(np.abs(fitted - course[inside]).max() * np.sqrt(high - low))

    pending = [(error(low, high), low, high) for low, high in pairwise(edges)]
    allowed, cuts = max(max(pending)[0] / 50, REFINEMENT.least_error), []
    while pending:
        found, low, high = pending.pop()
        if found > allowed:
            cuts.append(middle := (low + high) / 2)
            pending += [(error(low, middle), low, middle), (error(middle, high), middle, high)]
    return np.union1d(edges, cuts) if cuts else divided(edges, 2)


def _merged(kept: Vector, others: Vector, room: float) -> Vector:
    """`kept`, and those `others` that would leave no sliver.

    A sliver is less than the share `room` of both the gap that it falls in, and of its distance to
    the next of the others.
    """
    others = np.unique(others.round(13))
    if not len(others):
        return kept
    after = np.clip(np.searchsorted(kept, others), 1, len(kept) - 1)
    distance = np.minimum(others - kept[after - 1], kept[after] - others)
    gaps = np.diff(others, prepend=-np.inf, append=np.inf)
    least = room * np.minimum(kept[after] - kept[after - 1], np.minimum(gaps[:-1], gaps[1:]))
    return np.union1d(kept, others[distance > np.maximum(least, ROUND_OFF)])

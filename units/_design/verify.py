"""A plan on fresh samples: its cost, its margins, and how often it breaks each limit."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from ...runs import Sample
from ...runs._interface import Progress, share_interval
from .._simulate import Vector
from .cycle import Cycle, Grid
from .holding import Holding
from .local import TOLERANCE
from .parameters import VERIFICATION
from .program import peaks
from .replay import Replayed, replay
from .result import Course, Fault, LimitCheck, Verification, describe_excess
from .samples import Samples, Uncertainty
from .space import Plan


@dataclass(frozen=True, slots=True)
class SampleStatistics:
    """The mean `costs` by group, and mean plus back-off in `excess` by group, window and limit.

    By sample: `each_cost`, the highest excess of each limit in `tops`, and the `totals`. A sample
    that has no steady state, or diverges, is NaN there, and is left out of the means. So is one
    for which the cost or a limit has no value; `undefined` says which.
    """

    costs: Vector
    excess: Vector
    each_cost: Vector
    tops: Vector
    totals: Vector
    undefined: str | None


def per_group(uncertainty: Uncertainty, samples: int) -> int:
    """How many of `samples` go to each realisation."""
    if not uncertainty.random:
        return 1
    return max(min(samples, VERIFICATION.fewest_in_group), samples // len(uncertainty.named))


def simulate_samples(
    cycle: Cycle, plan: Plan, samples: Samples, count: int, grid: Grid, back_off: float
) -> SampleStatistics:
    """Each `count` samples in a row are a group. One that loses too many has no finite excess."""
    room, limits = cycle.room(grid), len(cycle.scales)
    costs, tops = np.empty(len(samples)), np.full((limits, len(samples)), -np.inf)
    totals = np.empty((len(cycle.loop.totals), len(samples)))
    excess: list[Any] = []
    sums: dict[int, Vector] = {}
    singles: list[Vector] = []

    def watch(number: int, record: Vector) -> None:
        top = peaks(record)
        tops[:, part] = np.maximum(tops[:, part], top)
        if count == 1:
            singles.append(top)
            return
        if not (sound := np.isfinite(top).all(axis=0)).all():
            record = record[:, :, sound]
        if record.size:
            moments = sums.setdefault(
                number, np.array([record[:, :, 0], *np.zeros((3, *record.shape[:2]))])
            )
            record -= moments[0][:, :, None]  # sums about a first sample lose no digits
            moments[1] += record.shape[2]
            moments[2] += record.sum(axis=2)
            moments[3] += np.einsum("...k,...k", record, record)
        else:
            sums.setdefault(number, np.full((4, *record.shape[:2]), np.nan))

    whole = len(samples) if count == 1 else count
    for group in range(0, len(samples), whole):
        for first in range(group, group + whole, room):
            part = slice(first, min(first + room, group + whole))
            lanes = cycle.lanes([plan], samples, np.arange(part.start, part.stop))
            costs[part], totals[:, part] = cycle.run(lanes, grid, watch)
            excess += list(np.transpose(singles, (2, 0, 1))) if singles else []
            singles.clear()
        if sums:
            excess.append([_backed_off(window_sums, back_off) for window_sums in sums.values()])
            sums.clear()
    lost = ~(np.isfinite(costs) & np.isfinite(tops).all(axis=0))
    undefined = _undefined(cycle, costs, tops, totals)
    costs[lost], tops[:, lost] = np.nan, np.nan
    gone = lost.reshape(-1, count).mean(axis=1)
    found = np.array(excess) / cycle.scales
    found[gone > NormalDist().cdf(-back_off) / 2] = np.nan
    means = np.nan_to_num(costs).reshape(-1, count).mean(axis=1) / (1 - gone)
    return SampleStatistics(means, found, costs, tops / cycle.scales[:, None], totals, undefined)


def _undefined(cycle: Cycle, costs: Vector, tops: Vector, totals: Vector) -> str | None:
    """A formula without a value, if all runs came to their end."""
    if not np.isfinite(totals).all():
        return None
    for limit, row in zip(cycle.loop.limits, tops, strict=True):
        if not np.isfinite(row).all():
            return f"the limit {limit.text!r}"
    return None if np.isfinite(costs).all() else f"the cost {cycle.problem.cost.text!r}"


def _backed_off(sums: Vector, by: float) -> Vector:
    shift, count, sum_, squares = sums
    variance = np.maximum(squares - sum_**2 / count, 0) / np.maximum(count - 1, 1)
    return peaks(shift + sum_ / count + by * np.sqrt(variance))


def verified(
    cycle: Cycle,
    plan: Plan,
    grid: Grid,
    wanted: int,
    seed: int,
    stream: int,
    progress: Progress,
) -> tuple[Verification, Fault | None, Vector]:
    """The verdict on `plan`, what is at fault if it fails, and the highest excess of each limit.

    The kernel runs all samples on a finer grid. SciPy repeats typical ones and the worst ones,
    and the grid is refined until the two agree.
    """
    uncertainty, count = cycle.uncertainty, per_group(cycle.uncertainty, wanted)
    samples = uncertainty.draw(range(len(uncertainty.named)), count, seed, stream)
    back_off = cycle.problem.back_off * uncertainty.random
    holding = Holding(cycle, uncertainty, range(len(uncertainty.named)))
    unstable, space = holding.unstable(plan), cycle.space
    grid = grid.graded(float(cycle.fastest([plan])[0]))
    steps = (space.high[space.transition].sum() + space.high[space.production].sum()) / grid.step
    work = steps * max(len(samples), VERIFICATION.most_replayed)
    fines = [2, 4, 12] if uncertainty.random else [4, 12, 36]
    fines += [more for k in (3, 9) if (more := k * fines[2]) * work <= VERIFICATION.most_work]
    for fine in fines[: 1 if unstable else None]:
        progress(f"verifying on {len(samples):,} runs")
        full = simulate_samples(cycle, plan, samples, count, grid.finer(fine), back_off)
        chosen, replayed, difference = _to_replay(full), None, math.inf
        if len(chosen):
            replayed = replay(cycle, cycle.lanes([plan], samples, chosen), grid.finer(fine))
        if replayed:
            ours, theirs = full.tops[:, chosen], replayed.excess.max(axis=0)
            gaps = np.abs(ours - theirs) / (1 + 20 * np.abs(theirs))
            cost_errors = np.abs(full.each_cost[chosen] - replayed.costs) / replayed.cost_size
            difference = float(max(gaps.max(), cost_errors.max()))
        if difference <= VERIFICATION.agreement or not len(chosen) or not full.excess.max() < 0.5:
            break
    if replayed:
        full.tops[:, chosen] = replayed.excess.max(axis=0)
        if count == 1:
            full.excess[chosen] = replayed.excess.transpose(2, 0, 1)
    weights = np.repeat(uncertainty.weights / count, count)
    excess = np.nan_to_num(full.excess, nan=math.inf, posinf=math.inf)
    checks = _checks(cycle, plan, full, excess)
    fault = holding.outside(plan)
    if excess.max() > TOLERANCE:
        fault = _fault(cycle, plan, excess, back_off, full.undefined)
    if unstable:
        fault = replace(fault, reason=f"{fault.reason} {unstable.reason}") if fault else unstable
    if not fault and not difference <= VERIFICATION.agreement:
        fault = Fault(
            "The design could not be verified: two integrators disagree on it. The model may "
            "jump in time, or the loop may be close to unstable."
        )
    sound = np.isfinite(full.each_cost)
    shares = weights[sound] / weights[sound].sum()
    totals = (full.totals[:, sound] @ shares)[:, None]
    measures = cycle.measures(cycle.lanes([plan], samples, np.zeros(1, int)), totals)
    cost = float(full.costs @ uncertainty.weights)
    broken = ~(full.tops <= TOLERANCE).all(axis=0)
    probability, interval = _chance(broken, uncertainty)
    verification = Verification(
        valid=fault is None,
        cost=_finite(cost),
        cost_interval=_cost_interval(full, uncertainty, cost),
        measures={name: float(value[0]) for name, value in measures.items()} if sound.any() else {},
        limits=checks,
        probability=probability,
        interval=interval,
        runs=len(samples),
        lost=int((~sound).sum()),
        replayed=len(chosen) if replayed else 0,
        difference=_finite(difference),
        course=_course(cycle, replayed) if replayed else None,
    )
    return verification, fault, excess.max(axis=(0, 1))


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _to_replay(full: SampleStatistics) -> Any:
    """The samples that did not diverge: all, or typical ones and the worst for each limit."""
    sound = np.flatnonzero(np.isfinite(full.each_cost) & (full.tops.max(axis=0) < 1e3))
    if len(sound) <= VERIFICATION.most_replayed:
        return sound
    typical = sound[np.linspace(0, len(sound) - 1, VERIFICATION.typical).astype(int)]
    each = max(1, (VERIFICATION.most_replayed - VERIFICATION.typical) // len(full.tops))
    return np.union1d(typical, sound[np.argsort(full.tops[:, sound], axis=1)[:, -each:]])


def _chance(broken: Any, uncertainty: Uncertainty) -> tuple[float, tuple[float, float]]:
    """Exact for a list. Otherwise Wilson's interval, for the draws that all realisations share."""
    by_draw = uncertainty.weights @ broken.reshape(len(uncertainty.named), -1)
    share = min(1.0, round(float(by_draw.mean()), 12))
    if not uncertainty.random:
        return share, (share, share)
    low, high = share_interval(round(share * len(by_draw)), len(by_draw))
    return share, (min(low, share), max(high, share))


def _cost_interval(
    full: SampleStatistics, uncertainty: Uncertainty, cost: float
) -> tuple[float, float] | None:
    if not uncertainty.random or not math.isfinite(cost):
        return (cost, cost) if math.isfinite(cost) else None
    rows = full.each_cost.reshape(len(uncertainty.named), -1)
    by_draw = uncertainty.weights @ np.nan_to_num(rows - np.nanmean(rows, axis=1, keepdims=True))
    half = float(np.ptp(Sample(by_draw.tolist()).interval or (0.0, 0.0))) / 2
    return cost - half, cost + half


def _checks(
    cycle: Cycle, plan: Plan, full: SampleStatistics, excess: Vector
) -> tuple[LimitCheck, ...]:
    problem, checks = cycle.problem, []
    listed = problem.realisations.places if problem.realisations else ()
    unknown = {*listed, *problem.random, *problem.disturbances}
    design = dict(zip(problem.design, plan.values.tolist(), strict=False))
    known = problem._parameters() | design
    constants = problem.model._with(parameters=known)._constants(known["size"])
    constant = constants.keys() - problem.model._depending_on(unknown)
    for k, limit in enumerate(cycle.loop.limits):
        if limit.when == "steady":
            continue
        margin = _finite(-excess[:, :, k].max() * cycle.scales[k])
        bound = worst = None
        for side, sign in ((limit.low, 1), (limit.high, -1)):
            if side is not None and side.names <= constant:
                bound = _finite(side.evaluate(constants))
                worst = None if margin is None or bound is None else bound + sign * margin
        group = int(excess[:, :, k].max(axis=1).argmax())
        realisation = dict(cycle.uncertainty.named[group]) or None
        chance = _chance(~(full.tops[k] <= TOLERANCE), cycle.uncertainty)
        checks.append(LimitCheck(limit.text, margin, bound, worst, *chance, realisation))
    return tuple(checks)


def _fault(
    cycle: Cycle, plan: Plan, excess: Vector, back_off: float, undefined: str | None
) -> Fault:
    uncertainty, names = cycle.uncertainty, list(cycle.problem.grades)
    group, number, limit = map(int, np.unravel_index(excess.argmax(), excess.shape))
    lanes = cycle.lanes([plan], cycle.nominal.sigma_points([0], 0), np.zeros(1, int))
    window = list(cycle.windows(lanes, cycle.steady_start(lanes, lanes.parameters)[1]))[number]
    before, grade = (names[plan.order[slot]] for slot in (window.slot - 1, window.slot))
    when = (
        f"while {grade!r} is made"
        if window.producing
        else f"on the way from {before!r} to {grade!r}"
    )
    when += f", in {uncertainty.describe(group)}" if uncertainty.named[group] else ""
    realisation, worst = dict(uncertainty.named[group]) or None, excess[group, number, limit]
    if not math.isfinite(worst):
        share = "too many of its runs have" if uncertainty.random else "it has"
        text = f"{share} no steady state to start from, or the loop diverges"
        text = f"{undefined} has no finite value" if undefined else text
        text += f", in {uncertainty.describe(group)}" if realisation else ""
        return Fault(f"The design fails: {text}.", None, None, realisation)
    broken = cycle.loop.limits[limit].text
    when += f", with a back-off of {back_off:g}" * uncertainty.random
    text = f"The design breaks {broken!r} {when}: {describe_excess(worst * cycle.scales[limit])}."
    return Fault(text, grade, broken, realisation)


def _course(cycle: Cycle, replayed: Replayed) -> Course:
    values = {name: replayed.values[name] for name in cycle.loop.shown}
    return Course(
        replayed.time,
        {name: np.median(rows, axis=1) for name, rows in values.items()},
        {name: rows.min(axis=1) for name, rows in values.items()},
        {name: rows.max(axis=1) for name, rows in values.items()},
        {name: replayed.values[f"{name} wanted"][:, 0] for name in cycle.loop.targets},
    )

"""How far a recipe backs off, so that its batches miss a condition with at most some chance."""

from collections.abc import Mapping
from statistics import NormalDist

from ..plant._interface import Operation, spread_of
from ..runs._interface import insisted
from ..units import ControlError, Model
from ..units._interface import TIME_RTOL, Misses, Objective, Run, SpreadUnit, backed_off
from ._cache import Store
from ._levels import ends_at_once, quickest
from ._parameters import BACK_OFF, COARSE
from ._target import Target, formula_of

_STORE = Store("back-off", method=1)
_SURE = 1e-12


def distance_for(chance: float) -> float:
    """The standard deviations beyond which a normal variable lies with this chance."""
    return -NormalDist().inv_cdf(min(max(chance, _SURE), 1 - _SURE))


def next_distance(distance: float, chance: float, allowed: float) -> float:
    """For a profile that has this `chance` at the `distance`. No condition alone gets more."""
    if allowed * BACK_OFF.near <= chance <= allowed:
        return distance
    aim = distance_for(allowed * (1 + BACK_OFF.near) / 2)
    return max(aim, distance + aim - distance_for(chance))


def target_of(
    operation: Operation,
    inherits: Mapping[str, float],
    sizes: tuple[float, float],
    reach: float | None,
) -> Target:
    """With what it inherits and its back-off. Raises a `ControlError` if none is enough."""
    model = operation.model_with(inherits)
    assert model is not None
    if operation.off_spec is None:
        return Target(model, inherits)
    spread = spread_of(operation, inherits)
    content = model._fingerprint(), spread.true._fingerprint(), spread.widths, spread.allowed
    key = _STORE.key(*content, sizes, reach)
    if (found := _STORE.get(key)) is None:
        with insisted():
            found = _calibrated(model, spread, _reference(operation, model, sizes, reach), reach)
        _STORE.put(key, found)
    if not found[0]:
        return Target(model, inherits)
    assert operation.feedback is not None
    shared = inherits.keys() - operation.feedback[1].parameters.keys()
    backed, knob = backed_off(model, spread, found[0], found[1], shared)
    return Target(backed, inherits, knob)


def _reference(
    operation: Operation, model: Model, sizes: tuple[float, float], reach: float | None
) -> Run:
    """The quickest batch; or if that ends at once, one that makes the most in a while."""
    from ..units._interface import Optimiser

    run = quickest(model, sizes, reach)
    if ends_at_once(run, reach) and reach and operation.outcomes.produces:
        made = formula_of(operation, ("produces", next(iter(operation.outcomes.produces))))
        optimiser = Optimiser(model, made, intervals=COARSE.intervals)
        return optimiser.solve(run.size, (reach / 8, reach / 8), Objective(final=-1.0))
    return run


def _calibrated(
    model: Model, spread: SpreadUnit, nominal: Run, reach: float | None
) -> tuple[tuple[tuple[float, ...], ...], float]:
    """The directions in which it backs off, and the distance."""
    from ..units._interface import Optimiser

    size, misses = nominal.size, spread.misses(nominal.profile(model), nominal.size)
    directions, distance = misses.directions, distance_for(spread.allowed * (1 + BACK_OFF.near) / 2)
    if misses.chance > spread.allowed and (misses.worst.exact or not directions):
        raise _out_of_reach(misses, spread)
    longest = max(reach or 0.0, COARSE.ratio_without_horizon * nominal.duration)
    durations, objective = (
        (max(TIME_RTOL * longest, nominal.duration), longest),
        Objective(time=1.0),
    )

    def tried(distance: float) -> Misses | None:
        backed = backed_off(model, spread, directions, distance)[0]
        try:
            run = Optimiser(backed, intervals=COARSE.intervals).solve(size, durations, objective)
        except ControlError:
            return None
        return spread.misses(run.profile(backed), size)

    kept = 0.0
    for _ in range(BACK_OFF.rounds if directions else 0):
        if (found := tried(distance)) is None:
            break
        kept, misses = distance, found
        if found.chance <= spread.allowed:
            return directions, distance
        distance = next_distance(distance, found.chance, spread.allowed)
    for _ in range(BACK_OFF.halvings if directions else 0):
        if misses.chance <= spread.allowed and kept:
            break
        if (found := tried(middle := (kept + distance) / 2)) is None:
            distance = middle
        else:
            kept, misses = middle, min(misses, found, key=lambda each: each.chance)
    if misses.chance > spread.allowed:
        raise _out_of_reach(misses, spread)
    return directions, kept


def _out_of_reach(misses: Misses, spread: SpreadUnit) -> ControlError:
    least = f"the least chance of a miss that was reached is {100 * misses.chance:.3g} %"
    allowed = f"an 'off_spec' of {spread.allowed:g}"
    return ControlError(f"no back-off keeps {misses.worst} within {allowed}: {least}")

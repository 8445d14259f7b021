"""The notes on a finished fit: what the data do not fix, and where they disagree with the model."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...inputs._interface import listed
from .._model import Model
from .._simulate import Vector
from .._tolerances import NEGLIGIBLE
from .data import lines_of
from .noise import Noise
from .parameters import FIT
from .replay import Replay
from .result import Fit
from .uncertainty import Linearised

_FAR_START = 0.15
"""A first reading is far from the start beyond this share of its variable's largest reading."""
_FAR_START_WITH_TREND = 0.03
"""The same where the residuals have a trend, which a wrong start would explain."""
_REMEDY = "Fix one of them in the model, or add readings under other conditions."


def tied_groups(replay: Replay, local: Linearised) -> list[list[str]]:
    """The unknowns that the data do not fix, in groups that make up for each other."""
    from scipy.sparse.csgraph import connected_components

    names = [*replay.parameters, *(f"start of {state}" for _, state in replay.estimated)]
    labels = connected_components(local.ties, directed=False)[1]
    return [
        list(dict.fromkeys(names[k] for k in np.flatnonzero(labels == label)))
        for label in np.unique(labels[local.loose])
    ]


def correlated_pairs(correlations: Mapping[str, Mapping[str, float]]) -> list[list[str]]:
    """The parameters whose errors go almost wholly together."""
    names = list(correlations)
    return [
        [one, other]
        for k, one in enumerate(names)
        for other in names[k + 1 :]
        if abs(correlations[one][other]) >= FIT.high_correlation
    ]


def parameter_notes(
    fit: Fit, model: Model, tied: Sequence[Sequence[str]], bounds: Mapping[str, tuple[float, float]]
) -> Iterator[str]:
    """What the data leave open, and what the bounds did."""
    for group in tied:
        if len(group) == 1:
            yield f"The data do not fix {group[0]!r}: no reading depends on it here."
        else:
            yield (
                f"The data cannot tell {listed(group)} apart: other values of them fit just as "
                f"well. {_REMEDY}"
            )
    for one, other in correlated_pairs(fit.correlations):
        yield (
            f"The data can hardly tell {one!r} and {other!r} apart: their correlation is "
            f"{fit.correlations[one][other]:.4f}. {_REMEDY}"
        )
    for name, value in fit.parameters.items():
        first, (low, high), error = model.parameters[name], bounds[name], fit.errors[name]
        if not low <= first <= high:
            yield f"The model's {name!r} of {first:g} is out of bounds, so the fit began at one."
        if name in fit.at_bounds:
            yield f"{name!r} is at its {fit.at_bounds[name]} bound of {value:g}."
        elif value < 0 < first and low == -np.inf:
            yield f"{name!r} has turned negative. If it cannot be, use --bounds {name}=0:inf."
        elif error is not None and 2 * error > abs(value):
            yield f"The data hardly fix {name!r}: its standard error is over half of its value."


def reading_notes(replay: Replay, local: Linearised, model: Model) -> Iterator[str]:
    """What the residuals say against the model, the starts or the stated noise."""
    outputs, noise = replay.data.outputs, local.noise
    if names := sorted({state for _, state in replay.estimated}):
        yield (
            f"The start of {listed(names)} is estimated"
            + " for each batch. To keep the model's, use --model-start STATE." * replay.data.batched
            + "." * (not replay.data.batched)
        )
    yield from _start_notes(replay, local, model)
    if noise is None:
        yield "No reading is left over to show the noise, so there are no errors or intervals."
        return
    if local.trends:
        yield (
            f"Neighbouring residuals of {listed(outputs[v] for v in local.trends)} are alike: the "
            "model misses something, or the noise drifts. The intervals are widened for this, "
            "but may still be too narrow."
        )
    if noise.borrowed:
        yield (
            f"The readings of {listed(outputs[v] for v in noise.borrowed)} are too few to show "
            "their noise, so it is taken to be like that of the others. State it with --noise."
        )
    yield from _noise_notes(replay, local, noise)


def _start_notes(replay: Replay, local: Linearised, model: Model) -> Iterator[str]:
    starts = np.array([batch.start for batch in replay.data.batches])[replay.batch]
    at_start, gaps = replay.of_readings("time") == starts, abs(local.residuals)
    for v, name in enumerate(replay.data.outputs):
        own = replay.variable == v
        if name not in model.states or name in (state for _, state in replay.estimated):
            continue
        share = _FAR_START_WITH_TREND if v in local.trends else _FAR_START
        far = own & at_start & (gaps > share * replay.scale)
        if far.any() and gaps[far].max() >= gaps[own].max():
            k = int(np.argmax(gaps * far))
            start = local.values[k] * (abs(local.values[k]) > NEGLIGIBLE * replay.scale[k])
            yield (
                f"{name!r} starts at {start:z.4g}, but line "
                f"{replay.of_readings('lines')[k]} reads {replay.readings[k]:.4g}. If that is more "
                f"than noise, use --fit-start {name}."
            )


def _noise_notes(replay: Replay, local: Linearised, noise: Noise) -> Iterator[str]:
    from scipy.special import chdtr, stdtrit

    if noise.excess and noise.excess[1] >= 1:
        factor, freedom = noise.excess
        below = chdtr(freedom, factor * freedom)
        if min(below, 1 - below) < FIT.noise_surprise:
            yield (
                f"The residuals are {factor**0.5:.2g} times the stated noise. The intervals follow "
                "the residuals."
            )
    scores: Vector = local.residuals / np.sqrt(noise.variances)
    for v, name in enumerate(replay.data.outputs):
        own = (replay.variable == v) & local.counted
        if (freedom := min(int(own.sum()), local.freedom) - 1) < 3:
            continue
        others = np.maximum((scores[own] ** 2).sum() - scores**2, 0.0) / freedom
        limit = stdtrit(freedom, 1 - FIT.outlier_chance / (2 * local.counted.sum()))
        far = own & (scores**2 > limit**2 * others)
        far &= abs(local.residuals) > FIT.trend_size * replay.scale
        if far.any():
            lines = lines_of(replay.of_readings("lines")[far].tolist())
            yield f"{name!r} lies far from the fit in {lines}. It is kept; check it for a slip."

"""Fitting a model's parameters to a file of lab data or step tests."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...inputs import InputError
from ...inputs._interface import FilePath, listed, unknown
from ...runs._interface import Progress, insisted, quiet
from .._model import Model
from .._simulate import Vector
from .data import Start, read_data
from .estimation import Estimation
from .notes import correlated_pairs, parameter_notes, reading_notes, tied_groups
from .options import Bounds, NoiseOption, checked_bounds, checked_noise, checked_weights, names_of
from .replay import Replay
from .result import BatchStart, Fit
from .starts import choose_starts
from .uncertainty import Linearised


def fit(
    model: Model,
    path: FilePath,
    parameters: Sequence[str],
    *,
    size: float = 1.0,
    time_unit: str | None = None,
    start: Start = None,
    bounds: Bounds | None = None,
    noise: NoiseOption = None,
    weights: Mapping[str, float] | None = None,
    fit_start: Sequence[str] = (),
    model_start: Sequence[str] = (),
    ignore: Sequence[str] = (),
    progress: Progress = quiet,
) -> Fit:
    """Fit `parameters` by least squares, from the model's own values, to the table at `path`.

    Its columns are `time`, each control, any measured variables, and optionally `batch`; `ignore`
    names others. Times with a unit, and dates, need the model's `time_unit`. A batch begins at its
    first row, or at the time `start`. `fit_start` names states whose start is to be estimated, and
    `model_start` those that begin as the model says.

    `bounds` is like `{"k": (0, None)}`. `noise` is "absolute", "relative", 0.05 or "3%", for all
    variables or by name. `weights` multiply the variables' squared errors. Ctrl-C keeps the best
    so far.
    """
    names = names_of(parameters)
    if not names:
        raise InputError("name at least one parameter to fit.")
    for name in names:
        if name not in model.parameters:
            advice = f" To fit its start, use --fit-start {name}." * (name in model.states)
            raise InputError(unknown("parameter", name, model.parameters).cause + advice)
    began, limits = time.perf_counter(), checked_bounds(bounds, names)
    data = read_data(path, model, time_unit, names, start, names_of(ignore))
    stated, factors = checked_noise(noise, data.outputs), checked_weights(weights, data.outputs)
    has_column = [bool(np.isfinite(row).any()) for row in data.joined("deviations")]
    if twice := [n for n, has in zip(stated, has_column, strict=True) if has and stated[n].size]:
        raise InputError(f"a column gives the noise of {listed(twice)} already.", ("noise",))
    if factors and (any(has_column) or any(n.kind != "auto" for n in stated.values())):
        raise InputError("the noise sets the weights; give one or the other.", ("weights",))
    starts = choose_starts(model, data, size, names, names_of(fit_start), names_of(model_start))
    replay = Replay(model, size, data, starts, limits)
    if len(replay.readings) <= len(replay.first):
        more = f" and {len(replay.estimated)} starts" * bool(replay.estimated)
        raise InputError(f"has too few readings for {len(names)} parameters{more}.", file=str(path))
    estimation = Estimation(replay, list(stated.values()), factors, progress)
    try:
        with insisted():
            local = estimation.run()
            found = _with_uncertainty(_values(model, replay, estimation), replay, estimation, local)
            tied = tied_groups(replay, local)
            notes = [
                *parameter_notes(found, model, tied, limits),
                *reading_notes(replay, local, model),
            ]
            confounded = [g for g in tied if len(g) > 1] + correlated_pairs(found.correlations)
            found = replace(found, confounded=confounded, notes=[*data.notes, *notes])
    except KeyboardInterrupt:
        found = replace(_values(model, replay, estimation), converged=False)
    return replace(found, seconds=time.perf_counter() - began)


def _values(model: Model, replay: Replay, estimation: Estimation) -> Fit:
    """The best values so far, and the model's course with them."""
    data, best, names = replay.data, estimation.best, replay.parameters
    values = dict(zip(names, best.tolist(), strict=False))
    courses = [replay.course(b, best) for b in range(len(data.batches))]
    fitted = np.hstack([replay.table(b, course) for b, course in enumerate(courses)])
    measured = data.joined("readings")
    r2 = 1 - np.nanmean(((fitted - measured) / estimation.spreads[:, None]) ** 2, axis=1)

    def by_output(rows: Vector) -> dict[str, Vector]:
        return dict(zip(data.outputs, rows, strict=True))

    return Fit(
        model.replace(parameters=model.parameters | values), values, dict.fromkeys(names),
        dict(zip(data.outputs, r2.tolist(), strict=True)), estimation.converged,
        data.joined("time"), by_output(measured), by_output(fitted), seconds=0.0,
        intervals=dict.fromkeys(names),
        at_bounds={
            name: "lower" if best[k] == replay.low[k] else "upper"
            for k, name in enumerate(names)
            if best[k] in (replay.low[k], replay.high[k])
        },
        weighting=estimation.weighting,
        readings=dict(zip(data.outputs, np.isfinite(measured).sum(axis=1).tolist(), strict=True)),
        starts=[
            BatchStart(batch.name, state, value, (b, state) in replay.estimated, None)
            for b, batch in enumerate(data.batches)
            for state, value in replay.starts(b, best).items()
        ],
        notes=data.notes,
        batch=[batch.name for batch in data.batches for _ in batch.time],
        curves={
            batch.name: {"time": course.time + batch.start}
            | {name: course.values[name] for name in data.outputs}
            for batch, course in zip(data.batches, courses, strict=True)
        },
    )  # fmt: skip


def _with_uncertainty(found: Fit, replay: Replay, estimation: Estimation, local: Linearised) -> Fit:
    """`found` with its errors, its intervals and its noise, where the readings show any."""
    if (noise := local.noise) is None:
        return found
    outputs = replay.data.outputs
    spreads, halves = local.spreads(noise, estimation.weighting == "noise")
    errors = [None if loose else float(e) for loose, e in zip(local.loose, spreads, strict=True)]
    fixed = {name: k for k, name in enumerate(replay.parameters) if not local.loose[k]}
    covariance = local.covariance(noise, local.weights)
    sizes = np.sqrt(covariance.diagonal())
    of_starts = {
        (replay.data.batches[b].name, state): error
        for (b, state), error in zip(replay.estimated, errors[len(found.errors) :], strict=True)
    }
    residuals = np.full((len(outputs), len(found.time)), np.nan)
    residuals[replay.variable, replay.row] = local.residuals / np.sqrt(noise.variances)
    return replace(
        found,
        errors=dict(zip(replay.parameters, errors, strict=False)),
        intervals={
            name: local.interval(noise, k, halves[k]) if name in fixed else None
            for k, name in enumerate(replay.parameters)
        },
        correlations={
            one: {
                other: float(np.clip(covariance[j, k] / (sizes[j] * sizes[k]), -1, 1))
                for other, k in fixed.items()
            }
            for one, j in fixed.items()
        },
        noise={
            name: {"absolute": absolute, "relative": relative}
            for name, (absolute, relative) in zip(outputs, noise.sizes, strict=True)
        },
        starts=[replace(s, error=of_starts.get((s.batch, s.state))) for s in found.starts],
        residuals=dict(zip(outputs, residuals, strict=True)),
    )

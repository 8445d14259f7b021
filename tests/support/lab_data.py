"""Lab data from closed forms with seeded noise, and how often a fit's intervals cover the truth."""

from collections import Counter

import numpy as np
from scipy.special import lambertw

from petriplant.units import Model, fit

DECAY = Model(parameters={"k": 0.3}, states={"c": {"start": 10, "rate": "-k * c"}})
SERIES = Model(
    parameters={"k1": 0.4, "k2": 0.3},
    states={"a": {"start": 1, "rate": "-k1 * a"}, "b": {"start": 0, "rate": "k1 * a - k2 * b"}},
)
ENZYME = Model(
    parameters={"v": 1.5, "km": 2}, states={"s": {"start": 10, "rate": "-v * s / (km + s)"}}
)
ARRHENIUS = Model(
    parameters={"k0": 2e8, "E": 58e3, "T": 320},
    states={"c": {"start": 1, "rate": "-k0 * exp(-E / (8.314 * T)) * c"}},
)
TRUTH = {"k": 0.2, "k1": 0.5, "k2": 0.2, "v": 2.0, "km": 3.0}


def decay(time, start=10):
    return {"c": start * np.exp(-0.2 * time)}


def series(time, start=1):
    a = start * np.exp(-0.5 * time)
    return {"a": a, "b": 0.5 / 0.3 * (start * np.exp(-0.2 * time) - a)}


def enzyme(time, start=10):
    """The Michaelis-Menten equation, integrated by Lambert's W."""
    return {"s": 3 * lambertw(start / 3 * np.exp((start - 2 * time) / 3)).real}


def write(path, columns):
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    path.write_text("\n".join([",".join(columns), *rows]))
    return path


def noisy(course, time, noise, rng, starts=None):
    """Columns in which each variable has its (absolute, relative) `noise`."""
    batches = [course(time, start) for start in starts] if starts else [course(time)]
    columns = {"batch": np.repeat(range(len(batches)), len(time))} if starts else {}
    columns["time"] = np.tile(time, len(batches))
    for name, (absolute, relative) in noise.items():
        true = np.concatenate([batch[name] for batch in batches])
        columns[name] = rng.normal(true, np.hypot(absolute, relative * true))
    return columns


def coverage(path, model, course, time, noises, fits, starts=None, seed=0, **options):
    """The share of `fits` in which each parameter's interval holds its true value."""
    rng, covered = np.random.default_rng(seed), Counter()
    for _ in range(fits):
        write(path, noisy(course, time, noises, rng, starts))
        found = fit(model, path, list(model.parameters), **options)
        for name, ends in found.intervals.items():
            covered[name] += ends is not None and ends[0] <= TRUTH[name] <= ends[1]
    return {name: count / fits for name, count in covered.items()}

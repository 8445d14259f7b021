"""The stirred tank and the plug-flow reactor of Koller (2017), designed under uncertainty."""

from collections.abc import Iterator
from typing import Any

from ..units import DesignProblem, DesignResult, design, load_design
from ._study import Figure, Study

SUMMARY = "Size, tuning and order of grades together, under uncertainty, after Koller (2017)"
REMARKS = (
    "The published designs break the temperature limit in the thesis's own model, so their costs "
    "are no targets. With the printed rate constant the plug-flow reactor makes no grade; ours is "
    "ten times as large. Each design is a verified local optimum."
)
_BACK_OFFS = {0: 445, 1: 503, 2: 576, 3: 675}
_PUBLISHED_NOMINAL = {
    "design": {"V": 13.6},
    "order": list("ABCED"),
    "transition": {"A": 46.2, "B": 10, "C": 18.3, "E": 63.3, "D": 10},
    "controller": {"measured": "CB", "control": "Q", "gain": 1.95e6, "integral_time": 146},
}


def figures(study: Study) -> Iterator[Figure]:
    def solved(name: str, problem: DesignProblem, **options: Any) -> DesignResult:
        options = {**study.options(name), "workers": study.workers, **options}
        return study.keep(name, design(problem, **options))

    tank = load_design(study.file("robust-design.yaml"))
    nominal = tank.replace(realisations=None)
    theirs = solved("published", nominal.replace(**_PUBLISHED_NOMINAL))
    assert theirs.verification is not None
    yield Figure("cost_published_design", theirs.verification.cost, 177)
    yield Figure("peak_celsius_published_design", _worst(theirs, "celsius"))
    assert tank.realisations is not None
    frequencies = sorted({values["nu"] for values in tank.realisations.values})
    for name, problem, published in (
        ("nominal", nominal, 177),
        ("frequencies", tank.replace(realisations={"nu": frequencies}), 388),
        ("all_realisations", tank, 607),
    ):
        yield from _tank(name, solved(name, problem), published)
    yield from _tank("sequential", solved("sequential", tank, method="sequential"), None)

    random = load_design(study.file("robust-design-back-off.yaml"))
    for deviations, published in _BACK_OFFS.items():
        name = f"back_off_{deviations}"
        result = solved(name, random.replace(back_off=deviations))
        yield from _tank(name, result, published)
        yield Figure(f"share_too_hot_{name}", _worst(result, "celsius", "probability"))
    swinging = random.replace(random={**random.random, "nu": {"deviation": 0.0008}})
    yield from _tank("random_frequency", solved("random_frequency", swinging), 588)
    heater = random.model.replace(controls={"Q": [-7e5, 1.2e6]})
    blind = random.replace(model=heater, controller="open_loop", rate_limits={"Q": 1e4}, back_off=1)
    yield from _tank("open_loop", solved("open_loop", blind), 1104)

    tube = load_design(study.file("robust-design-plug-flow.yaml"))
    yield Figure("cost_plug_flow", solved("plug_flow", tube).cost, 1612)
    baseline = solved("plug_flow_sequential", tube, method="sequential")
    yield Figure("cost_plug_flow_sequential", baseline.cost, 2963)


def _tank(name: str, result: DesignResult, published: float | None) -> Iterator[Figure]:
    rates = [_worst(result, "d(Q)/dt", sign=sign) for sign in ("<=", ">=")]
    yield Figure(f"cost_{name}", result.cost, published)
    yield Figure(f"peak_celsius_{name}", _worst(result, "celsius"))
    yield Figure(f"peak_kw_per_s_{name}", max((abs(r) / 1e3 for r in rates if r), default=None))


def _worst(result: DesignResult, name: str, key: str = "worst", sign: str = "<=") -> float | None:
    checks = result.verification.limits if result.verification else ()
    return next((getattr(c, key) for c in checks if c.limit.startswith(f"{name} {sign}")), None)

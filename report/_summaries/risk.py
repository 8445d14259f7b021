"""Sampled runs."""

from dataclasses import replace
from itertools import pairwise

from ...mpc import PlantRiskResult, RiskResult
from ...mpc._interface import Outcomes
from ...plant._interface import clock_of
from ...runs._interface import share_interval
from .parts import Facts, Summary, Table, Text, Title, notes
from .schedule import checks, exposure_table, start_fact

_QUANTILES = (0.05, 0.5, 0.95)
_ENDS = {
    "stuck": "found no way to the goal",
    "forbidden": "met a forbidden marking",
    "endless": "were cut off as endless",
}


def risk_summary(result: RiskResult | PlantRiskResult) -> Summary:
    yield from _of_plant(result) if isinstance(result, PlantRiskResult) else _of_net(result)
    if result.interrupted:
        yield Text("The sampling was interrupted.", "warning")


def _span(interval: tuple[float, float] | None, form: str = ".6g") -> str:
    return f"{interval[0]:{form}} to {interval[1]:{form}}" if interval else ""


def _column(outcomes: Outcomes, most: int, partial: bool) -> list[str]:
    """A policy that completes fewer runs than the `most` has no figures of its own, which would
    leave out its worst runs. If some policy is `partial`, all have a mean over the same runs."""
    sample, runs = outcomes.objectives, outcomes.runs
    figures = [""] * (2 + len(_QUANTILES))
    if outcomes.completed == most > 0:
        levels = sample.quantiles
        figures = [
            f"{sample.mean:.6g}",
            _span(sample.interval),
            *(f"{levels[q]:.6g}" for q in _QUANTILES),
        ]
    common = "" if outcomes.common_mean is None else f"{outcomes.common_mean:.6g}"
    unfinished = [str(outcomes.unfinished), common] if partial else []
    shares = [
        f"{hits / max(1, runs):.1%} ({_span(share_interval(hits, runs), '.1%')})"
        for hits in (outcomes.deviations, *outcomes.on_time)
    ]
    means = [
        *([] if outcomes.overtime is None else [outcomes.overtime]),
        *outcomes.expired.values(),
    ]
    return [str(outcomes.completed), *unfinished, *figures, *shares, *(f"{x:.4g}" for x in means)]


def _of_plant(result: PlantRiskResult) -> Summary:
    planned, plant, kept = result.planned, result.planned.plant, result.kept
    yield Title(plant.name)
    if result.reason:
        yield Text(f"No schedule to run. {result.reason}", "bad")
        return
    named = {
        "replanned": result.replanned,
        "repaired": result.repaired,
        "kept, shifted right": kept,
    }
    policies = {name: outcomes for name, outcomes in named.items() if outcomes}
    most = max(outcomes.completed for outcomes in policies.values())
    partial = len(policies) > 1 and result.common_runs < kept.runs
    columns = {name: _column(outcomes, most, partial) for name, outcomes in policies.items()}
    common = f"mean over the {result.common_runs} that all completed"
    heads = ["completed runs", *(["runs that did not finish", common] if partial else ())]
    heads += [f"mean {plant.objective}", "its 95 % interval"]
    heads += [*(f"{q:.0%} quantile" for q in _QUANTILES), "runs with a failure"]
    with clock_of(plant).reading():
        names = (str(o).removeprefix("the order ").removeprefix("for ") for o in plant.orders)
        heads += [f"on time: {name}" for name in names]
    heads += ["mean overtime"] * (kept.overtime is not None)
    heads += [f"mean amount expired: {name}" for name in kept.expired]
    yield Table("Outcomes", ["", *columns], list(zip(heads, *columns.values(), strict=True)))
    shares = [[unit, f"{p:.1%}", _span(span, ".1%")] for unit, (p, span) in result.losses.items()]
    yield Table("Outcomes", ["unit", "share of the loss", "95 % interval"], shares)
    chance = sum(exposure.probability for exposure in planned.exposures)
    lines = {
        "Runs": f"{kept.runs} in {result.seconds:.2f} s",
        "Planned": f"{plant.objective} {result.nominal:.6g}, probability of a failure {chance:.4g}",
        **start_fact(clock_of(plant)),
    }
    if span := _span(result.gains.interval):
        way = "replanning" if result.replanned else "repairing"
        both = " where both complete" * partial
        lines["Gain"] = f"{result.gains.mean:.6g} by {way}{both}, 95 % interval {span}"
    if off_spec := result.off_spec:
        share, span = off_spec[0], _span(off_spec[1], ".1%")
        lines["Off spec"] = f"{share:.1%} of the batches on true units, 95 % interval {span}"
    yield Facts(lines)
    yield from notes(result.notes)
    yield replace(exposure_table(planned), most=0)
    if planned.found:
        yield from checks(plant, planned.validation, planned.validated_by, "Of the plan")


def _of_net(result: RiskResult) -> Summary:
    yield Title(result.net.name)
    if result.reason:
        yield Text(result.reason, "bad")
        return
    sample, unit = result.makespans, result.net.time_unit
    edges, counts = result.histogram()
    if len(counts) > 1:
        bars = ["█" * -(-30 * count // max(counts)) for count in counts]
        rows = [[*span, n, bar] for span, n, bar in zip(pairwise(edges), counts, bars, strict=True)]
        yield Table("Outcomes", [f"from ({unit})", "to", "runs", ""], rows, digits=4)
    others = [f"; {count} {_ENDS[end]}" for end, count in result.unfinished.items() if count]
    lines = {
        "Runs": f"{result.runs} by the policy '{result.policy}', in {result.seconds:.2f} s",
        "Completed": f"{result.completed}{''.join(others)}",
        "Deviated": f"{result.deviated or 0:.1%}",
    }
    if sample.mean is not None:
        span = _span(sample.interval)
        lines["Mean"] = f"{sample.mean:.6g} {unit}" + f", 95 % interval {span}" * bool(span)
        quantiles = (f"{q:.0%}: {time:.5g}" for q, time in sample.quantiles.items())
        lines["Quantiles"] = ", ".join(quantiles)
    if result.deadline is not None:
        chance, interval = result.chance_by(result.deadline)
        span = _span(interval, ".1%")
        lines["On time"] = f"{chance:.1%} by {result.deadline:g}, 95 % interval {span}"
    yield Facts(lines)

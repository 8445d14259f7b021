"""What is said about a design."""

from collections.abc import Mapping
from statistics import NormalDist

from ...units import DesignResult
from ...units._interface import Design, Verification
from .parts import Facts, Summary, Table, Text, Title


def design_summary(result: DesignResult) -> Summary:
    yield Title(result.problem.name)
    if result.fault:
        yield Text(result.fault.reason, "bad")
    if not (result.design and (check := result.verification)):
        return
    yield from _decisions(result.design, result.problem.time_unit)
    yield _limits(result, check)
    critical = [[_values(realisation)] for realisation in result.critical]
    yield Table("Limits", ["critical realisation"], critical, most=0)
    yield Facts(_facts(result, check))
    usual = max(0.05, 5 * NormalDist().cdf(-result.problem.back_off))
    if check.valid and (often := [limit for limit in check.limits if limit.interval[0] > usual]):
        worst = max(often, key=lambda limit: limit.probability)
        yield Text(
            f"The back-off holds at each instant, but {100 * worst.probability:.3g} % of runs "
            f"break {worst.limit!r} at some time. A larger back-off lowers that share.",
            "warning",
        )
    if result.timed_out or result.interrupted:
        yield Text("The search ended early: more time may give a better design.", "warning")


def _decisions(design: Design, unit: str) -> Summary:
    rows = [[name, f"{value:.6g}"] for name, value in design.variables.items()]
    for control, tuning in design.tuning.items():
        rows.append([f"gain of {control}", f"{tuning['gain']:.6g}"])
        rows.append([f"integral time of {control} ({unit})", f"{tuning['integral_time']:.6g}"])
    yield Table("Design", ["decision", "value"], rows)
    heads = ["grade", *(f"{head} ({unit})" for head in ("start", "transition", "production"))]
    slots = [[s.grade, s.start, s.transition, s.production] for s in design.schedule]
    yield Table("Design", heads, slots)
    if design.controls:
        profile = list(zip(*design.controls.values(), strict=True))
        yield Table("Design", list(design.controls), profile, "Open-loop controls", most=10)


def _limits(result: DesignResult, check: Verification) -> Table:
    problem = result.problem
    sampled = bool(problem.random or problem.disturbances)
    rows = [
        [
            limit.limit,
            *("" if value is None else f"{value:.6g}" for value in (limit.worst, limit.margin)),
            _chance(limit.probability, limit.interval, sampled),
            _values(limit.realisation or {}),
        ][: 5 if problem.realisations else 4]
        for limit in check.limits
    ]
    heads = ["limit", "worst", "margin", "broken in", "worst realisation"]
    caption = f"Worst values are the mean plus {problem.back_off:g} standard deviations" * sampled
    return Table("Limits", heads[: 5 if problem.realisations else 4], rows, caption)


def _facts(result: DesignResult, check: Verification) -> dict[str, str]:
    problem, lines = result.problem, {}
    sampled = bool(problem.random or problem.disturbances)
    if check.cost is not None:
        low, high = check.cost_interval or (check.cost, check.cost)
        lines["Cost"] = f"{check.cost:.6g}" + f" ({low:.6g} to {high:.6g})" * sampled
    if sampled or problem.realisations:
        lines["Risk"] = (
            f"a limit is broken in {_chance(check.probability, check.interval, sampled)}"
        )
        lines["Risk"] += " of runs" + f"; {check.lost:,} diverge or cannot start" * bool(check.lost)
    runs = "fresh samples" if sampled else "realisations" if check.runs > 1 else "run"
    verdict = "valid" if check.valid else "not valid"
    lines["Checked"] = f"{verdict} on {check.runs:,} {runs}; SciPy repeated {check.replayed}"
    how = [result.method]
    how += [f"overdesign {result.overdesign:g}"] if result.overdesign else []
    how += [f"{len(result.critical)} critical"] if result.critical else []
    how += [f"{result.orders_tried} orders"] if result.orders_tried > 1 else []
    lines["Search"] = f"{', '.join(how)}; local, in {result.seconds:.1f} s"
    return lines


def _chance(share: float, interval: tuple[float, float], sampled: bool) -> str:
    low, high = (f"{100 * end:.3g}" for end in interval)
    return f"{100 * share:.3g} %" + f" ({low} to {high})" * sampled


def _values(realisation: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in realisation.items())

"""The sampled risk of a sweep's point, as figures for its row."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..inputs import InputError
from ..inputs._interface import checked_count, listed
from ..mpc import PlantResult, risk
from ..petri import Net
from ..plant import Plant

SHARED_OPTIONS = ("method", "recipes", "robust", "max_risk", "conservative", "seed")
"""Those of `schedule` that mean the same to `risk`."""
SAMPLING_OPTIONS = ("every", "ahead", "tolerance", "depth", "window", "deadline")
"""Those that only `risk` has."""
POLICIES = ("kept", "repaired", "replanned", "controlled")
"""The first three run a plant's schedule. A net is run by its controller."""
MEANS = ("mean", "mean_low", "mean_high")
SHARES = ("unfinished", "deviated", "on_time")


def sampling_options(
    problem: object, runs: int | None, policy: str | None, options: Mapping[str, Any]
) -> dict[str, Any] | None:
    """The options of `risk` at each point, or None if nothing is to be sampled."""
    given = {name: options[name] for name in SAMPLING_OPTIONS if name in options}
    if policy is not None:
        given["policy"] = policy
    if runs is None:
        if given:
            raise InputError(f"{listed(given)} can only be given with 'runs', which samples risk.")
        return None
    if not isinstance(problem, Plant | Net):
        raise InputError("only a plant or a net has a risk to sample.", ("runs",))
    shared = {name: options[name] for name in SHARED_OPTIONS if name in options}
    return shared | given | {"runs": checked_count("runs", runs)}


def sampled(result: Any, options: Mapping[str, Any]) -> Any:
    """What `risk` answers for a schedule's `result`. One seed gives common random numbers."""
    if isinstance(result, PlantResult):
        return risk(result.plant, schedule=result.batches, **options)
    search_only = ("method", "recipes", "conservative")
    return risk(result.net, **{k: v for k, v in options.items() if k not in search_only})


def sampled_figures(data: Mapping[str, Any]) -> dict[str, float | None]:
    """`runs`, and figures such as `kept_mean` for each policy in the JSON of `risk`."""
    figures = {"runs": data["runs"]}
    for policy, outcomes in _by_policy(data):
        low, high = outcomes["interval"] or (None, None)
        chances = [order["on_time"] for order in outcomes.get("orders", ())]
        if deadline := outcomes.get("deadline"):
            chances.append(deadline["probability"])
        row = {
            "mean": outcomes["mean"],
            "mean_low": low,
            "mean_high": high,
            "unfinished": (outcomes["runs"] - outcomes["completed"]) / outcomes["runs"],
            "deviated": outcomes["deviated"],
        }
        if chances:
            row["on_time"] = min(chances)
        figures |= {f"{policy}_{name}": value for name, value in row.items()}
    return figures


def _by_policy(data: Mapping[str, Any]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """The outcomes of the policy that was asked for stand at the top level."""
    asked = {"keep": "kept", "repair": "repaired", "replan": "replanned"}
    top = asked.get(data["policy"], "controlled")
    for policy in POLICIES:
        outcomes = data.get(policy) or (data if policy == top else None)
        if outcomes and outcomes["runs"]:
            yield policy, outcomes

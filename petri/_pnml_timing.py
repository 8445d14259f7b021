"""The timing that other tools put into PNML: what maps onto ours, and the name of what does not."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from ..inputs import InputError
from ..inputs._interface import Element, shown
from ._firing import FiringRule
from ._invariants import place_invariants, structural_limits
from ._net import Net
from ._pnml_labels import blocks, content, decimal, described, label

_TIMING_LABELS = ("delay", "rate", "time", "duration", "interval", "timing", "distribution")
_ANY_AGE = ("", "<inf", "[0,inf)")


@dataclass(slots=True)
class Timing:
    """A transition's timing. With `one_clock`, being enabled several times over is no quicker.

    `odds` are the weight and the priority by which a tool settles conflicts.
    """

    delay: float = 0.0
    rate: float | None = None
    random: bool = False
    one_clock: bool = True
    odds: dict[str, float | str] = field(default_factory=dict)
    lacking: str | None = None


def refusal(node: Element, what: str) -> InputError:
    return node.error(
        f"{described(node)} has {what}, which petriplant cannot represent. "
        "'analyze' and 'convert --untimed' read the net without its timing."
    )


def timing_of(transition: Element) -> Timing:
    if transition.all("timed"):
        return _pipe(transition)
    for block in blocks(transition, "StochasticPetriNet"):
        return _prom({p.attributes.get("key", ""): p.text for p in block.all("property")})
    for delay in transition.all("delay"):
        for interval in delay.all("interval"):
            return _tina(interval)
    return Timing(lacking=next(other_timing(transition), None))


def other_timing(node: Element) -> Iterator[str]:
    """The timing on a place, an arc or a transition that has no counterpart at all."""
    for element in node.all(*_TIMING_LABELS):
        if decimal(content(element)) != 0:
            yield f"a <{element.tag}> of unknown meaning"
    for block in blocks(node, "WoPeD"):
        for time in block.all("time"):
            if decimal(time.text):
                yield f"a mean service time of {time.text}"
        for chance in block.all("probability"):
            if decimal(chance.text) not in (None, 0, 1):
                yield f"a branching probability of {chance.text}"
    if (ages := label(node, "invariant")).replace(" ", "") not in _ANY_AGE:
        yield f"the age invariant {shown(ages)}"
    if is_age_interval(ages := label(node, "inscription")) and ages not in _ANY_AGE:
        yield f"the age interval {shown(ages)}"
    if node.attributes.get("urgent") == "true":
        yield "urgency"


def is_age_interval(inscription: str) -> bool:
    """TAPAAL writes the ages at which tokens may pass where others write the weight."""
    return inscription.startswith(("[", "("))


def _value(text: str) -> float | str:
    return text if (value := decimal(text)) is None else value


def _pipe(transition: Element) -> Timing:
    rate = label(transition, "rate") or "1"
    if label(transition, "timed").lower() != "true":
        priority = _value(label(transition, "priority") or "1")
        return Timing(odds={"weight": _value(rate), "priority": priority})
    one_clock = label(transition, "infiniteServer").lower() != "true"
    if (value := decimal(rate)) is None:
        return Timing(random=True, lacking=f"a rate that is the expression {shown(rate)}")
    return Timing(rate=value, random=True, one_clock=one_clock)


def _prom(properties: Mapping[str, str]) -> Timing:
    kind = properties.get("distributionType", "IMMEDIATE").upper()
    parameters = properties.get("distributionParameters", "")
    if kind == "IMMEDIATE":
        return Timing(odds={k: _value(properties.get(k, "1")) for k in ("weight", "priority")})
    if kind == "DETERMINISTIC" and (delay := decimal(parameters)) is not None:
        return Timing(delay=delay)
    if kind == "EXPONENTIAL":
        what = "an EXPONENTIAL delay whose parameter is its mean to ProM but its rate to PM4Py"
        return Timing(random=True, lacking=what)
    return Timing(lacking=f"a delay with the distribution {shown(kind)}")


def _tina(interval: Element) -> Timing:
    ends = [end.text or end.tag for end in interval.children]
    closure = interval.attributes.get("closure", "closed")
    if len(ends) != 2 or (earliest := decimal(ends[0])) is None:
        return Timing(lacking="a firing interval that is not two numbers")
    if ends[1].lower() not in ("infty", "infinity", "inf", "w"):
        return Timing(lacking=f"a firing interval with a latest time, [{ends[0]}, {ends[1]}]")
    if closure.startswith("open"):
        return Timing(lacking=f"a firing interval that is open at its earliest time, {ends[0]}")
    return Timing(delay=earliest)


def require_free_choices(
    net: Net, timings: Mapping[str, Timing], nodes: Mapping[str, Element]
) -> None:
    """Refuse rivals for a token that a tool ranks or weighs: here the controller chooses."""
    rivals: dict[str, str] = {}
    for name, timing in timings.items():
        for place in net.transitions[name].consumes if timing.odds else ():
            rival = rivals.setdefault(place, name)
            for key, value in timing.odds.items():
                if value != timings[rival].odds[key]:
                    what = f"a {key} that settles its conflict with {rival!r}"
                    raise refusal(nodes[name], what)


def with_single_servers(net: Net, timings: Mapping[str, Timing]) -> Net:
    """`net`, in which a loop through a new place keeps a transition to one clock if need be."""
    serial = [name for name, t in timings.items() if t.one_clock and (t.delay or t.rate)]
    if not serial:
        return net
    rule = FiringRule(net)
    most = dict(zip(net.places, structural_limits(rule, place_invariants(rule)), strict=True))
    places, transitions = dict(net.places), dict(net.transitions)
    for name in serial:
        spec = transitions[name]
        degrees = [limit // w for p, w in spec.consumes.items() if (limit := most[p]) is not None]
        if spec.consumes and min(degrees, default=2) > 1:
            server = f"{name} server"
            while server in places:
                server += "'"
            places[server], loop = 1, {server: 1}
            transitions[name] = spec.replace(
                consumes=spec.consumes | loop, produces=spec.produces | loop
            )
    return net.replace(places=places, transitions=transitions)

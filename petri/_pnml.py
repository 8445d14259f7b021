"""Reading place/transition nets from PNML (ISO/IEC 15909-2), and from the tools' dialects of it."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from ..inputs import InputError
from ..inputs._interface import (
    BY_KEY,
    FORMAT,
    Element,
    Where,
    listed,
    parse_xml,
    plain,
    shown,
    unknown,
)
from . import _pnml_timing as tools
from ._net import Net
from ._pnml_labels import TOOL, blocks, content, decimal, described, label, whole

_HIGH_LEVEL_TYPE = re.compile(r"symmetric|high-?level|hlpn|hlcore|colou?red", re.IGNORECASE)
_HIGH_LEVEL_LABELS = ("hlinitialMarking", "hlinscription", "condition", "guard")
_ONLY_PT = "only place/transition nets can be read; unfold it first."
_REFERENCES = {"referencePlace": "place", "referenceTransition": "transition"}
_ARC_KINDS = {
    **dict.fromkeys(["", "normal", "regular", "timed"], "normal"),
    **dict.fromkeys(["inhibitor", "inhibition", "inhibit", "tapninhibitor"], "inhibitor"),
    **dict.fromkeys(["read", "test"], "read"),
}
_OWN_KEYS = {
    "net": ("name", "time_unit", "forbid"),
    "place": ("name", "delay", "goal"),
    "transition": ("name", "delay", "rate", "controllable"),
}


def read_pnml(text: str, timed: bool) -> Net:
    """The net of a document. Unless it is to be `timed`, other tools' timing is passed over."""
    root = parse_xml(text)
    if root.tag != "pnml":
        raise root.error(f"this is XML, but not PNML: it starts with <{root.tag}>, not <pnml>.")
    nets = [(net, holder) for holder in (root, *root.all("module")) for net in holder.all("net")]
    if not nets:
        raise root.error("the file holds no <net>.")
    if len(nets) > 1:
        names = listed(net.attributes.get("id", "") for net, _ in nets)
        raise nets[1][0].error(f"the file holds several nets, {names}; save each on its own.")
    return _Reader(*nets[0], timed).net()


def _objects(page: Element) -> Iterator[Element]:
    for child in page.children:
        if child.tag == "page":
            yield from _objects(child)
        else:
            yield child


def _tool_specific(node: Element) -> list[Element]:
    """The entries of our own tool-specific block."""
    entries = []
    for block in blocks(node, TOOL):
        if (version := block.attributes.get("version")) != str(FORMAT):
            cause = f"this release of petriplant reads format {FORMAT}, not {shown(version)}."
            raise block.error(cause)
        entries += block.children
    seen = set()
    for entry in entries:
        if entry.tag not in _OWN_KEYS[node.tag]:
            raise entry.error(unknown("element", entry.tag, _OWN_KEYS[node.tag]).cause)
        if entry.tag in seen and entry.tag != "forbid":
            raise entry.error(f"<{entry.tag}> is given twice.")
        seen.add(entry.tag)
    return entries


def _readable(node: Element) -> str:
    """A node's name. Our block has it too if it has blanks that XML tools do not keep."""
    name = " ".join(plain(label(node, "name")).split())
    for entry in _tool_specific(node):
        if entry.tag == "name" and (exact := entry.attributes.get("value", "")).split() == (
            name.split()
        ):
            return exact
    return name


def _names(nodes: Mapping[str, Element]) -> dict[str, str]:
    """For each id, the readable name if no other node has it, and otherwise the id."""
    readable = {key: _readable(node) for key, node in nodes.items()}
    uses = Counter(readable.values())
    names = {key: name if name and uses[name] == 1 else key for key, name in readable.items()}
    return names if len(set(names.values())) == len(names) else {key: key for key in nodes}


class _Reader:
    def __init__(self, net: Element, holder: Element, timed: bool) -> None:
        self._net, self._holder, self._timed = net, holder, timed
        self._objects = list(_objects(net))
        self._nodes: dict[str, Element] = {}
        self._lines: dict[Where, int] = {(): net.line}
        self._colour: str | None = None
        self._reads: list[tuple[Element, str, str]] = []
        self._index()
        self._name: dict[str, str] = {}
        self._places, self._transitions = self._named("place"), self._named("transition")

    def _index(self) -> None:
        if _HIGH_LEVEL_TYPE.search(kind := self._net.attributes.get("type", "")):
            kind = kind.rpartition("/")[2]
            raise self._net.error(f"this is a coloured (high-level) net, {shown(kind)}; {_ONLY_PT}")
        for element in self._objects:
            sorts = element.all("type") if element.tag == "place" else []
            for found in element.all(*_HIGH_LEVEL_LABELS) + [
                s for s in sorts if s.all("structure")
            ]:
                raise found.error(f"<{found.tag}> makes this a coloured net; {_ONLY_PT}")
            if element.tag in ("net", "instance"):
                raise element.error("a subprocess or a module cannot be read; flatten the net.")
            if element.tag != "arc" and {"source", "target"} <= element.attributes.keys():
                raise element.error(f"an arc of the kind <{element.tag}> cannot be represented.")
            if element.tag in ("place", "transition", *_REFERENCES):
                if not (key := element.attributes.get("id", "")).strip():
                    raise element.error(f"this <{element.tag}> has no id.")
                if (first := self._nodes.setdefault(key, element)) is not element:
                    cause = f"the id {shown(key)} is given twice, first on line {first.line}."
                    raise element.error(cause)
        for key in self._nodes:
            self._resolve(key)

    def _resolve(self, key: str) -> None:
        """Let a reference, and those that it leads through, stand for the node at their end."""
        way: dict[str, Element] = {}
        while (node := self._nodes[key]).tag in _REFERENCES:
            if key in way:
                raise node.error(f"the reference {shown(key)} leads back to itself.")
            way[key], key = node, node.attributes.get("ref", "")
            self._node(key, node)
        for key, reference in way.items():
            if _REFERENCES[reference.tag] != node.tag:
                raise reference.error(f"this <{reference.tag}> refers to a {node.tag}.")
            self._nodes[key] = node

    def _node(self, key: str, at: Element) -> Element:
        if key not in self._nodes:
            raise at.error(unknown("id", key[:200], self._nodes).cause)
        return self._nodes[key]

    def _named(self, tag: str) -> dict[str, Element]:
        nodes = {node.attributes["id"]: node for node in self._objects if node.tag == tag}
        BY_KEY[f"{tag}s"].require(len(nodes), line=self._net.line)
        self._name |= _names(nodes)
        self._lines |= {(f"{tag}s", self._name[key]): node.line for key, node in nodes.items()}
        return {self._name[key]: node for key, node in nodes.items()}

    def net(self) -> Net:
        data: dict[str, Any] = {
            "name": " ".join(label(self._net, "name").split()) or None,
            "places": {p: self._count(node, "initialMarking") for p, node in self._places.items()},
            "transitions": {
                name: {"consumes": {}, "produces": {}, "inhibited_by": {}}
                for name in self._transitions
            },
            "goal": {},
            "place_delays": {},
            "forbid": [],
        }
        for element in self._objects:
            if element.tag == "arc":
                self._add_arc(element, data["transitions"])
            if self._timed and element.tag in ("arc", "place"):
                for what in tools.other_timing(element):
                    raise tools.refusal(element, what)
        self._add_reads(data["transitions"])
        self._add_capacities(data)
        timings = self._add_timing(data["transitions"])
        self._add_tool_specific(data)
        data["goal"] = data["goal"] or self._final_marking()
        try:
            net = Net(**data)
        except InputError as error:
            ways = (error.where[:length] for length in (3, 2, 1, 0))
            line = next(self._lines[where] for where in ways if where in self._lines)
            raise InputError(error.cause, error.where, line=line) from None
        if not self._timed:
            return net
        tools.require_free_choices(net, timings, self._transitions)
        self._require_harmless_reads(net)
        return tools.with_single_servers(net, timings)

    def _count(self, node: Element, *tags: str, default: int = 0) -> int:
        """A count, which PIPE gives for each colour of token: `Default,1`."""
        if not (text := label(node, *tags)):
            return default
        at, parts = node.one(*tags) or node, [part.strip() for part in text.split(",")]
        what = f"the {tags[0]} of {described(node)}"
        if len(parts) % 2 or decimal(parts[0]) is not None:
            if at.all("token", "multiset"):
                raise at.error(f"{what} lists coloured tokens; {_ONLY_PT}")
            return whole(text, what, at)
        total = 0
        for colour, count in zip(parts[::2], parts[1::2], strict=True):
            if tokens := whole(count, what, at):
                if self._colour not in (None, colour):
                    colours = listed([str(self._colour), colour])
                    raise at.error(f"this is a coloured net, with {colours} tokens; {_ONLY_PT}")
                self._colour, total = colour, total + tokens
        return total

    def _add_arc(self, arc: Element, transitions: dict[str, Any]) -> None:
        ends = [self._node(arc.attributes.get(end, ""), arc) for end in ("source", "target")]
        if ends[0].tag == ends[1].tag:
            raise arc.error(f"{described(arc)} joins two {ends[0].tag}s.")
        inward = ends[0].tag == "place"
        place, name = (self._name[end.attributes["id"]] for end in (ends if inward else ends[::-1]))
        written = label(arc, "arctype", "arcType", "type").lower()
        if (kind := _ARC_KINDS.get(written)) is None:
            raise arc.error(f"{described(arc)} is a {shown(written)} arc, which petriplant lacks.")
        aged = "weight" in arc.attributes or tools.is_age_interval(label(arc, "inscription"))
        if not (weight := self._count(arc, "weight" if aged else "inscription", default=1)):
            raise arc.error(f"{described(arc)} has the weight 0; it must be above 0.")
        if kind == "read":
            self._reads.append((arc, place, name))
            arcs = transitions[name].setdefault("reads", {})
            arcs[place] = max(arcs.get(place, 0), weight)
        elif kind == "inhibitor":
            if not inward:
                raise arc.error(f"{described(arc)} is an inhibitor, so it must start at a place.")
            arcs = transitions[name]["inhibited_by"]
            arcs[place] = min(arcs.get(place, weight), weight)
        else:
            arcs = transitions[name]["consumes" if inward else "produces"]
            arcs[place] = arcs.get(place, 0) + weight

    def _add_reads(self, transitions: dict[str, Any]) -> None:
        for spec in transitions.values():
            for place, weight in spec.pop("reads", {}).items():
                _require_tokens(spec, place, weight)

    def _require_harmless_reads(self, net: Net) -> None:
        """A read arc became a loop, which would restart the clocks of its other consumers."""
        timed: dict[str, set[str]] = {}
        for name, spec in net.transitions.items():
            for place in spec.consumes if spec.delay else ():
                timed.setdefault(place, set()).add(name)
        for arc, place, name in self._reads:
            if place in net.place_delays or timed.get(place, set()) - {name}:
                raise tools.refusal(arc, "the kind 'read', at a place on which a delay depends")

    def _add_capacities(self, data: dict[str, Any]) -> None:
        """A place that is too full for what a transition adds inhibits it."""
        capacities = {name: self._count(node, "capacity") for name, node in self._places.items()}
        for name, node in self._places.items():
            if 0 < capacities[name] < data["places"][name]:
                raise node.error(f"{described(node)} starts with more tokens than its capacity.")
        for spec in data["transitions"].values():
            for place, weight in spec["produces"].items():
                gain = weight - spec["consumes"].get(place, 0)
                if capacities[place] and gain > 0:
                    full = capacities[place] - gain + 1
                    if full < 1:  # it never fits, so ask for a token and for none
                        _require_tokens(spec, place, full := 1)
                    spec["inhibited_by"][place] = min(spec["inhibited_by"].get(place, full), full)

    def _add_timing(self, transitions: dict[str, Any]) -> dict[str, tools.Timing]:
        timings = {}
        for name, node in self._transitions.items():
            if any(entry.tag != "name" for entry in _tool_specific(node)):
                continue
            timings[name] = timing = tools.timing_of(node)
            if timing.random:
                transitions[name]["controllable"] = False
            if self._timed:
                if timing.lacking:
                    raise tools.refusal(node, timing.lacking)
                transitions[name] |= {"delay": timing.delay, "rate": timing.rate}
        return timings

    def _add_tool_specific(self, data: dict[str, Any]) -> None:
        def keep(entry: Element, *where: str) -> None:
            words = {"true": True, "false": False}
            value = words.get(entry.text, entry.text) if (x := decimal(entry.text)) is None else x
            holder = data[where[0]] if len(where) == 2 else data[where[0]][where[1]]
            holder[where[-1]], self._lines[where] = value, entry.line

        for entry in _tool_specific(self._net):
            if entry.tag == "forbid":
                self._lines["forbid", len(data["forbid"])] = entry.line
                data["forbid"].append(entry.text)
            else:
                data[entry.tag] = entry.attributes.get("value", entry.text)
                self._lines[entry.tag,] = entry.line
        for name, node in self._places.items():
            for entry in _tool_specific(node):
                if entry.tag != "name":
                    keep(entry, "goal" if entry.tag == "goal" else "place_delays", name)
        for name, node in self._transitions.items():
            for entry in _tool_specific(node):
                if entry.tag != "name":
                    keep(entry, "transitions", name, entry.tag)

    def _final_marking(self) -> dict[str, int]:
        """The marking in which a workflow ends, with every other place empty."""
        ends = [{p: self._count(node, "finalMarking") for p, node in self._places.items()}]
        groups = [o for o in (*self._objects, *self._holder.children) if o.tag == "finalmarkings"]
        for marking in (marking for group in groups for marking in group.all("marking")):
            ends.append(end := {})
            for entry in marking.all("place"):
                node = self._node(entry.attributes.get("idref", ""), entry)
                if node.tag != "place":
                    raise entry.error(f"the final marking lists {described(node)}.")
                count = whole(content(entry) or "0", f"the final count of {described(node)}", entry)
                end[self._name[node.attributes["id"]]] = count
        distinct = {frozenset((p, n) for p, n in end.items() if n) for end in ends} - {frozenset()}
        if len(distinct) > 1 and self._timed:
            raise groups[0].error("there are several final markings, but a net has one goal.")
        return dict.fromkeys(self._places, 0) | dict(*distinct) if len(distinct) == 1 else {}


def _require_tokens(spec: dict[str, Any], place: str, count: int) -> None:
    """Let a transition need `count` tokens in `place`, with its effect unchanged."""
    if (more := count - spec["consumes"].get(place, 0)) > 0:
        spec["consumes"][place] = count
        spec["produces"][place] = spec["produces"].get(place, 0) + more

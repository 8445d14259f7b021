"""A net as the text of a file: YAML, JSON or PNML."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from html import escape
from typing import Any

from ..inputs import Formula, InputError
from ..inputs._interface import FORMAT
from ._net import Net
from ._pnml_labels import TOOL

_GRAMMAR = "http://www.pnml.org/version-2009"
_PLAIN_WORD = re.compile(r"(?!(?i:true|false|null|yes|no|on|off|y|n)\Z)[A-Za-z_]\w*", re.ASCII)
_LONGEST_KEY = 1000  # YAML wants a longer one announced by a question mark


def _data(net: Net) -> dict[str, Any]:
    """The keys of the net's file, without those that have their default."""
    data = net.model_dump(exclude_defaults=True, exclude={"forbid"})
    data["transitions"] = {
        name: {
            key: int(value) if isinstance(value, float) and value.is_integer() else value
            for key, value in spec.items()
            if key != "controllable" or "rate" not in spec
        }
        for name, spec in data["transitions"].items()
    }
    forbid = [_text_of(condition, k) for k, condition in enumerate(net.forbid)]
    return {"format": FORMAT} | data | ({"forbid": forbid} if forbid else {})


def _text_of(condition: Formula, position: int) -> str:
    for text in (" ".join(condition.text.split()), condition.text):
        with suppress(InputError):
            if Formula(text).names == condition.names:
                return text
    raise InputError("a condition must be given as text to be saved.", ("forbid", position))


def as_json(net: Net) -> str:
    return json.dumps(_data(net), indent=1, ensure_ascii=False) + "\n"


def as_yaml(net: Net) -> str:
    lines = []
    for key, value in _data(net).items():
        if isinstance(value, dict) and value:
            lines.append(f"{key}:")
            lines += ("  " + _entry(name, part, "\n  ") for name, part in value.items())
        elif isinstance(value, list):
            lines += [f"{key}:", *(f"  - {_flow(part)}" for part in value)]
        else:
            lines.append(f"{key}: {_flow(value)}")
    return "\n".join(lines) + "\n"


def _entry(name: str, value: Any, gap: str = " ") -> str:
    key = _flow(name)
    return f"{key if len(key) < _LONGEST_KEY else f'? {key}{gap}'}: {_flow(value)}"


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(_entry(*entry) for entry in value.items()) + "}"
    if isinstance(value, str) and _PLAIN_WORD.fullmatch(value):
        return value
    text = json.dumps(value, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def as_pnml(net: Net) -> str:
    """An ISO place/transition net. Inhibitor arcs make it one of the standard's extension."""
    text = "\n".join(_pnml_lines(net)) + "\n"
    if odd := re.search("[\ufffe\uffff]", text):
        raise InputError(f"a name holds the character {odd[0]!a}, which XML does not allow.")
    return text


class _Ids:
    """Unique XML ids, which are the names themselves where these will do."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def new(self, name: str) -> str:
        key = stem = re.sub(r"^(?=[^A-Za-z_])|[^\w.-]", "_", name, flags=re.ASCII)
        while key in self._taken:
            key = stem = f"{stem}-{len(self._taken)}"
        self._taken.add(key)
        return key


def _label(tag: str, value: object) -> str:
    return f"<{tag}><text>{escape(str(value), quote=False)}</text></{tag}>"


def _block(entries: list[str]) -> list[str]:
    opening = f'<toolspecific tool="{TOOL}" version="{FORMAT}">'
    return ["".join([opening, *entries, "</toolspecific>"])] if entries else []


def _element(tag: str, attributes: str, parts: list[str]) -> Iterator[str]:
    yield f"      <{tag} {attributes}{'>' if parts else '/>'}"
    if parts:
        yield from (f"        {part}" for part in parts)
        yield f"      </{tag}>"


def _node(tag: str, key: str, name: str, extras: Mapping[str, Any], *labels: str) -> Iterator[str]:
    entries = [f"<{k}>{json.dumps(v)}</{k}>" for k, v in extras.items() if v is not None]
    if name != " ".join(name.split()):
        entries.append(f'<name value="{escape(name)}"/>')
    return _element(tag, f'id="{key}"', [_label("name", name), *labels, *_block(entries)])


def _pnml_lines(net: Net) -> Iterator[str]:
    data, ids = _data(net), _Ids()
    places = {name: ids.new(name) for name in net.places}
    transitions = {name: ids.new(name) for name in net.transitions}
    inhibited = any(spec.inhibited_by for spec in net.transitions.values())
    kind = "extensions/inhibitorptnet" if inhibited else "grammar/ptnet"
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield f'<pnml xmlns="{_GRAMMAR}/grammar/pnml">'
    yield f'  <net id="{ids.new("net")}" type="{_GRAMMAR}/{kind}">'
    extras = [f'<time_unit value="{escape(net.time_unit)}"/>']
    extras += (f"<forbid>{escape(text)}</forbid>" for text in data.get("forbid", ()))
    title = [_label("name", net.name)] if net.name else []
    yield from (f"    {part}" for part in title + _block(extras))
    yield f'    <page id="{ids.new("page")}">'
    for name, tokens in net.places.items():
        marking = [_label("initialMarking", tokens)] if tokens else []
        keys = {"delay": net.place_delays.get(name), "goal": net.goal.get(name)}
        yield from _node("place", places[name], name, keys, *marking)
    for name, spec in data["transitions"].items():
        keys = {key: spec.get(key) for key in ("delay", "rate", "controllable")}
        yield from _node("transition", transitions[name], name, keys)
    for name, spec in data["transitions"].items():
        for key in ("consumes", "inhibited_by", "produces"):
            for place, weight in spec.get(key, {}).items():
                ends = places[place], transitions[name]
                source, target = ends[::-1] if key == "produces" else ends
                parts = [_label("inscription", weight)] if weight > 1 else []
                parts += [_label("arctype", "inhibitor")] if key == "inhibited_by" else []
                arc = f'id="{ids.new("arc")}" source="{source}" target="{target}"'
                yield from _element("arc", arc, parts)
    yield from ("    </page>", "  </net>", "</pnml>")

"""The labels of PNML elements, in each of the ways that tools write them."""

import re

from ..inputs._interface import Element, shown

TOOL = "petriplant"
MOST_TOKENS = 10**15
_DECIMAL = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")


def content(element: Element) -> str:
    """What a label says: in a `text` or a `value`, as an attribute, or directly."""
    inner = element.one("text") or element.one("value")
    return inner.text if inner else element.attributes.get("value", element.text).strip()


def label(node: Element, *tags: str) -> str:
    """What the label or the attribute of `node` with one of these names says; empty if none."""
    if element := node.one(*tags):
        return content(element)
    return next((node.attributes[tag].strip() for tag in tags if tag in node.attributes), "")


def blocks(node: Element, tool: str) -> list[Element]:
    return [block for block in node.all("toolspecific") if block.attributes.get("tool") == tool]


def described(node: Element) -> str:
    """A node or an arc, as a message names it."""
    if node.tag == "arc":
        source, target = (shown(node.attributes.get(end, "")) for end in ("source", "target"))
        return f"the arc from {source} to {target}"
    return f"the {node.tag} {shown(label(node, 'name') or node.attributes.get('id', ''))}"


def decimal(text: str) -> float | None:
    return float(text) if _DECIMAL.fullmatch(text) else None


def whole(text: str, what: str, at: Element) -> int:
    """A number of tokens."""
    if not (match := re.fullmatch(r"\+?([0-9]+)(\.0*)?", text)):
        raise at.error(f"{what} must be a whole number of 0 or more, not {shown(text)}.")
    digits = match[1].lstrip("0") or "0"
    if len(digits) > 16 or int(digits) > MOST_TOKENS:
        raise at.error(f"{what} is too large: {shown(text)} would overflow; the most is 10^15.")
    return int(digits)

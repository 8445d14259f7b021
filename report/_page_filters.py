"""The page's filters in HTML: the attributes that its script reads, and the controls."""

import json
import re
from html import escape

from ._summaries.parts import Tags, ranges


class Filters:
    """Numbers the units and the products as the page meets them, and then offers them."""

    def __init__(self) -> None:
        self._numbers: dict[str, dict[str, int]] = {"unit": {}, "product": {}}
        self._has_orders = False

    def attributes(self, tags: Tags | None) -> str:
        if tags is None:
            return ""
        found = {}
        for kind, names in (("unit", tags.units), ("product", tags.products)):
            if names is not None:
                numbers = self._numbers[kind]
                found[kind] = " ".join(str(numbers.setdefault(n, len(numbers))) for n in names)
        if tags.batches is not None:
            found["batches" if tags.names else "batch"] = " ".join(ranges(tags.batches))
        if tags.names:
            self._has_orders = True
            found["names"] = json.dumps(tags.names, ensure_ascii=False)
        if tags.due is not None:
            found["due"] = f"{tags.due:.9g}"
        return "".join(f' data-{key}="{escape(value)}"' for key, value in found.items())

    def controls(self) -> str:
        """They are hidden until the script has run, and left out if there is nothing to choose."""
        parts = [self._choice(kind) for kind, names in self._numbers.items() if len(names) > 1]
        if self._has_orders:
            field = 'type="search" name="order" placeholder="id or customer" autocomplete="off"'
            parts.append(f"<label>order <input {field}></label>")
        if not parts:
            return ""
        parts += [
            '<button name="zoom" type="button" hidden>Zoom to its batches</button>',
            '<button name="clear" type="button" hidden>Clear</button>',
            '<p role="status"></p>',
        ]
        return f'<div class="filters" role="search" hidden>{"".join(parts)}</div>'

    def _choice(self, kind: str) -> str:
        numbers = self._numbers[kind]
        options = "".join(
            f'<option value="{numbers[name]}">{escape(name)}</option>'
            for name in sorted(numbers, key=_naturally)
        )
        field = f'<select name="{kind}" autocomplete="off"><option value="">all</option>'
        return f"<label>{kind} {field}{options}</select></label>"


def _naturally(name: str) -> str:
    """L5 comes before L20."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold())

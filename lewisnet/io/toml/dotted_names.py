"""Parameters named in R's manner, such as s.ad, which TOML would read as a table s.

The line ``s.ad = 0.9`` arrives as {"s": {"ad": 0.9}}. So does ``s.value = 0.9``, where a table is
meant. The formulas settle it: the key is joined up again only if one of them holds the whole name.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

_DOTTED = re.compile(r"(?<![\w.])[^\W\d]\w*+(?:\.\w++)++")
"""A whole name with dots in it. It starts with a letter, so 0.5 is none."""
_FORMULA_FREE = ("name", "citation", "description")


def join_dotted_names(table: Mapping[str, Any]) -> None:
    """Join up the keys that were typed without quotes, if a formula uses the whole name."""
    sections = [table.get("parameters"), table.get("definitions")]
    environments = table.get("environments")
    sections += environments.values() if isinstance(environments, dict) else ()
    own = [section for section in sections if isinstance(section, dict)]
    if any(isinstance(entry, dict) for section in own for entry in section.values()):
        names = {name for text in texts_in(table, _FORMULA_FREE) for name in _DOTTED.findall(text)}
        for section in own:
            # The longest first, or a.b would take the table that holds a.b.c.
            for name in sorted(names, key=len, reverse=True):
                _join(section, name)


def texts_in(item: object, skipped: Collection[str]) -> Iterator[str]:
    """Yield every text in a file's table, at any depth, but for those under the `skipped` keys."""
    if isinstance(item, Mapping):
        item = [part for key, part in item.items() if key not in skipped]
    if isinstance(item, list):
        for part in item:
            yield from texts_in(part, skipped)
    elif isinstance(item, str):
        yield item


def _join(section: dict[str, Any], name: str) -> None:
    """Move section["a"]["b"] to section["a.b"], and drop the tables that this leaves empty."""
    *path, last = name.split(".")
    tables = [section]
    for key in path:
        if not isinstance(tables[-1].get(key), dict):
            return
        tables.append(tables[-1][key])
    if last in tables[-1] and name not in section:
        section[name] = tables[-1].pop(last)
        for parent, key in zip(tables[-2::-1], path[::-1], strict=True):
            if not parent[key]:
                del parent[key]

"""Changes to scenario data before it is checked: `extends` and `--set`."""

import tomllib
from typing import Any

from orbitwin.base.errors import InputError

Data = dict[str, Any]


def merged(base: Data, changes: Data) -> Data:
    """Tables merge key by key, `false` removes one and `true` keeps it. Other values replace the old."""
    result = dict(base)
    for key, value in changes.items():
        old = result.get(key)
        if not isinstance(old, dict) or not isinstance(value, dict | bool):
            result[key] = value
        elif isinstance(value, dict):
            result[key] = merged(old, value)
        elif not value:
            del result[key]
    return result


def parse_override(text: str) -> tuple[str, Any]:
    """Split `a.b=v`. The value is read as TOML, or else taken as text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or "" in key.split("."):
        raise InputError(f"--set {text}: write it as table.key=value, such as run.seed=2")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def with_value(data: Data, key: str, value: Any) -> Data:
    """Return a copy with the dotted `key` set. A number in it is a place in a list, from 0."""
    changed: Data = _with_value(data, key.split("."), value, key)
    return changed


def _with_value(node: Any, path: list[str], value: Any, key: str) -> Any:
    head, *rest = path
    if node is None or isinstance(node, bool):
        node = [] if head.isdecimal() else {}
    if isinstance(node, list | tuple):
        if not head.isdecimal() or int(head) >= len(node):
            raise InputError(f"{key}: '{head}' is not a place in a list of {len(node)}; count from 0")
        items = list(node)
        items[int(head)] = _with_value(items[int(head)], rest, value, key) if rest else value
        return items
    if not isinstance(node, dict):
        raise InputError(f"{key}: what stands before '{head}' is a value, not a table")
    if rest:
        return {**node, head: _with_value(node.get(head), rest, value, key)}
    return merged(node, {head: value})

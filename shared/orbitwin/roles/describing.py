"""A scenario as TOML, with each key's description as its comment."""

import inspect
import textwrap
from collections.abc import Iterator
from typing import Any

import tomli_w
from pydantic import BaseModel

from orbitwin.roles.loading import Scenario
from orbitwin.scenario.fields import InputFile
from orbitwin.scenario.overrides import Data, merged
from orbitwin.scenario.spacecraft import inherited_table, inheriting_keys

_COMMENT_COLUMN = 40


def commented_toml(scenario: Scenario) -> str:
    lines = list(_table_lines(scenario.mission, "", {}))
    for name, settings in scenario.sections.items():
        inherited = inherited_table(type(settings), scenario.mission.spacecraft)
        derived = {key: value for key, value in scenario.derived.get(name, {}).items() if key != "law"}
        inherited = merged(derived, inherited)
        lines += _headed(settings, name, f"[{name}]", summary_of(type(settings)), inherited)
    return "\n".join(lines)


def summary_of(model: type[BaseModel]) -> str:
    """Return the first paragraph of a table's own docstring."""
    return " ".join(inspect.cleandoc(model.__doc__ or "").split("\n\n")[0].split())


def toml_value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, dict):
        pairs = (f"{_key(key)} = {toml_value(item)}" for key, item in value.items() if item is not None)
        return f"{{{', '.join(pairs)}}}"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip()


def _key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _headed(table: BaseModel, path: str, heading: str, summary: str, inherited: Data) -> Iterator[str]:
    yield ""
    yield from textwrap.wrap(summary, 108, initial_indent="# ", subsequent_indent="# ")
    yield heading
    yield from _table_lines(table, f"{path}.", inherited)


def _table_lines(table: BaseModel, prefix: str, inherited: Data) -> Iterator[str]:
    """A key that has the spacecraft's value is a comment, so that the copy follows `[spacecraft]`."""
    plain = table.model_dump()
    from_spacecraft = {key.path[0] for key in inheriting_keys(type(table))}
    subtables: list[str] = []
    for name, field in type(table).model_fields.items():
        value = getattr(table, name)
        items = value if isinstance(value, list | tuple) else [value]
        if items and all(isinstance(item, BaseModel) and type(item) is not InputFile for item in items):
            heading = f"[[{prefix}{name}]]" if items is value else f"[{prefix}{name}]"
            for item in items:
                subtables += _headed(
                    item,
                    prefix + name,
                    heading,
                    field.description or summary_of(type(item)),
                    inherited.get(name, {}),
                )
            continue
        if any(isinstance(item, InputFile) for item in items):
            plain[name] = [item.name for item in items] if items is value else value.name
        unset = value is None or (not items and not field.get_default(call_default_factory=True))
        line = f"# {name} =" if unset and not field.is_required() else f"{name} = {toml_value(plain[name])}"
        description = field.description
        if name in inherited and inherited[name] == value:
            source = "from [spacecraft]" if name in from_spacecraft else "derived"
            line, description = f"# {line}", f"{description}; {source}"
        yield f"{line:<{_COMMENT_COLUMN}}  # {description}" if description else line
    for name, value in (table.model_extra or {}).items():
        if isinstance(value, BaseModel):
            subtables += _headed(value, prefix + name, f"[{prefix}{_key(name)}]", summary_of(type(value)), {})
    yield from subtables

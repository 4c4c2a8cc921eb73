"""Lists the public surface of the installed release, in words that a later release must repeat.

`python surface.py > FILE` stores it.
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import re
import subprocess
import sys

from pydantic import BaseModel

import orbitwin.messages
from orbitwin import client, sdk


def python_names():
    """Yield a line for each public name, member, field and argument."""
    for module in (client, sdk):
        for name in module.__all__:
            yield from _members(f"{module.__name__}.{name}", getattr(module, name))
    for name, topic in vars(sdk.subjects).items():
        if isinstance(topic, sdk.Topic):
            yield f"orbitwin.sdk.subjects.{name} = {topic.name}: {topic.model.__name__}"
    for info in pkgutil.iter_modules(orbitwin.messages.__path__, "orbitwin.messages."):
        for name, value in vars(importlib.import_module(info.name)).items():
            is_record = isinstance(value, type) and issubclass(value, sdk.Record)
            if is_record and value.__module__ == info.name and value.model_fields and name[0] != "_":
                yield from (f"{info.name}.{name}.{field}" for field in value.model_fields)


def _members(path, value):
    yield path
    if inspect.isfunction(value):
        for place, parameter in enumerate(inspect.signature(value).parameters.values()):
            optional = "" if parameter.default is parameter.empty else "="
            yield f"{path}({place}: {parameter.name}{optional})"
    elif isinstance(value, type):
        if issubclass(value, BaseModel):
            yield from (f"{path}.{field}" for field in value.model_fields)
        elif dataclasses.is_dataclass(value):
            yield from (
                f"{path}({place}: {item.name})" for place, item in enumerate(dataclasses.fields(value))
            )
        for name in dir(value):
            ours = any(name in vars(base) for base in value.__mro__ if base.__module__.startswith("orbitwin"))
            if ours and not name.startswith(("_", "model_")):
                yield from _members(f"{path}.{name}", getattr(value, name))


def flags():
    """Yield a line for each command and each option that `--help` shows."""
    listing = _help().partition("Commands")[2]
    for command in re.findall(r"^  ([a-z][a-z-]+)\s", listing, re.MULTILINE):
        yield f"orbitwin {command}"
        for short, long in re.findall(r"^  (?:(-\w), )?(--[\w-]+)", _help(command), re.MULTILINE):
            yield from (f"orbitwin {command} {flag}" for flag in (short, long) if flag)


def _help(*command):
    words = [sys.executable, "-m", "orbitwin", *command, "--help"]
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout


if __name__ == "__main__":
    print(json.dumps(sorted({*python_names(), *flags()}), indent=0))

"""Checks a table against its model, and turns pydantic's findings into one line."""

import typing
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from orbitwin.base.errors import InputError, nearest

Model = TypeVar("Model", bound=BaseModel)
MAX_PROBLEMS = 4


def check_table(model: type[Model], data: object, name: str = "", folders: Sequence[Path] = ()) -> Model:
    """Return the table `name` as a `model`. Files that it names are looked for in `folders`."""
    try:
        return model.model_validate(data, context={"folders": folders})
    except ValidationError as error:
        # A misspelt key is also a missing one; the misspelling is the cause.
        misspelt = [item for item in error.errors() if item["type"] == "extra_forbidden"]
        problems = [_problem(model, name, item) for item in (misspelt or error.errors())[:MAX_PROBLEMS]]
        raise InputError("; ".join(problems)) from error


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """Yield the tables that a field can hold, looking through unions and lists."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from models_in(argument)


def _kinds(model: type[BaseModel]) -> tuple[object, ...]:
    return typing.get_args(model.model_fields["kind"].annotation) if "kind" in model.model_fields else ()


def _keys_at(model: type[BaseModel], location: Iterable[str | int]) -> set[str]:
    models = [model]
    for part in map(str, location):
        # The location names a union's member by its kind.
        models = [item for item in models if part in _kinds(item)] or models
        fields = [item.model_fields[part] for item in models if part in item.model_fields]
        models = [inner for field in fields for inner in models_in(field.annotation)] or models
    return {key for item in models for key in item.model_fields}


def _problem(model: type[BaseModel], name: str, error: ErrorDetails) -> str:
    key = ".".join(str(part) for part in (name, *error["loc"]) if part != "")
    if error["type"] == "extra_forbidden":
        return f"unknown key '{key}'; {nearest(str(error['loc'][-1]), _keys_at(model, error['loc'][:-1]))}"
    if error["type"] == "missing":
        return f"'{key}' is required"
    message = error["msg"].removeprefix("Value error, ")
    given = "" if isinstance(error["input"], dict) else f" = {error['input']!r:.60}"
    return f"{key}{given}: {message}" if key else message

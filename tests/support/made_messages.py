"""Messages of any model with drawn content, and a recording that holds them."""

from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from orbitwin.base.records import ArraySpec
from orbitwin.messages import codec
from orbitwin.recording.layout import Header
from orbitwin.recording.reader import Recording
from orbitwin.recording.writer import RecordingWriter
from orbitwin.roles.loading import load_scenario

TEXTS = ["plain", "=SUM(A1)", 'a, "b"\nc', "<script>", "だいち"]
_FIRST_NS = 500_000_000 * 10**9


def drawn(kind, rng, rows=0):
    """Return a value of a type. Optional values are absent half the time, and lists have `rows` items."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType, Literal):
        choice = parts[rng.integers(len(parts))]
        return choice if origin is Literal else drawn(choice, rng, rows)
    if origin is Annotated:
        return drawn(parts[0], rng, rows)
    if origin in (tuple, list):
        open_ended = origin is list or ... in parts
        return [drawn(part, rng, rows) for part in (parts[:1] * rows if open_ended else parts)]
    if origin is dict:
        return {}
    if issubclass(kind, BaseModel):
        return kind(**{name: _field(field, rng, rows) for name, field in kind.model_fields.items()})
    return {
        NoneType: lambda: None,
        bool: lambda: bool(rng.integers(2)),
        int: lambda: _FIRST_NS + int(rng.integers(10**15)),
        float: lambda: float(rng.random()),
        str: lambda: TEXTS[rng.integers(len(TEXTS))],
        bytes: lambda: rng.bytes(5),
    }[kind]()


def _field(field, rng, rows):
    spec = next((item for item in field.metadata if isinstance(item, ArraySpec)), None)
    if spec is None:
        return drawn(field.annotation, rng, rows)
    shape = (rows, *(spec.row_shape or ()))
    return _FIRST_NS + rng.integers(10**15, size=shape) if spec.dtype == "<i8" else rng.random(shape)


def recording_of(path, windows):
    """Record a list of {topic: message}."""
    scenario = load_scenario("alos2")
    clock = scenario.mission.run.clock
    header = Header(
        run="made", scenario=scenario.data(), topics=list(windows[0]), roles=[], versions={}, tables={}
    )
    writer = RecordingWriter(path, header, clock)
    for index, messages in enumerate(windows):
        window = clock.window(index)
        writer.add_window({name: codec.encode(name, window, message) for name, message in messages.items()})
    writer.close("finished")
    return Recording(path)

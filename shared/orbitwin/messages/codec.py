"""Plain msgpack: maps, lists, numbers, text and bytes, with an array as {dtype, shape, data}."""

import functools
import threading
from typing import Any, TypeVar

import msgpack
import numpy as np
from pydantic import BaseModel, ValidationError

from orbitwin.base.errors import InputError
from orbitwin.messages.clock import Window

WIRE_VERSION = 1

Model = TypeVar("Model", bound=BaseModel)
_this_thread = threading.local()


class MessageError(InputError):
    """Bytes that are not a message which this version can read."""


@functools.cache
def _little_endian(dtype: np.dtype[Any]) -> tuple[np.dtype[Any], str]:
    little = dtype.newbyteorder("<")
    return little, little.str


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        dtype, name = _little_endian(value.dtype)
        return {"dtype": name, "shape": value.shape, "data": value.astype(dtype, copy=False).tobytes()}
    if isinstance(value, BaseModel):
        return {name: value.__dict__[name] for name in type(value).__pydantic_fields__}
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a {type(value).__name__} cannot be put in a message")


def _no_extension(code: int, _: bytes) -> None:
    raise ValueError(f"extension type {code}")


def _packer() -> msgpack.Packer:
    """Making a packer allocates its buffer, so each thread keeps one."""
    if not hasattr(_this_thread, "packer"):
        _this_thread.packer = msgpack.Packer(default=_plain)
    packer: msgpack.Packer = _this_thread.packer
    return packer


def pack(value: object) -> bytes:
    return _packer().pack(value)


def unpack(payload: bytes) -> dict[str, Any]:
    try:
        value = msgpack.unpackb(payload, ext_hook=_no_extension)
    except (ValueError, TypeError) as error:
        raise MessageError(f"not plain msgpack ({error or type(error).__name__})") from error
    if not isinstance(value, dict):
        raise MessageError("not a msgpack map")
    return value


def checked(model: type[Model], fields: object) -> Model:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise MessageError(f"not a valid {model.__name__}: {where}: {first['msg']}") from error


def encode(topic_name: str, window: Window, data: object) -> bytes:
    """Put `data` in its envelope. Nothing in it depends on the run's name or on wall time."""
    return _envelope_head(topic_name, window) + pack(data)


def encode_empty(topic_name: str, window: Window, model: type[BaseModel]) -> bytes:
    """Like `encode(..., model())`, but quick: most topics are empty in most windows."""
    return _envelope_head(topic_name, window) + _packed_empty(model)


def is_empty(payload: bytes, topic_name: str, window: Window, model: type[BaseModel]) -> bool:
    """Tell an empty message without decoding it."""
    return payload == encode_empty(topic_name, window, model)


def _envelope_head(topic_name: str, window: Window) -> bytes:
    """Return the envelope up to its last value, `data`."""
    return _topic_head(topic_name) + _window_head(window.index, window.start_ns, window.end_ns)


@functools.lru_cache(maxsize=1024)
def _topic_head(topic_name: str) -> bytes:
    return _packer().pack_map_header(6) + b"".join(map(pack, ("v", WIRE_VERSION, "topic", topic_name)))


@functools.lru_cache(maxsize=128, typed=True)
def _window_head(index: int, start_ns: int, end_ns: int) -> bytes:
    return b"".join(map(pack, ("window", index, "start_ns", start_ns, "end_ns", end_ns, "data")))


@functools.cache
def _packed_empty(model: type[BaseModel]) -> bytes:
    return pack(model())


def open_envelope(payload: bytes) -> dict[str, Any]:
    envelope = unpack(payload)
    if envelope.get("v") != WIRE_VERSION:
        raise MessageError(f"wire version {envelope.get('v')!r:.20}, but this release reads {WIRE_VERSION}")
    if type(envelope.get("window")) is not int or envelope["window"] < 0:
        raise MessageError("the envelope has no window number")
    return envelope


def decode(model: type[Model], payload: bytes) -> Model:
    return checked(model, open_envelope(payload).get("data"))


def with_arrays(value: Any) -> Any:
    """Return unpacked data with every {dtype, shape, data} map turned into a numpy array."""
    if isinstance(value, list):
        return [with_arrays(item) for item in value]
    if not isinstance(value, dict):
        return value
    if value.keys() != {"dtype", "shape", "data"}:
        return {key: with_arrays(item) for key, item in value.items()}
    try:
        return np.frombuffer(value["data"], value["dtype"]).reshape(value["shape"])
    except (ValueError, TypeError) as error:
        raise MessageError(f"a malformed array ({error})") from error

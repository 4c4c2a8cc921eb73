"""Hands a record to whoever asks for it, part by part: one that carries users' files can be large."""

import itertools
import weakref
from typing import TypeVar

from nats.aio.msg import Msg

from orbitwin.base.records import Record
from orbitwin.messages import codec
from orbitwin.messages.clock import Window
from orbitwin.messages.codec import MessageError
from orbitwin.transport import parts
from orbitwin.transport.connection import REQUEST_TIMEOUT_S, Connection

R = TypeVar("R", bound=Record)
_NAME = "handout"
_MOST_BYTES = (
    512 * 2**20
)  # As much as a recording's header may hold, so any scenario that can be recorded fits.

_pieces_by_record: dict[int, list[bytes]] = {}


def _pieces(record: Record, part_bytes: int) -> list[bytes]:
    """Split a record once, for as long as it lives: it is asked for again for each of its parts."""
    if id(record) not in _pieces_by_record:
        payload = codec.encode(_NAME, Window(0, 0, 0), record)
        _pieces_by_record[id(record)] = parts.split(_NAME, 0, payload, part_bytes, _MOST_BYTES)
        weakref.finalize(record, _pieces_by_record.pop, id(record))
    return _pieces_by_record[id(record)]


async def hand_out(connection: Connection, request: Msg, record: Record) -> None:
    """Answer a request with the part of `record` that it asks for."""
    part = codec.unpack(request.data).get("part")
    pieces = _pieces(record, connection.part_bytes)
    if type(part) is not int or not 0 <= part < len(pieces):
        raise MessageError("it asks for no part that there is")
    await connection.answer(request, pieces[part])


async def fetch(connection: Connection, subject: str, model: type[R]) -> R:
    """Ask for each part in turn. Raises one of `PASSING_ERRORS` if nobody answers."""
    joiner = parts.Joiner(_MOST_BYTES)
    numbers = itertools.count()
    while True:
        answer = await connection.client.request(
            subject, codec.pack({"part": next(numbers)}), REQUEST_TIMEOUT_S
        )
        if whole := joiner.add(_NAME, answer.data):
            return codec.checked(model, whole[0].get("data"))

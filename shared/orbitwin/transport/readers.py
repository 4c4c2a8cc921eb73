"""A stream's owner makes the consumers of all who read it, so that they need no right to JetStream's API.

The server sends a consumer's messages to any subject that its maker or puller names, whatever that user's
permissions: the right to read would be the right to delete the stream. Here a reader can name only an
inbox, and what it asks to read stands in its request's subject, where the server's permissions apply.
"""

import asyncio
import contextlib
import secrets
from collections.abc import AsyncIterator

from nats.aio.msg import Msg
from nats.js.api import AckPolicy, ConsumerConfig, DeliverPolicy
from pydantic import Field

from orbitwin.messages import codec
from orbitwin.transport import names
from orbitwin.transport.connection import PASSING_ERRORS, Connection
from orbitwin.transport.control import Announcement, Count
from orbitwin.transport.tasks import cancel

IDLE_HEARTBEAT_S = 1.0
ABANDONED_S = 5.0
"""The server removes a consumer whose reader has been gone this long."""


class ReaderRequest(Announcement):
    inbox: str = Field(pattern=r"^_INBOX(\.[A-Za-z0-9_-]+)+$", max_length=200)
    sequence: Count
    """The place in the stream from which to deliver."""


@contextlib.asynccontextmanager
async def serving_readers(connection: Connection, run: str) -> AsyncIterator[None]:
    making: set[asyncio.Task[None]] = set()

    async def take(message: Msg) -> None:
        request = codec.checked(ReaderRequest, codec.unpack(message.data))
        # In a cluster that has lost a node one request can take seconds, and must not hold up the others.
        task = asyncio.create_task(_make_consumer(connection, run, message, request))
        making.add(task)
        task.add_done_callback(making.discard)

    try:
        async with connection.serving(names.reader(run, ">"), take):
            yield
    finally:
        await cancel(*making)


async def _make_consumer(connection: Connection, run: str, message: Msg, request: ReaderRequest) -> None:
    subject = message.subject.removeprefix(names.reader(run, ""))
    config = ConsumerConfig(
        name=secrets.token_hex(8),
        filter_subject=None if subject == ">" else subject,
        deliver_subject=request.inbox,
        deliver_policy=DeliverPolicy.BY_START_SEQUENCE,
        opt_start_seq=request.sequence,
        ack_policy=AckPolicy.NONE,
        flow_control=True,
        idle_heartbeat=IDLE_HEARTBEAT_S,
        inactive_threshold=ABANDONED_S,
        mem_storage=True,
        num_replicas=1,
    )
    refusal = ""
    try:
        await connection.jetstream.add_consumer(names.stream(run), config)
    except PASSING_ERRORS as error:
        refusal = str(error) or type(error).__name__
    await connection.answer(message, codec.pack({"error": refusal}))

"""Reads a run's stream in order, with nothing lost across reconnections and server restarts."""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncGenerator, Callable

from nats.aio.msg import Msg

from orbitwin.base.errors import RunError
from orbitwin.messages import codec
from orbitwin.transport import names
from orbitwin.transport.connection import PASSING_ERRORS, REQUEST_TIMEOUT_S, RETRY_PAUSE_S, Connection
from orbitwin.transport.control import DEFAULT_PATIENCE_S
from orbitwin.transport.readers import IDLE_HEARTBEAT_S, ReaderRequest

SILENCE_S = 2.5 * IDLE_HEARTBEAT_S


class StreamGoneError(RunError):
    """The run's stream has been removed."""


class Feed:
    """A consumer with flow control and no acknowledgements, made anew at any sign of a gap.

    The stream's owner makes it for us: see `orbitwin.transport.readers`.
    """

    def __init__(
        self,
        connection: Connection,
        run: str,
        subject: str,
        sequence: int = 1,
        patience_s: float = DEFAULT_PATIENCE_S,
        run_is_over: Callable[[], bool] = lambda: False,
    ) -> None:
        self._connection = connection
        self._run = run
        self._subject = subject
        self._patience_s = patience_s
        self._run_is_over = run_is_over
        self._refused_s = math.inf
        self.sequence = sequence - 1
        """The place in the stream of the last message yielded."""

    async def messages(self) -> AsyncGenerator[Msg]:
        while True:
            arrived: asyncio.Queue[Msg | None] = asyncio.Queue()
            inbox = self._connection.client.new_inbox()
            async with self._connection.serving(inbox, arrived.put):
                healthy = await self._ask_for_consumer(inbox)
                delivered = 0
                while healthy and (message := await _next(arrived)):
                    if message.reply.startswith("$JS.ACK."):
                        delivered += 1
                        in_stream, in_consumer = _sequences(message.reply)
                        healthy = in_consumer == delivered
                        if healthy:
                            self.sequence = in_stream
                            yield message
                    else:
                        healthy = await self._heed(message, delivered)
            await asyncio.sleep(RETRY_PAUSE_S)

    async def _ask_for_consumer(self, inbox: str) -> bool:
        request = codec.pack(ReaderRequest(inbox=inbox, sequence=self.sequence + 1))
        where = f"{names.stream(self._run)} on {self._connection.url}"
        try:
            answer = await self._connection.client.request(
                names.reader(self._run, self._subject), request, 2 * REQUEST_TIMEOUT_S
            )
        except PASSING_ERRORS as error:
            if self._run_is_over():
                raise StreamGoneError(f"the stream {where} is gone") from error
            self._refused_s = math.inf
            return False
        # While a server starts, or a cluster elects, it can deny having a stream that it has.
        refusal = codec.unpack(answer.data).get("error")
        self._refused_s = min(self._refused_s, time.monotonic()) if refusal else math.inf
        if time.monotonic() - self._refused_s > self._patience_s:
            raise RunError(f"the stream {where} cannot be read: {refusal}")
        return not refusal

    async def _heed(self, status: Msg, delivered: int) -> bool:
        """Answer flow control, now that all before it is taken, and tell whether nothing has been missed."""
        headers = status.headers or {}
        if proceed := status.reply or headers.get("Nats-Consumer-Stalled"):
            with contextlib.suppress(*PASSING_ERRORS):
                await self._connection.client.publish(proceed)
        return headers.get("Status") == "100" and headers.get("Nats-Last-Consumer") in (None, str(delivered))


def _sequences(reply: str) -> tuple[int, int]:
    """Return a message's places in the stream and the consumer. `Msg.metadata` also builds a date, slowly."""
    tokens = reply.split(".")
    first = 5 if len(tokens) == 9 else 7  # The longer form has a domain and an account in front.
    return int(tokens[first]), int(tokens[first + 1])


async def _next(arrived: asyncio.Queue[Msg | None]) -> Msg | None:
    """Return the next message, or None after a silence in which heartbeats should have come."""
    if not arrived.empty():
        return arrived.get_nowait()
    timer = asyncio.get_running_loop().call_later(SILENCE_S, arrived.put_nowait, None)
    try:
        return await arrived.get()
    finally:
        timer.cancel()

"""Reads a run's stream in order, with nothing lost across reconnections and server restarts."""

import asyncio
import itertools
import json
import math
import secrets
import time
from collections.abc import AsyncGenerator

import nats.js.errors
from nats.aio.msg import Msg
from nats.js.api import AckPolicy, ConsumerConfig, DeliverPolicy

from orbitwin.bus import names
from orbitwin.bus.connection import PASSING_ERRORS, RETRY_PAUSE_S, Connection
from orbitwin.errors import RunError

BATCH = 2000
BATCH_BYTES = 8 * 2**20
PULL_EXPIRY_S = 1.0
SILENCE_S = 2.5
# An abandoned consumer is removed by the server after this long. A reader that was only slow makes a new one.
ABANDONED_S = 10.0
# While a server starts, or a cluster elects, it can deny having a stream that it has.
DOUBT_S = 4.0
_PULL = json.dumps({"batch": BATCH, "max_bytes": BATCH_BYTES, "expires": round(PULL_EXPIRY_S * 1e9)}).encode()


class StreamGoneError(RunError):
    """The run's stream has been removed."""


class Feed:
    """A pull consumer with no acknowledgements, made again from the last message read at any sign of a gap.

    Each consumer has one filter subject, which then stands in the subject of the request that makes it:
    that is what lets a server's permissions decide who may read what. Its name is unguessable.
    """

    def __init__(
        self,
        connection: Connection,
        run: str,
        subject: str | None,
        sequence: int = 1,
        doubt_s: float = DOUBT_S,
    ) -> None:
        self._doubt_s = doubt_s
        self._connection = connection
        self._stream = names.stream(run)
        self._subject = subject
        self.sequence = sequence - 1
        """The place in the stream of the last message yielded."""
        self.consumer = ""
        self.pending = 0
        """How many messages waited behind the last one yielded."""

    async def messages(self) -> AsyncGenerator[Msg]:
        arrived: asyncio.Queue[Msg | None] = asyncio.Queue()
        while True:
            await self._make_consumer()
            inbox = self._connection.client.new_inbox()
            async with self._connection.serving(f"{inbox}.*", arrived.put):
                delivered = 0
                for pull in itertools.count():
                    reply = f"{inbox}.{pull}"
                    stop = delivered + BATCH
                    healthy = await self._pull(reply)
                    while healthy and delivered < stop:
                        message = await self._next(arrived)
                        if message is None or not message.reply:
                            if message is not None and message.subject != reply:
                                continue
                            healthy = message is not None and _only_ended(message)
                            break
                        metadata = message.metadata
                        if metadata.consumer != self.consumer:
                            continue
                        delivered += 1
                        healthy = metadata.sequence.consumer == delivered
                        if healthy:
                            self.sequence = metadata.sequence.stream
                            self.pending = metadata.num_pending
                            yield message
                    if not healthy:
                        break
            await asyncio.sleep(RETRY_PAUSE_S)

    async def _make_consumer(self) -> None:
        def attempt() -> "asyncio.Future[object]":
            self.consumer = secrets.token_hex(16)
            config = ConsumerConfig(
                name=self.consumer,
                filter_subject=self._subject,
                deliver_policy=DeliverPolicy.BY_START_SEQUENCE,
                opt_start_seq=self.sequence + 1,
                ack_policy=AckPolicy.NONE,
                inactive_threshold=ABANDONED_S,
                mem_storage=True,
                num_replicas=1,
            )
            return asyncio.ensure_future(self._connection.jetstream.add_consumer(self._stream, config))

        url = self._connection.url
        deadline_s = math.inf
        while True:
            try:
                await self._connection.persist(attempt, math.inf, "read the run")
                return
            except (nats.js.errors.NotFoundError, nats.js.errors.BadRequestError) as error:
                deadline_s = min(deadline_s, time.monotonic() + self._doubt_s)
                if time.monotonic() < deadline_s:
                    await asyncio.sleep(RETRY_PAUSE_S)
                elif isinstance(error, nats.js.errors.NotFoundError):
                    raise StreamGoneError(f"the stream {self._stream} is gone from {url}") from error
                else:
                    raise RunError(f"{url} refused a reader of {self._stream}: {error}") from error

    async def _pull(self, reply: str) -> bool:
        try:
            subject = f"$JS.API.CONSUMER.MSG.NEXT.{self._stream}.{self.consumer}"
            await self._connection.client.publish(subject, _PULL, reply)
        except PASSING_ERRORS:
            return False
        return True

    @staticmethod
    async def _next(arrived: asyncio.Queue[Msg | None]) -> Msg | None:
        """Return the next message, or None after a silence longer than any pull lasts."""
        if not arrived.empty():
            return arrived.get_nowait()
        timer = asyncio.get_running_loop().call_later(SILENCE_S, arrived.put_nowait, None)
        try:
            return await arrived.get()
        finally:
            timer.cancel()


def _only_ended(status: Msg) -> bool:
    """Tell whether a status means just that one pull is over, and not that the consumer is."""
    headers = status.headers or {}
    return headers.get("Status") == "408" or "MaxBytes" in headers.get("Description", "")

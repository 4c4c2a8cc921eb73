"""Publishes without waiting, and sends again whatever the stream has not acknowledged."""

import asyncio
import contextlib
import itertools
import time
from collections import Counter, defaultdict, deque
from collections.abc import AsyncIterator

from nats.aio.msg import Msg

from orbitwin.base.errors import RunError
from orbitwin.transport import parts
from orbitwin.transport.connection import PASSING_ERRORS, Connection
from orbitwin.transport.tasks import cancel

RESEND_AFTER_S = 2.0
FEWEST_TRIES = 3


class Outbox:
    """Delivery is at least once. Readers drop repeats by topic and window, so messages need no id."""

    def __init__(self, connection: Connection, reads_back: bool) -> None:
        """An owner that `reads_back` the stream calls `seen`, so only a resending asks to be acknowledged."""
        self._reads_back = reads_back
        self._unseen: dict[str, deque[str]] = defaultdict(deque)
        self._connection = connection
        self._client = connection.client
        self._inbox = self._client.new_inbox()
        self._numbers = itertools.count()
        self._unacknowledged: dict[str, tuple[str, bytes, float]] = {}
        self._resendings: Counter[str] = Counter()
        self._empty = asyncio.Event()
        self._empty.set()
        self.refusal = ""
        """The server's reason, if it refused the latest message, as when its disk is full."""

    async def send(self, subject: str, name: str, index: int, payload: bytes) -> None:
        for part in parts.split(name, index, payload, self._connection.part_bytes):
            reply = f"{self._inbox}.{next(self._numbers)}"
            if self._reads_back:
                self._unseen[subject].append(reply)
            await self._publish(reply, subject, part, ask=not self._reads_back)

    def seen(self, subject: str, payload: bytes) -> None:
        """Take a message that the stream has delivered as proof that it is stored."""
        replies = self._unseen.get(subject)
        while replies and replies[0] not in self._unacknowledged:
            replies.popleft()
        if replies and self._unacknowledged[replies[0]][1] == payload:
            self._stored(replies.popleft())

    async def drained(self) -> None:
        await self._empty.wait()

    async def watch(self, patience_s: float) -> None:
        """Raise once a server that we reach has left a message unstored for this long.

        One that cannot write gives no answer at all. Tries are counted, so that a stall of ours is not.
        """
        while max(self._resendings.values(), default=0) < max(patience_s / RESEND_AFTER_S, FEWEST_TRIES):
            await asyncio.sleep(RESEND_AFTER_S / 4)
        reason = self.refusal or "it does not answer. Is its disk full?"
        raise RunError(
            f"the NATS server at {self._connection.url} does not store the run's messages: {reason}"
        )

    async def _publish(self, reply: str, subject: str, payload: bytes, ask: bool = True) -> None:
        self._unacknowledged[reply] = (subject, payload, time.monotonic())
        self._empty.clear()
        if self._client.is_connected:
            with contextlib.suppress(*PASSING_ERRORS):
                await self._client.publish(subject, payload, reply if ask else "")

    async def _acknowledged(self, answer: Msg) -> None:
        # An outside subscriber could answer too, so take only the stream's own acknowledgement.
        if answer.data.startswith(b'{"stream":'):
            self._stored(answer.subject)
        elif answer.data.startswith(b'{"error":'):
            self.refusal = answer.data.decode(errors="replace")

    def _stored(self, reply: str) -> None:
        self._unacknowledged.pop(reply, None)
        self._resendings.pop(reply, None)
        self.refusal = ""
        if not self._unacknowledged:
            self._empty.set()

    async def _resend(self) -> None:
        while True:
            await asyncio.sleep(RESEND_AFTER_S / 4)
            if not self._client.is_connected:
                self._resendings.clear()
            for reply, (subject, payload, sent_s) in list(self._unacknowledged.items()):
                if time.monotonic() - sent_s > RESEND_AFTER_S and reply in self._unacknowledged:
                    self._resendings[reply] += 1
                    await self._publish(reply, subject, payload)


@contextlib.asynccontextmanager
async def open_outbox(connection: Connection, reads_back: bool = False) -> AsyncIterator[Outbox]:
    outbox = Outbox(connection, reads_back)
    async with connection.serving(f"{outbox._inbox}.*", outbox._acknowledged):
        resending = asyncio.create_task(outbox._resend())
        try:
            yield outbox
        finally:
            await cancel(resending)

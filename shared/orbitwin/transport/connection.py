"""A connection to NATS that reconnects for ever, and turns the errors that matter into exceptions."""

import asyncio
import contextlib
import logging
import warnings
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any, TypeVar
from urllib.parse import unquote

import nats.errors
import nats.js.errors
import structlog
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.aio.subscription import Subscription

from orbitwin.base.errors import DataWarning, InputError, OrbitwinError, RunError
from orbitwin.base.records import Record
from orbitwin.messages import codec
from orbitwin.transport import parts
from orbitwin.transport.names import PRESENCE_PREFIX
from orbitwin.transport.security.access import connection_options, redacted

__all__ = ["PASSING_ERRORS", "REQUEST_TIMEOUT_S", "RETRY_PAUSE_S", "Connection", "connect", "redacted"]

R = TypeVar("R", bound=Record)
T = TypeVar("T")

REQUEST_TIMEOUT_S = 3.0
ROUND_TRIP_TIMEOUT_S = 10
RETRY_PAUSE_S = 0.2
MAX_WARNINGS = 100
# What a restart, an election or a partition looks like to a client.
PASSING_ERRORS = (nats.errors.Error, TimeoutError, OSError)

log = structlog.get_logger()
# asyncio says this whenever a server closes one of nats-py's TLS connections. It means nothing.
logging.getLogger("asyncio").addFilter(lambda record: "eof_received()" not in str(record.msg))

SetAside = Callable[[str, str], None]
"""Is told the subject of a message that was not taken, and why."""


class _Client(Client):
    """nats-py's client, quick to notice a denied request and to leave a server that has gone dark."""

    def __init__(self) -> None:
        super().__init__()
        self._requests: dict[asyncio.Timeout, str] = {}

    async def request(self, subject: str, *arguments: Any, **options: Any) -> Msg:
        try:
            async with asyncio.timeout(None) as denial:
                self._requests[denial] = subject.lower()
                return await super().request(subject, *arguments, **options)
        except TimeoutError:
            if denial.expired():
                raise InputError(f"the NATS server does not let this user send to {subject}") from None
            raise
        finally:
            del self._requests[denial]

    def deny(self, complaint: str) -> bool:
        """End the requests that a server's complaint is about, and tell whether there were any."""
        denied = [denial for denial, subject in self._requests.items() if f'to "{subject}"' in complaint]
        for denial in denied:
            if not denial.expired():
                denial.reschedule(0)
        return bool(denied)

    def _setup_server_pool(self, connect_url: Any) -> None:
        """nats-py would send a URL's user name and password with their percent escapes."""
        super()._setup_server_pool(connect_url)
        for server in self._server_pool:
            if server.url_credentials:
                user, password = server.url_credentials
                server.url_credentials = (unquote(user), password and unquote(password))

    async def _attempt_reconnect(self) -> None:
        # A polite close waits for a peer that may never answer: 30 s under TLS, or else many minutes.
        if writer := getattr(self._transport, "_bare_io_writer", None):
            writer.transport.abort()
        await super()._attempt_reconnect()


class Connection:
    def __init__(self, url: str) -> None:
        self.url = redacted(url)
        self.client = _Client()
        self.jetstream = self.client.jetstream(timeout=REQUEST_TIMEOUT_S)
        self._fault: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._last_error: Exception | None = None
        self._warnings = 0

    async def _open(self, url: str) -> None:
        options = connection_options(url)
        try:
            await self.client.connect(
                **options,
                error_cb=self._on_error,
                closed_cb=self._on_close,
                max_reconnect_attempts=1,
                reconnect_time_wait=RETRY_PAUSE_S,  # type: ignore[arg-type]
                connect_timeout=5,
                ping_interval=2,
                max_outstanding_pings=4,
                flush_timeout=REQUEST_TIMEOUT_S,
            )
        except (*PASSING_ERRORS, ValueError) as error:
            cause = self._last_error or error
            raise InputError(
                f"cannot connect to NATS at {self.url}: {cause or type(cause).__name__}"
            ) from None
        self.client.options["max_reconnect_attempts"] = -1
        if (limit := self.client.max_payload) < parts.SMALLEST_LIMIT_BYTES:
            await self.client.close()
            raise InputError(
                f"the NATS server at {self.url} takes messages of only {limit:,} bytes; "
                f"set its max_payload to {parts.SMALLEST_LIMIT_BYTES >> 10}KB or more"
            )

    @property
    def part_bytes(self) -> int:
        return parts.part_size(self.client.max_payload)

    async def _on_error(self, error: Exception) -> None:
        complaint = str(error).lower()
        if "authorization" not in str(self._last_error).lower():  # What follows a refusal only hides it.
            self._last_error = error
        if "permissions violation" in complaint:
            # An answer that may not be sent is the asker's loss alone.
            # A server's users may lack the right to the roll call, which then only listens.
            harmless = 'publish to "_inbox.' in complaint or f'to "{PRESENCE_PREFIX}' in complaint
            if not self.client.deny(complaint) and not harmless:
                self._fail(f"the NATS server at {self.url} refused this user: {error}")
        elif isinstance(error, nats.errors.SlowConsumerError):
            warnings.warn(
                f"messages on {error.sub.subject} came too fast and were dropped", DataWarning, stacklevel=1
            )
        elif isinstance(error, PASSING_ERRORS):
            log.debug("connection trouble", error=str(error) or type(error).__name__)
        elif isinstance(error, OrbitwinError):
            self._fail(str(error))
        else:
            self._fail(f"a message handler failed: {type(error).__name__}: {error}")

    async def _on_close(self) -> None:
        self._fail(f"the NATS server at {self.url} closed the connection: {self.client.last_error}")

    def _fail(self, message: str) -> None:
        if not self._fault.done():
            self._fault.set_result(message)

    async def watch(self) -> None:
        """Raise when the server denies something or closes the connection. These reach no other caller."""
        raise RunError(await asyncio.shield(self._fault))

    async def check(self) -> None:
        """Raise what `watch` would, if it has happened."""
        if self._fault.done():
            await self.watch()

    async def tell(self, subject: str, record: Record) -> None:
        """Publish something that will be repeated, or can be missed."""
        if self.client.is_connected:
            with contextlib.suppress(*PASSING_ERRORS):
                await self.client.publish(subject, codec.pack(record))

    async def answer(self, request: Msg, payload: bytes) -> None:
        """Answer only into an inbox: else an asker could make us publish where it may not."""
        if request.reply.startswith("_INBOX."):
            with contextlib.suppress(*PASSING_ERRORS):
                await self.client.publish(request.reply, payload)

    def _warn(self, subject: str, reason: str) -> None:
        self._warnings += 1
        if self._warnings <= MAX_WARNINGS:
            log.warning("message set aside", subject=subject, reason=reason)

    @contextlib.asynccontextmanager
    async def serving(
        self, subject: str, handler: Callable[[Msg], Awaitable[None]], set_aside: SetAside | None = None
    ) -> AsyncIterator[None]:
        """Hand `subject`'s messages to `handler` for the length of the block. Malformed ones are skipped."""

        async def guarded(message: Msg) -> None:
            try:
                await handler(message)
            except codec.MessageError as error:
                (set_aside or self._warn)(message.subject, str(error))

        subscription: Subscription = await self.client.subscribe(subject, cb=guarded)
        try:
            yield
        finally:
            with contextlib.suppress(*PASSING_ERRORS):
                await subscription.unsubscribe()

    def hearing(
        self, subject: str, model: type[R], handler: Callable[[R], object], set_aside: SetAside | None = None
    ) -> contextlib.AbstractAsyncContextManager[None]:
        """Like `serving`, for messages that are one `model` each."""

        async def decoded(message: Msg) -> None:
            handler(codec.checked(model, codec.unpack(message.data)))

        return self.serving(subject, decoded, set_aside)

    async def round_trip(self) -> None:
        """Return once the server has dealt with all that we have sent, and its answers are here."""
        await self.client.flush(ROUND_TRIP_TIMEOUT_S)  # Its ping can overtake what is still buffered.
        await self.client.flush(ROUND_TRIP_TIMEOUT_S)

    async def settle(self) -> None:
        """Like `round_trip`, but let an outage pass: subscriptions are made again after it."""
        with contextlib.suppress(*PASSING_ERRORS):
            await self.round_trip()

    async def persist(self, attempt: Callable[[], Awaitable[T]], patience_s: float, what: str) -> T:
        """Repeat a request through a passing outage. A definite refusal by JetStream is raised at once."""
        deadline_s = asyncio.get_running_loop().time() + patience_s
        while True:
            try:
                return await attempt()
            except (nats.js.errors.BadRequestError, nats.js.errors.NotFoundError):
                raise
            except PASSING_ERRORS as error:
                await self.check()
                if asyncio.get_running_loop().time() > deadline_s:
                    raise RunError(f"could not {what} on {self.url} in {patience_s:g} s: {error}") from error
            await asyncio.sleep(RETRY_PAUSE_S)


@contextlib.asynccontextmanager
async def connect(url: str) -> AsyncIterator[Connection]:
    """Connect to a server, or to any of a comma-separated list of them."""
    connection = Connection(url)
    await connection._open(url)
    try:
        yield connection
    finally:
        with contextlib.suppress(*PASSING_ERRORS):
            await asyncio.wait_for(connection.client.close(), REQUEST_TIMEOUT_S)

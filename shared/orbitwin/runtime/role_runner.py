"""Steps one role whenever its inputs for the next window are complete."""

import asyncio
import contextlib
import functools
from collections.abc import Awaitable, Callable
from typing import Any

from nats.aio.msg import Msg

from orbitwin.base.records import Record
from orbitwin.messages import codec
from orbitwin.roles.stepper import Stepper
from orbitwin.transport import names
from orbitwin.transport.connection import Connection
from orbitwin.transport.mailbox import Mailbox
from orbitwin.transport.outbox import Outbox

MAX_WAITING_REQUESTS = 100


class Gate:
    """Holds roles back until the launcher releases their next window."""

    def __init__(self) -> None:
        self.released = 0
        self._moved = asyncio.Event()

    def release(self, windows: int) -> None:
        if windows > self.released:
            self.released = windows
            self._moved.set()
            self._moved = asyncio.Event()

    async def passed(self, index: int) -> None:
        while index >= self.released:
            await self._moved.wait()


class Runner:
    def __init__(
        self,
        run: str,
        stepper: Stepper,
        mailbox: Mailbox,
        first_window: int,
        supply: Callable[[int], Awaitable[Record]] | None = None,
    ) -> None:
        """`supply` gives a window's one request, in place of the bus."""
        self._run = run
        self._supply = supply
        self._stepper = stepper
        self._mailbox = mailbox
        self._requests: list[Record] = []
        self.section = stepper.section
        self.window = first_window
        """The next window to step."""
        mailbox.keep_from(self.section, first_window - max(stepper.longest_lag, 1))

    async def run(
        self, connection: Connection, outbox: Outbox, gate: Gate, call: Callable[..., Awaitable[Any]]
    ) -> None:
        """Step to the end of the run, and then wait to be cancelled, while the outbox empties.

        `call` makes each step, off the event loop.
        """
        # An earlier copy may have published any window released so far, and its messages would win over
        # ours. A request stamped into one of those windows would be lost.
        untouched_from = gate.released
        stepper = self._stepper
        subjects = {name: names.data(self._run, name) for name in stepper.assignment.writes}
        subjects[stepper.checkpoint_name] = names.checkpoint(self._run, stepper.assignment.side, self.section)
        async with contextlib.AsyncExitStack() as stack:
            if stepper.role.request_model is not None and self._supply is None:
                subject = names.request(self._run, self.section)
                handler = functools.partial(self._take_request, connection)
                await stack.enter_async_context(connection.serving(subject, handler))
            if self.window:
                saved = await self._mailbox.take([(stepper.checkpoint_name, self.window - 1)])
                stepper.restore(saved[stepper.checkpoint_name])
            while self.window < stepper.clock.windows:
                await gate.passed(self.window)
                inputs = await self._mailbox.take(stepper.wanted(self.window))
                requests: list[Record] = []
                if self._supply:
                    requests = [await self._supply(self.window)]
                elif self.window >= untouched_from:
                    requests, self._requests = self._requests, []
                outputs = await call(stepper.step, self.window, inputs, requests)
                for name, payload in outputs.items():
                    if name != stepper.checkpoint_name:  # A state is not checked as it changes.
                        self._mailbox.expect(subjects[name], name, self.window, payload)
                    await outbox.send(subjects[name], name, self.window, payload)
                self.window += 1
                self._mailbox.keep_from(self.section, self.window - stepper.longest_lag)
        await asyncio.Future()

    async def _take_request(self, connection: Connection, message: Msg) -> None:
        refusal = ""
        try:
            model = self._stepper.role.request_model or Record
            request = codec.checked(model, codec.unpack(message.data))
            if len(self._requests) < MAX_WAITING_REQUESTS:
                self._requests.append(request)
            else:
                refusal = f"{MAX_WAITING_REQUESTS} requests already wait for the next window"
        except codec.MessageError as error:
            refusal = str(error)
        await connection.answer(message, codec.pack({"error": refusal}))

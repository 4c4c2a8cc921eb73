"""Puts a campaign's open cases in a JetStream work queue, and keeps the results that workers bring."""

import asyncio
import time
from collections.abc import Callable

import structlog
from nats.aio.msg import Msg
from nats.js.api import AckPolicy, ConsumerConfig, RetentionPolicy, StreamConfig

from orbitwin.base.errors import RunError
from orbitwin.messages import codec
from orbitwin.runtime.campaign.cases import Campaign, fingerprint, versions
from orbitwin.runtime.campaign.messages import CaseOrder, CaseResult, Ticket
from orbitwin.runtime.campaign.store import Store
from orbitwin.transport import handouts, names
from orbitwin.transport.connection import Connection
from orbitwin.transport.control import DEFAULT_PATIENCE_S, REPEAT_S, CampaignInfo
from orbitwin.transport.outbox import open_outbox
from orbitwin.transport.roll_call import CAMPAIGNS, present
from orbitwin.transport.stream import leased_stream
from orbitwin.transport.tasks import first_of

TICKETS_AT_ONCE = 500
OUTAGE_S = 300.0
"""How long the server may be out of reach before the campaign stops."""

log = structlog.get_logger()


class Conductor:
    def __init__(self, connection: Connection, campaign: Campaign, store: Store, patience_s: float) -> None:
        self._connection = connection
        self._campaign = campaign
        self._store = store
        self._patience_s = patience_s
        self._arrived: asyncio.Queue[tuple[CaseResult, Msg]] = asyncio.Queue()
        self.id = names.new_run_id(campaign.file.name)

    async def conduct(self, on_started: Callable[[], None] = lambda: None) -> None:
        """Return when every case has a result. `on_started` is called once others can find the campaign."""
        connection = self._connection
        queue = StreamConfig(
            name=names.queue(self.id),
            subjects=[names.queued_case(self.id)],
            retention=RetentionPolicy.WORK_QUEUE,
        )
        consumer = ConsumerConfig(
            durable_name=names.QUEUE_CONSUMER,
            ack_policy=AckPolicy.EXPLICIT,
            ack_wait=self._patience_s,
            max_ack_pending=-1,
        )
        async with (
            leased_stream(connection, queue, DEFAULT_PATIENCE_S),
            connection.serving(names.case_order(self.id, "*"), self._hand_out),
            connection.serving(names.case_result(self.id), self._take),
        ):
            await connection.persist(
                lambda: connection.jetstream.add_consumer(names.queue(self.id), consumer),
                DEFAULT_PATIENCE_S,
                "make the work queue",
            )
            async with present(connection, CAMPAIGNS, self.id):
                on_started()
                await first_of(self._keep_results(), self._enqueue(), self._announce(), connection.watch())

    async def _enqueue(self) -> None:
        numbers = [number for number in range(len(self._campaign)) if number not in self._store.results]
        async with open_outbox(self._connection) as outbox:
            for first in range(0, len(numbers), TICKETS_AT_ONCE):
                for number in numbers[first : first + TICKETS_AT_ONCE]:
                    await outbox.send(
                        names.queued_case(self.id), "case", number, codec.pack(Ticket(case=number))
                    )
                try:
                    await asyncio.wait_for(outbox.drained(), OUTAGE_S)
                except TimeoutError:
                    raise RunError(
                        f"{self._connection.url} did not take the cases. {outbox.refusal}"
                    ) from None
        await asyncio.Future()

    async def _announce(self) -> None:
        missed = 0
        while missed * REPEAT_S < OUTAGE_S:
            info = CampaignInfo(
                campaign=self.id,
                name=self._campaign.file.name,
                cases=len(self._campaign),
                done=len(self._store.results),
                versions=versions(),
                patience_s=self._patience_s,
            )
            await self._connection.tell(names.campaign_beacon(self.id), info)
            await asyncio.sleep(REPEAT_S)
            missed = 0 if self._connection.client.is_connected else missed + 1
        raise RunError(f"the NATS server has been out of reach for {OUTAGE_S:g} s")

    async def _hand_out(self, request: Msg) -> None:
        text = request.subject.rpartition(".")[2]
        if not (text.isdecimal() and int(text) < len(self._campaign)):
            raise codec.MessageError("the campaign has no such case")
        number = int(text)
        scenario = None if number in self._store.results else self._campaign.scenario(number).data()
        if scenario and fingerprint(scenario) != self._campaign.fingerprints[number]:
            raise RunError(f"a file that case {number} names has changed since the campaign began")
        await handouts.hand_out(self._connection, request, CaseOrder(scenario=scenario))

    async def _take(self, message: Msg) -> None:
        result = codec.checked(CaseResult, codec.unpack(message.data))
        if result.case >= len(self._campaign) or not (result.digest or result.error):
            raise codec.MessageError("not the result of a case of this campaign")
        self._arrived.put_nowait((result, message))

    async def _keep_results(self) -> None:
        """A worker is answered, and takes its case off the queue, only once the result is in its file."""
        total = len(self._campaign)
        started_s = time.monotonic()
        resumed = len(self._store.results)
        while len(self._store.results) < total:
            result, message = await self._arrived.get()
            if result.case not in self._store.results:
                self._store.add(result)
                done = len(self._store.results)
                left_s = (time.monotonic() - started_s) / (done - resumed) * (total - done)
                if result.error:
                    log.warning("case failed", case=result.case, error=result.error)
                log.info("case done", case=result.case, done=f"{done}/{total}", left_s=round(left_s))
            await self._connection.answer(message, b"")

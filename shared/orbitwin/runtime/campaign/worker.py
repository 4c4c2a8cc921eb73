"""A campaign worker: takes one case at a time from any campaign's queue, and flies it on one core."""

import asyncio
import contextlib
import json
import math
import time

import structlog
from nats.aio.msg import Msg

from orbitwin.messages import codec
from orbitwin.runtime.campaign.cases import versions
from orbitwin.runtime.campaign.flying import fly_alone
from orbitwin.runtime.campaign.messages import CaseOrder, CaseResult, Ticket
from orbitwin.transport import handouts, names
from orbitwin.transport.connection import PASSING_ERRORS, REQUEST_TIMEOUT_S, Connection, connect
from orbitwin.transport.control import DEFAULT_PATIENCE_S, REPEAT_S, CampaignInfo, WorkerInfo
from orbitwin.transport.roll_call import WORKERS, present
from orbitwin.transport.tasks import first_of, run_until_signal

MAX_ATTEMPTS = 8
"""A case that this many workers took and never finished may be what kills them, and fails."""
FRESH_S = 2.0
_ONE_TICKET = json.dumps({"batch": 1, "no_wait": True}).encode()

log = structlog.get_logger()


class _CaseWorker:
    def __init__(self, only_campaign: str | None) -> None:
        self._subject = names.campaign_beacon(names.check_run_id(only_campaign) if only_campaign else "*")
        self._campaigns: dict[str, tuple[CampaignInfo, float]] = {}
        self._declined: set[str] = set()
        self._info = WorkerInfo()
        self.flown = 0

    async def work(self, url: str) -> None:
        async with (
            connect(url) as connection,
            connection.hearing(self._subject, CampaignInfo, self._hear),
            present(connection, WORKERS, WORKERS.name_of(self._info)),
        ):
            log.info("ready", nats=connection.url)
            await first_of(self._take_cases(connection), self._announce(connection), connection.watch())

    def _hear(self, info: CampaignInfo) -> None:
        if info.versions == versions():
            self._campaigns[info.campaign] = (info, time.monotonic())
        elif info.campaign not in self._declined:
            self._declined.add(info.campaign)
            differing = [name for name, ours in versions().items() if info.versions.get(name) != ours]
            log.warning("campaign left to others: versions differ", campaign=info.campaign, of=differing)

    def _silent_s(self, campaign: str) -> float:
        return time.monotonic() - self._campaigns[campaign][1]

    async def _announce(self, connection: Connection) -> None:
        while True:
            await connection.tell(names.worker(), self._info)
            await asyncio.sleep(REPEAT_S)

    async def _take_cases(self, connection: Connection) -> None:
        """Campaigns take turns."""
        while True:
            idle = True
            for campaign in list(self._campaigns):
                if self._silent_s(campaign) > FRESH_S:
                    del self._campaigns[campaign]
                elif ticket := await _next_ticket(connection, campaign):
                    idle = False
                    await self._hold(connection, campaign, ticket)
            if idle:
                await asyncio.sleep(REPEAT_S / 2)

    async def _hold(self, connection: Connection, campaign: str, ticket: Msg) -> None:
        try:
            await first_of(self._finish(connection, campaign, ticket), self._keep(campaign, ticket))
        except codec.MessageError as error:
            log.warning("message set aside", subject=ticket.subject, reason=str(error))
        except asyncio.CancelledError:
            with contextlib.suppress(*PASSING_ERRORS):  # Another worker can then have the case at once.
                await ticket.nak()
            raise
        finally:
            self._info = WorkerInfo()

    async def _keep(self, campaign: str, ticket: Msg) -> None:
        """Tell the queue that the case is in hand, until its campaign seems to be gone."""
        patience_s = self._campaigns[campaign][0].patience_s
        while self._silent_s(campaign) < max(2 * patience_s, DEFAULT_PATIENCE_S):
            await asyncio.sleep(REPEAT_S)
            with contextlib.suppress(*PASSING_ERRORS):
                await ticket.in_progress()
        log.warning("case given up: its campaign has gone silent", campaign=campaign)

    async def _finish(self, connection: Connection, campaign: str, ticket: Msg) -> None:
        try:
            number = codec.checked(Ticket, codec.unpack(ticket.data)).case
        except codec.MessageError:
            with contextlib.suppress(*PASSING_ERRORS):
                await ticket.term()
            raise
        self._info = WorkerInfo(campaign=campaign, case=number)
        subject = names.case_order(campaign, number)
        order = await connection.persist(
            lambda: handouts.fetch(connection, subject, CaseOrder), math.inf, "ask"
        )
        if order.scenario is not None:
            if ticket.metadata.num_delivered > MAX_ATTEMPTS:
                result = CaseResult(case=number, error=f"{MAX_ATTEMPTS} workers took it and were lost")
            else:
                log.info("flying", campaign=campaign, case=number)
                result = await fly_alone(number, order.scenario)
                self.flown += 1
            await connection.persist(
                lambda: connection.client.request(
                    names.case_result(campaign), codec.pack(result), REQUEST_TIMEOUT_S
                ),
                math.inf,
                "hand in a result",
            )
        with contextlib.suppress(*PASSING_ERRORS):  # If this is lost, the next taker finds the case done.
            await ticket.ack()


async def _next_ticket(connection: Connection, campaign: str) -> Msg | None:
    subject = f"$JS.API.CONSUMER.MSG.NEXT.{names.queue(campaign)}.{names.QUEUE_CONSUMER}"
    try:
        # A delivery keeps its own subject, so it needs an inbox to itself.
        answer = await connection.client.request(subject, _ONE_TICKET, REQUEST_TIMEOUT_S, old_style=True)
    except PASSING_ERRORS:
        return None
    return answer if answer.reply else None


def work(url: str, only_campaign: str | None = None) -> int:
    """Work until interrupted, and return how many cases were flown."""
    worker = _CaseWorker(only_campaign)
    with contextlib.suppress(KeyboardInterrupt):
        run_until_signal(worker.work(url))
    return worker.flown

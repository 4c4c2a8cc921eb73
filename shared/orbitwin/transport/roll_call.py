"""Finds the runs, services, campaigns or workers on a bus, however slow they or we are.

They repeat their announcements, but on a loaded machine no length of listening is sure to hear them all. So
each also holds subscriptions, which the server knows of even while their process stands still: one for each
prefix of a binary code made from its name. The server says at once when a request has no subscriber. A
listener asks so about every prefix that none of those it has heard begins with, and listens on while one is
held. Nobody ever answers these requests.
"""

import asyncio
import contextlib
import hashlib
import time
from collections.abc import AsyncIterator, Callable, Collection
from dataclasses import dataclass
from typing import Generic, TypeVar

from nats.aio.msg import Msg

from orbitwin.base.records import Record
from orbitwin.transport import names
from orbitwin.transport.connection import PASSING_ERRORS, Connection
from orbitwin.transport.control import DEFAULT_PATIENCE_S, REPEAT_S, CampaignInfo, Offer, RunInfo, WorkerInfo

R = TypeVar("R", bound=Record)

LISTEN_S = 0.7
"""Long enough to hear everything that is being repeated on time."""
SHORT_PATIENCE_S = 10.0
CODE_BITS = 20
"""Two names share a code once in a million times. Only listening then tells them apart."""
_HELD_BY_NOBODY = "nobody"


@dataclass(frozen=True)
class Roll(Generic[R]):
    """One kind of announcer."""

    kind: str
    subject: str
    model: type[R]
    name_of: Callable[[R], str]


RUNS = Roll("run", names.beacon("*"), RunInfo, lambda info: info.run)
OFFERS = Roll("service", names.offer("*", "*"), Offer, lambda offer: f"{offer.process.id} {offer.section}")
CAMPAIGNS = Roll("campaign", names.campaign_beacon("*"), CampaignInfo, lambda info: info.campaign)
WORKERS = Roll("worker", names.worker(), WorkerInfo, lambda info: info.process.id)


@dataclass(frozen=True)
class Attendance(Generic[R]):
    heard: list[R]
    """The latest announcement of each, in order of name."""
    missing: str = ""
    """A sentence for the user, if one that is connected was not heard."""


@contextlib.asynccontextmanager
async def present(connection: Connection, roll: Roll[R], *announcers: str) -> AsyncIterator[None]:
    """Be on the roll under these names for the length of the block, which must repeat their announcements."""

    async def ignore(_: Msg) -> None:
        pass

    prefixes = {code[:length] for code in map(_code, announcers) for length in range(CODE_BITS + 1)}
    async with contextlib.AsyncExitStack() as stack:
        for prefix in prefixes:
            await stack.enter_async_context(connection.serving(names.presence(roll.kind, prefix), ignore))
        await connection.settle()
        yield


async def call_roll(
    connection: Connection,
    roll: Roll[R],
    patience_s: float = DEFAULT_PATIENCE_S,
    sought: Callable[[R], bool] = lambda _: False,
    listen_s: float = LISTEN_S,
) -> Attendance[R]:
    """Listen for `listen_s`, and on for up to `patience_s` while one is unheard. Hearing `sought` ends it."""
    latest: dict[str, R] = {}
    found = asyncio.Event()
    missing = ""

    def hear(announcement: R) -> None:
        latest[roll.name_of(announcement)] = announcement
        if sought(announcement):
            found.set()

    async with connection.hearing(roll.subject, roll.model, hear):
        await connection.settle()
        deadline_s = time.monotonic() + patience_s
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(found.wait(), listen_s)
        while not found.is_set():
            unheard = _other_prefixes({_code(name) for name in latest})
            if not await _any_held(connection, roll, unheard):
                break
            if time.monotonic() > deadline_s:
                missing = f"a {roll.kind} is on {connection.url}, but was silent for {patience_s:g} s"
                break
            await asyncio.sleep(REPEAT_S)
    await connection.check()
    return Attendance([latest[name] for name in sorted(latest)], missing)


async def is_present(connection: Connection, roll: Roll[R], name: str) -> bool:
    """Tell whether the server vouches for this one's being connected."""
    return await _any_held(connection, roll, [_code(name)])


def _code(name: str) -> str:
    number = int.from_bytes(hashlib.sha256(name.encode()).digest())
    return f"{number:0256b}"[:CODE_BITS]


def _other_prefixes(codes: Collection[str], prefix: str = "") -> list[str]:
    """Return the fewest prefixes that cover every code but `codes`, which all begin with `prefix`."""
    if not codes:
        return [prefix]
    if len(prefix) == CODE_BITS:
        return []
    others = []
    for longer in (prefix + "0", prefix + "1"):
        others += _other_prefixes([code for code in codes if code.startswith(longer)], longer)
    return others


async def _any_held(connection: Connection, roll: Roll[R], prefixes: Collection[str]) -> bool:
    """Return False too if the server cannot tell: we may not ask, or someone subscribes to every subject."""
    try:
        if not await _count_vacant(connection, [names.presence(roll.kind, _HELD_BY_NOBODY)]):
            return False
        subjects = [names.presence(roll.kind, prefix) for prefix in prefixes]
        return await _count_vacant(connection, subjects) < len(subjects)
    except PASSING_ERRORS:
        return True  # No answer is no proof of absence.


async def _count_vacant(connection: Connection, subjects: Collection[str]) -> int:
    """Count the server's "no responders" answers to a request on each subject."""
    client = connection.client
    inbox = client.new_inbox()
    answers = await client.subscribe(inbox)
    try:
        for subject in subjects:
            await client.publish(subject, reply=inbox)
        await connection.round_trip()
        return answers.pending_msgs
    finally:
        await answers.unsubscribe()

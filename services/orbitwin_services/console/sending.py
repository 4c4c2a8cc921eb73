"""Sends one command to a running scenario and waits for its verdict."""

import contextlib
import secrets
import time

from orbitwin.astro.time import parse_time
from orbitwin.base.errors import InputError, RunError
from orbitwin.client import Client, RunInfo
from orbitwin.messages import codec
from orbitwin.messages.commands import Command, Verdict
from orbitwin.messages.subjects import GROUND_VERDICTS, ONBOARD_VERDICTS, REQUESTS
from orbitwin.transport.connection import Connection
from orbitwin.transport.following import Follower

DESK = "operator_desk"
RESEND_S = 1.0


def new_command(burn_at: str | None = None, **fields: object) -> Command:
    """Return a well-formed command with a fresh id. `burn_at` is a UTC time."""
    time_ns = None if burn_at is None else parse_time(burn_at)
    command = codec.checked(Command, {**fields, "id": secrets.token_hex(8), "time_ns": time_ns})
    if problem := command.problem():
        raise InputError(problem)
    return command


def why_no_commands(info: RunInfo) -> str | None:
    if info.ended:
        return "the run is over"
    if not any(role.section == DESK for role in info.roles):
        return "the run takes no commands; add [console] and [operator_desk], as `run --console` does"
    return None


async def choose_run(client: Client, run: str | None) -> RunInfo:
    running = {info.run: info for info in await client.runs()}
    if run in running or (run is None and len(running) == 1):
        return running[run or next(iter(running))]
    if not running:
        raise InputError("no run is on this bus; start one with `orbitwin run SCENARIO --nats URL`")
    raise InputError(f"give --run with one of the runs on this bus: {', '.join(running)}")


async def send(connection: Connection, info: RunInfo, command: Command) -> Verdict:
    """`info` must be from before this call: the verdict is looked for from its window on."""
    if reason := why_no_commands(info):
        raise InputError(f"{info.run}: {reason}")
    client = Client(connection)
    topics = [
        topic.name for topic in (REQUESTS, GROUND_VERDICTS, ONBOARD_VERDICTS) if topic.name in info.topics
    ]
    sent_s = await _hand_in(client, info, command)
    stamped = False
    async with contextlib.aclosing(Follower(connection, info, topics).payloads(from_start=False)) as payloads:
        async for name, _, payload in payloads:
            if name != REQUESTS.name:
                for verdict in codec.decode(GROUND_VERDICTS.model, payload).verdicts:
                    if verdict.command_id == command.id:
                        return verdict
            elif not stamped:
                stamped = any(
                    seen.id == command.id for seen in codec.decode(REQUESTS.model, payload).commands
                )
                # A desk that restarts loses the requests that it has not stamped. A repeat does no harm.
                if not stamped and time.monotonic() - sent_s > RESEND_S:
                    sent_s = await _hand_in(client, info, command)
    raise RunError(f"{info.run} ended before the command was answered")


async def _hand_in(client: Client, info: RunInfo, command: Command) -> float:
    """Keep trying for as long as the run itself would wait for its desk, and return when it worked."""
    deadline_s = time.monotonic() + info.patience_s
    while True:
        try:
            await client.request(info.run, DESK, command)
        except RunError:
            if time.monotonic() > deadline_s or info.run not in [other.run for other in await client.runs()]:
                raise
        else:
            return time.monotonic()

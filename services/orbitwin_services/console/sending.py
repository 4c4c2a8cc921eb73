"""Sends one command to a running scenario and waits for its verdict."""

import asyncio
import contextlib
import secrets
import time

from orbitwin.astro.time import parse_time
from orbitwin.base.errors import InputError, RunError
from orbitwin.client import Client, RunInfo
from orbitwin.messages import codec
from orbitwin.messages.commands import Command, Verdict
from orbitwin.messages.subjects import GROUND_VERDICTS, ONBOARD_VERDICTS, REQUESTS
from orbitwin.transport.connection import REQUEST_TIMEOUT_S, Connection
from orbitwin.transport.following import Follower
from orbitwin.transport.roll_call import RUNS, call_roll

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


async def choose_run(connection: Connection, run: str | None) -> RunInfo:
    attendance = await call_roll(connection, RUNS, sought=lambda info: info.run == run)
    running = {info.run: info for info in attendance.heard if not info.ended}
    if run in running:
        return running[run]
    if attendance.missing:
        raise RunError(f"{attendance.missing}, so nothing was sent; try again, or name another with --run")
    if run is None and len(running) == 1:
        return next(iter(running.values()))
    if not running:
        raise InputError("no run is on this bus; start one with `orbitwin run SCENARIO --nats URL`")
    raise InputError(f"give --run with one of the runs on this bus: {', '.join(running)}")


async def send(connection: Connection, info: RunInfo, command: Command) -> Verdict:
    """`info` must be from before this call: the verdict is looked for from its window on."""
    if reason := why_no_commands(info):
        raise InputError(f"{info.run}: {reason}")
    topics = [
        topic.name for topic in (REQUESTS, GROUND_VERDICTS, ONBOARD_VERDICTS) if topic.name in info.topics
    ]
    sent_s = await _hand_in(connection, info, command)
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
                    sent_s = await _hand_in(connection, info, command)
    raise RunError(f"{info.run} ended before the command was answered")


async def _hand_in(connection: Connection, info: RunInfo, command: Command) -> float:
    """Keep trying for as long as the run itself would wait for its desk, and return when it worked."""
    deadline_s = time.monotonic() + info.patience_s
    while True:
        try:
            # A desk that is killed never answers, and its successor must be asked soon.
            async with asyncio.timeout(REQUEST_TIMEOUT_S):
                await Client(connection).request(info.run, DESK, command)
        except (RunError, TimeoutError):
            if time.monotonic() > deadline_s:
                raise RunError(
                    f"the desk of {info.run} did not answer in {info.patience_s:g} s; "
                    f"command {command.id} may still be carried out"
                ) from None
            if await _has_left(connection, info.run):
                raise RunError(f"{info.run} left the bus before the command was answered") from None
        else:
            return time.monotonic()


async def _has_left(connection: Connection, run: str) -> bool:
    attendance = await call_roll(connection, RUNS, sought=lambda info: info.run == run)
    running = [info.run for info in attendance.heard if not info.ended]
    return run not in running and not attendance.missing

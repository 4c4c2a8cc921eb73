"""Prints whatever passes on a subject, as it passes."""

import asyncio
import json
import os
import sys

import structlog
from nats.aio.msg import Msg

from orbitwin.astro.time import format_time
from orbitwin.base.result import plain
from orbitwin.messages import codec
from orbitwin.transport.connection import connect
from orbitwin.transport.parts import Joiner
from orbitwin.transport.tasks import first_of


async def print_messages(url: str, subject: str, count: int | None) -> None:
    joiner = Joiner()
    done = asyncio.Event()
    printed = 0

    async def print_one(message: Msg) -> None:
        nonlocal printed
        if done.is_set() or not (whole := joiner.add(message.subject, message.data)):
            return
        envelope = codec.with_arrays(whole[0])
        start_ns = envelope.get("start_ns")
        start = format_time(start_ns) if type(start_ns) is int and abs(start_ns) < 2**62 else None
        line = {
            "subject": message.subject,
            "run": message.subject.split(".")[1],
            "start_utc": start,
            **envelope,
        }
        try:
            print(json.dumps(plain(line), default=str), flush=True)
        except BrokenPipeError:  # The reader has had enough, as `head` does.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            done.set()
        printed += 1
        if printed == count:
            done.set()

    async with connect(url) as connection, connection.serving(subject, print_one):
        await connection.settle()
        structlog.get_logger().info("listening", subject=subject, nats=connection.url)
        await first_of(done.wait(), connection.watch())

"""Runs an iterator in a forked process, so that independent roles are recomputed on several cores."""

import contextlib
import multiprocessing
import signal
import sys
import threading
from collections.abc import Iterator
from multiprocessing.connection import Connection
from typing import TypeVar

from orbitwin.base.errors import OrbitwinError, RunError

T = TypeVar("T")


@contextlib.contextmanager
def computed_ahead(items: Iterator[T], name: str) -> Iterator[Iterator[T]]:
    """Yield the same items. Where a fork is not safe, they are computed here."""
    if sys.platform != "linux" or threading.active_count() > 1:
        yield items
        return
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_send, args=(items, sender, receiver), daemon=True)
    process.start()
    sender.close()
    try:
        yield _received(receiver, name)
    finally:
        process.kill()
        process.join()
        receiver.close()


def _send(items: Iterator[object], sender: Connection, receiver: Connection) -> None:
    receiver.close()  # So that sending fails, and this process ends, if the parent is killed.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with contextlib.suppress(BrokenPipeError):
        try:
            for item in items:
                sender.send(item)
        except OrbitwinError as error:
            sender.send(error)
        else:
            sender.send(StopIteration())


def _received(receiver: Connection, name: str) -> Iterator[T]:
    while True:
        try:
            item = receiver.recv()
        except (EOFError, OSError):
            raise RunError(f"the process that recomputes {name} died") from None
        if isinstance(item, StopIteration):
            return
        if isinstance(item, OrbitwinError):
            raise item
        yield item

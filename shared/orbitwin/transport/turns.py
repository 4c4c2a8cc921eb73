"""Runs the steps of many roles off the event loop, with one change of thread for all that are ready.

Short steps in threads of their own only fight over the GIL, with each other and with the loop. So they take
turns in one thread while the loop stands still. A step that lasts keeps its thread, and the rest go on.
"""

import asyncio
import contextlib
import queue
import threading
from collections import deque
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")
HOLD_LOOP_S = 0.03

_Jobs = deque[Callable[[], None]]
_Inbox = queue.SimpleQueue["tuple[_Jobs, threading.Lock] | None"]


class Turns:
    def __init__(self) -> None:
        self._jobs: _Jobs = deque()
        self._idle: list[_Inbox] = []
        self._inboxes: list[_Inbox] = []
        self._finished: _Jobs = deque()
        self._holding = False

    async def call(self, function: Callable[..., T], *arguments: Any) -> T:
        loop = asyncio.get_running_loop()
        future: asyncio.Future[T] = loop.create_future()

        def settle(setter: Callable[[Any], None], value: Any) -> None:
            if not future.done():
                setter(value)

        def job() -> None:
            outcome: tuple[Callable[[Any], None], Any]
            if future.done():
                return
            try:
                outcome = future.set_result, function(*arguments)
            except Exception as error:
                outcome = future.set_exception, error
            self._finished.append(lambda: settle(*outcome))
            if not self._holding:
                with contextlib.suppress(RuntimeError):  # The loop has ended without waiting for it.
                    loop.call_soon_threadsafe(self._settle)

        if not self._jobs:
            loop.call_soon(self._hand_over)
        self._jobs.append(job)
        return await future

    def _hand_over(self) -> None:
        jobs, self._jobs = self._jobs, deque()
        self._holding = True
        while jobs:
            done = threading.Lock()
            done.acquire()
            (self._idle.pop() if self._idle else self._new_thread()).put((jobs, done))
            done.acquire(timeout=HOLD_LOOP_S)
        self._holding = False
        self._settle()

    def _settle(self) -> None:
        while self._finished:
            self._finished.popleft()()

    def _new_thread(self) -> _Inbox:
        inbox: _Inbox = queue.SimpleQueue()
        self._inboxes.append(inbox)
        threading.Thread(target=self._serve, args=(inbox,), name="roles", daemon=True).start()
        return inbox

    def _serve(self, inbox: _Inbox) -> None:
        while turn := inbox.get():
            jobs, done = turn
            while job := _next(jobs):
                job()
            self._idle.append(inbox)
            done.release()

    def close(self) -> None:
        self._jobs.clear()
        for inbox in self._inboxes:
            inbox.put(None)


def _next(jobs: _Jobs) -> Callable[[], None] | None:
    try:
        return jobs.popleft()
    except IndexError:  # Another thread may take the last at any moment.
        return None

"""Small tools for the event loop: background tasks, and threads that cannot hold up an exit."""

import asyncio
import concurrent.futures
import contextlib
import queue
import signal
import threading
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

T = TypeVar("T")


async def first_of(*coroutines: Coroutine[Any, Any, Any]) -> None:
    """Run all until one returns or raises, then cancel the rest."""
    tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in tasks:
            if task in done:
                task.result()
    finally:
        await cancel(*tasks)


async def cancel(*tasks: asyncio.Task[Any]) -> None:
    """Cancel tasks and wait for them. Libraries can swallow a cancellation, so it is repeated."""
    while pending := [task for task in tasks if not task.done()]:
        for task in pending:
            task.cancel()
        await asyncio.wait(pending, timeout=1)
    await asyncio.gather(*tasks, return_exceptions=True)


def run_until_signal(main: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`, but SIGTERM and SIGHUP also unwind `main` and raise KeyboardInterrupt."""

    async def guarded() -> T:
        task = asyncio.ensure_future(main)
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGINT", "SIGTERM", "SIGHUP"):
                with contextlib.suppress(AttributeError, NotImplementedError):
                    number = getattr(signal, name)
                    if name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
                        asyncio.get_running_loop().add_signal_handler(number, _cancel_once, task)
        return await task

    try:
        return asyncio.run(guarded())
    except asyncio.CancelledError:
        raise KeyboardInterrupt from None


def _cancel_once(task: asyncio.Task[Any]) -> None:
    """A second signal must not cut short the clean-up that the first began."""
    if not task.cancelling():
        task.cancel()


class Worker:
    """One daemon thread that runs calls in order, off the event loop."""

    def __init__(self, name: str) -> None:
        self._jobs: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        threading.Thread(target=self._serve, name=name, daemon=True).start()

    def _serve(self) -> None:
        while job := self._jobs.get():
            job()

    async def call(self, function: Callable[..., T], *arguments: Any) -> T:
        future: concurrent.futures.Future[T] = concurrent.futures.Future()

        def job() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function(*arguments))
                except Exception as error:
                    future.set_exception(error)

        self._jobs.put(job)
        return await asyncio.wrap_future(future)

    def close(self) -> None:
        self._jobs.put(None)

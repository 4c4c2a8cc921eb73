"""The runtime's own events. They depend on the wall clock and on others' mistakes, so no digest has them."""

import asyncio
import math
import time
import warnings
from collections import defaultdict, deque
from collections.abc import Callable

import structlog

from orbitwin.astro.time import DAY_S
from orbitwin.base.errors import DataWarning
from orbitwin.messages.events import Event, Level

MAX_NOTICES = 1000
"""Of one kind in a day."""
CONFLICT = "conflicting_messages"
_CONFLICT_AGAIN_S = 60.0

log = structlog.get_logger()


class Notices:
    def __init__(self) -> None:
        self._waiting: asyncio.Queue[Event] = asyncio.Queue()
        self._told_s: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=MAX_NOTICES))
        self._conflict_s: dict[str, float] = {}

    def tell(self, time_ns: int, kind: str, text: str, level: Level) -> None:
        told_s, now_s = self._told_s[kind], time.monotonic()
        if len(told_s) < MAX_NOTICES or now_s - told_s[0] > DAY_S:
            told_s.append(now_s)
            (log.info if level == "info" else log.warning)(text)
            self._waiting.put_nowait(
                Event(time_ns=time_ns, role="runtime", kind=kind, level=level, text=text)
            )

    def conflict(self, time_ns: int, name: str, index: int) -> None:
        last_s = self._conflict_s.get(name, -math.inf)
        if last_s == -math.inf:
            text = f"Two programs published {name}, and disagreed: results that rest on it may be wrong"
            warnings.warn(text, DataWarning, stacklevel=1)
        if time.monotonic() - last_s > _CONFLICT_AGAIN_S:
            self._conflict_s[name] = time.monotonic()
            text = (
                f"Two different messages came for {name} in window {index}, and the first was used. "
                "Stop the other publisher; telemetry goes to a run with --live"
            )
            self.tell(time_ns, CONFLICT, text, "alarm")

    async def next(self) -> Event:
        return await self._waiting.get()

    def drain(self, take: Callable[[Event], None]) -> None:
        while not self._waiting.empty():
            take(self._waiting.get_nowait())

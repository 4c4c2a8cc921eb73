"""A live alos2 with all its roles, fed in JSON by plain nats-py."""

import asyncio
import tempfile
import time
from pathlib import Path

import numpy as np

from orbitwin.client import connect
from orbitwin.transport.server import embedded_server
from support.determination import noisy_fixes, true_orbit
from support.live import RUN, dump, launched, sender

WARM_UP, TIMED = 100, 300
DUMP_ROWS = 5000
SET_UP = ("live.wait_h=0", "ekf_od.fix_step_s=0")


async def _latencies_s(url, fixes):
    latencies_s = []
    async with sender(url) as send, connect(url) as client:
        await send("fixes", **dump(fixes.take(slice(WARM_UP))))
        heard = client.subscribe(RUN, "ground.estimates", from_start=True)
        for row in range(WARM_UP, WARM_UP + TIMED + 1):
            started_s = time.perf_counter()
            await send("fixes", **dump(fixes.take(slice(row, row + 1))))
            while (await anext(heard)).window.end_ns <= fixes.time_ns[row]:
                pass
            latencies_s.append(time.perf_counter() - started_s)
            await asyncio.sleep(0.01)
        await heard.aclose()
    return np.array(latencies_s[1:])


async def _rates(url, fixes):
    """Return the fixes a second that are acknowledged, and that are flown."""
    dumps = [dump(fixes.take(slice(first, first + DUMP_ROWS))) for first in range(0, len(fixes), DUMP_ROWS)]
    async with sender(url) as send, connect(url) as client:

        async def flown_to(time_ns):
            while (info := await client.wait_for_run(RUN)).clock.reached_ns(info.recorded + 1) <= time_ns:
                pass

        await send("fixes", **dumps[0])
        await flown_to(fixes.time_ns[DUMP_ROWS - 1])
        started_s = time.perf_counter()
        taken = sum([(await send("fixes", **fields))["taken"] for fields in dumps[1:]])
        taken_s = time.perf_counter() - started_s
        await flown_to(fixes.end_ns)
        return taken / taken_s, taken / (time.perf_counter() - started_s)


def measure() -> list[tuple[str, str, str]]:
    fixes = noisy_fixes(true_orbit(hours=72, step_s=1))
    with tempfile.TemporaryDirectory() as scratch, embedded_server() as url:
        with launched(url, "alos2", Path(scratch) / "short", "run.window_s=1", *SET_UP):
            latencies_s = asyncio.run(_latencies_s(url, fixes))
        with launched(url, "alos2", Path(scratch) / "dumps", "run.window_s=3600", "live.wait_h=0"):
            taken, flown = asyncio.run(_rates(url, fixes))
    latency = f"{1e3 * np.median(latencies_s):.0f} ms median, {1e3 * latencies_s.max():.0f} ms at most"
    return [
        (f"From sending a fix to receiving its estimate: 1 s windows, {TIMED} fixes", latency, "1 s"),
        (f"Fixes acknowledged a second: 1 Hz, in dumps of {DUMP_ROWS:,}", f"{taken:,.0f}", "20,000"),
        ("The same, until their windows are flown and recorded", f"{flown:,.0f}", ""),
    ]

"""The bus as deployed, with TLS and users, on loopback: throughput, latency, and the load of one run."""

import asyncio
import json
import os
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from orbitwin.messages import codec
from orbitwin.messages.clock import Clock
from orbitwin.messages.subjects import GPS, THRUST
from orbitwin.runtime.launcher import AHEAD_WINDOWS
from orbitwin.transport import names
from orbitwin.transport.connection import connect
from orbitwin.transport.control import RunInfo
from orbitwin.transport.feed import Feed
from orbitwin.transport.mailbox import Mailbox
from orbitwin.transport.outbox import open_outbox
from orbitwin.transport.stream import open_stream
from orbitwin.transport.tasks import first_of
from support.deployment import Deployment, services_of

LOAD_DAYS = 73
LIVE_WINDOWS = 25
SETTLING_WINDOWS = 5


async def messages_a_second(url, samples, count):
    """Encode, store, deliver and check GPS messages, with both ends in this process."""
    clock = Clock(0, count, 1)
    mailbox = Mailbox(clock, {GPS.name: GPS.model}, print)
    vectors = np.random.default_rng(1).normal(size=(samples, 3))
    times = np.arange(samples)

    async def pump(outbox):
        for index in range(count + AHEAD_WINDOWS):
            if index < count:
                fixes = GPS.model(time_ns=times + index, position_itrf_m=vectors, velocity_itrf_m_s=vectors)
                payload = codec.encode(GPS.name, clock.window(index), fixes)
                await outbox.send(names.data("bench", GPS.name), GPS.name, index, payload)
            if index >= AHEAD_WINDOWS:
                await mailbox.take([(GPS.name, index - AHEAD_WINDOWS)])
                mailbox.keep_from("reader", index - AHEAD_WINDOWS)

    async with (
        connect(url) as connection,
        open_stream(connection, "bench", 30),
        open_outbox(connection) as outbox,
    ):
        started_s = time.perf_counter()
        await first_of(pump(outbox), mailbox.fill(Feed(connection, "bench", ">")))
        return count / (time.perf_counter() - started_s)


def server_counters(server, port):
    """Return the messages and bytes in and out, and the CPU seconds, since the server started."""
    with urllib.request.urlopen(f"http://127.0.0.1:{port}/varz") as answer:
        counts = json.load(answer)
    ticks = Path(f"/proc/{server.popen.pid}/stat").read_text().rpartition(") ")[2].split()[11:13]
    cpu_s = sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")
    return np.array([*(counts[key] for key in ("in_msgs", "in_bytes", "out_msgs", "out_bytes")), cpu_s])


async def live_run(deployment, counters):
    """Time each window from its release to the controller's answer: plant, GPS, navigation, control."""
    released_s = {}
    latencies_s = []
    marks = []

    def hear_release(info):
        released_s.setdefault(info.released - 1, time.perf_counter())

    async def hear_thrust(message):
        index = codec.open_envelope(message.data)["window"]
        if index > SETTLING_WINDOWS and index in released_s:
            latencies_s.append(time.perf_counter() - released_s[index])
        if index in (SETTLING_WINDOWS, LIVE_WINDOWS - 2):
            marks.append(np.append(counters(), time.perf_counter()))

    async with (
        connect(deployment.url("observer")) as connection,
        connection.hearing(names.beacon("live"), RunInfo, hear_release),
        connection.serving(names.data("live", THRUST.name), hear_thrust),
    ):
        flags = ("--set", "run.window_s=1", "--days", LIVE_WINDOWS / 86400, "--speed", 1)
        await deployment.run("alos2", *flags, run_id="live").result()
    *spent, wall_s = marks[1] - marks[0]
    return 1000 * np.array(latencies_s), np.array(spent) / wall_s


async def measure_on(deployment):
    server = await deployment.single()
    url = deployment.url("operator")
    small = await messages_a_second(url, 1, 10_000)
    blocks = await messages_a_second(url, 1000, 2000)
    for service in [deployment.service(*service) for service in services_of("alos2")]:
        await service.logged("ready")

    def counters():
        return server_counters(server, deployment.monitor_ports[0])

    await deployment.run("alos2", "--days", 1, run_id="warm").result()
    before = counters()
    flown = await deployment.run("alos2", "--days", LOAD_DAYS).result()
    messages_in, bytes_in, messages_out, bytes_out, cpu_s = (counters() - before) * 365 / LOAD_DAYS
    latency_ms, live = await live_run(deployment, counters)
    year_s = flown["wall_s"] * 365 / LOAD_DAYS
    latency = f"median {np.median(latency_ms):.0f} ms, worst {latency_ms.max():.0f} ms"
    live_load = f"{live[0]:.0f} messages/s and {live[1] / 1e3:.0f} kB/s in, {live[4]:.1%} of a server core"
    return [
        ("Messages a second, one sample each", f"{small:,.0f}", ""),
        ("Samples a second, 1,000 a message", f"{1000 * blocks:,.0f}", ""),
        ("Live alos2, 1 s windows: release to thrust", latency, "within the window"),
        ("Live alos2: load", live_load, ""),
        ("Live runs for one server core, by proportion", f"{1 / live[4]:.0f}", ""),
        ("A year of alos2: into the server", f"{messages_in:,.0f} messages, {bytes_in / 1e6:.0f} MB", ""),
        ("A year of alos2: out of the server", f"{messages_out:,.0f} messages, {bytes_out / 1e6:.0f} MB", ""),
        ("A year of alos2: server CPU", f"{cpu_s:.1f} s, in {year_s:.0f} s of wall time", ""),
        ("Years of alos2 an hour for one server core, by proportion", f"{3600 / cpu_s:.0f}", ""),
    ]


def measure() -> list[tuple[str, str, str]]:
    with tempfile.TemporaryDirectory() as folder, Deployment(Path(folder)) as deployment:
        return asyncio.run(measure_on(deployment))


if __name__ == "__main__":
    for row in measure():
        print(" | ".join(row))

"""Stray messages, bounded streams, several runs on one bus, and `orbitwin status`."""

import asyncio
import signal
import sys
from types import SimpleNamespace

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nats.js.api import StreamConfig

from orbitwin.base.errors import InputError
from orbitwin.messages import codec
from orbitwin.messages.clock import Window
from orbitwin.recording.reader import Recording
from orbitwin.runtime.launcher import AHEAD_WINDOWS
from orbitwin.transport import names, parts, stream
from orbitwin.transport.connection import connect
from support.deployment import PATIENT, until
from support.recordings import recording_has_begun
from support.toy_roles import Samples

KEEPING_NO_HISTORY = (
    "import orbitwin.transport.stream as s; s.KEEP_BYTES = 0; import orbitwin.cli.main as m; m.main()"
)


def stray_payloads(window):
    good = codec.unpack(codec.encode("sensor.reading", window, Samples(time_ns=[1], value=[1e9])))
    return [
        b"",
        b"\xc1 not msgpack",
        b"\x91" * 5000,
        msgpack.packb([1, 2]),
        msgpack.packb(msgpack.ExtType(5, b"x")),
        codec.pack({**good, "v": 2}),
        codec.pack({**good, "window": 2**63}),
        codec.pack({**good, "data": {"value": {"dtype": "<f8", "shape": [2**40], "data": b""}}}),
        codec.pack({**good, "padding": bytes(900_000)}),
        codec.pack({**good, "parts": 10**9, "part": 0, "crc32": 0, "chunk": b"x"}),
    ]


async def test_stray_messages_are_set_aside_with_an_event(deployment, toy_run):
    await deployment.single()
    services = deployment.toy_services()
    run = deployment.run("toy.toml")
    heard_by_launcher = [
        names.data("trial", "sensor.reading"),
        names.data("trial", "sensor.unheard_of"),
        names.checkpoint("trial", "plant", "cart"),
        names.heartbeat("trial", "plant", "cart"),
        names.assignment("trial", "plant", "cart"),
    ]
    async with deployment.watching(run) as watch:
        info = await watch.reached(12)
        services["pilot"].kill()
        payloads = stray_payloads(info.clock.window(90))
        publish = watch.connection.client.publish
        for payload in payloads[:-1]:
            for subject in [*heard_by_launcher, names.beacon("trial")]:
                await publish(subject, payload)
        await publish(heard_by_launcher[0], payloads[-1])
        failure = {"section": "cart", "window": 0, "error": "of a later release", "v": 2}
        await publish(names.heartbeat("trial", "plant", "cart"), codec.pack(failure))
        await publish(names.heartbeat("trial", "ground", "planner"), codec.pack({**failure, "v": 1}))
        await publish(names.beacon("trial"), codec.pack({**info.model_dump(), "state": "failed", "v": 2}))
        forged = codec.encode("checkpoint.cart", info.clock.window(89), {"value": 1e9})
        await publish(names.checkpoint("trial", "onboard", "cart"), forged)
        services["pilot"].start()
        result = await run.result()
    assert result["digest"] == toy_run["digest"]
    assert all(service.alive for service in services.values())
    assert services["cart"].log.count("serving role") == 1
    events = [
        e for e in Recording(deployment.folder / result["folder"]).events() if e.kind == "message_set_aside"
    ]
    assert len(events) == len(heard_by_launcher) * (len(payloads) - 1) + 4


@given(st.permutations(range(6)))
def test_the_parts_of_two_messages_for_one_window_are_not_mixed(order):
    wholes = [
        codec.encode("a.b", Window(0, 0, 1), bytes([fill]) * (2 * parts.PART_BYTES + 9)) for fill in (1, 2)
    ]
    pieces = [piece for whole in wholes for piece in parts.split("a.b", 0, whole)]
    joiner = parts.Joiner()
    joined = [joiner.add("a.b", pieces[place]) for place in order]
    assert sorted(item[1] for item in joined if item) == wholes


async def test_a_stalled_run_bounds_its_producers_shows_in_status_and_holds_up_no_other(deployment, toy_run):
    await deployment.single()
    services = deployment.toy_services(delay_s=0.02)
    clerk = deployment.service("clerk", "ground")
    stalled = deployment.run("toy.toml", "--set", "clerk={}", "--days", 400)
    async with deployment.watching(stalled) as watch:
        await watch.reached(1)
        clerk.popen.send_signal(signal.SIGSTOP)
        await watch.told(
            lambda info: min(role.window for role in info.roles if role.section != "clerk") == info.released
        )
        others = [deployment.run("toy.toml", "--seed", seed, run_id=f"seed-{seed}") for seed in (1, 2)]
        digests = [(await other.result())["digest"] for other in others]
    assert digests[0] == toy_run["digest"] != digests[1]
    status = await deployment.orbitwin("observer", "status", "--json").result()
    (shown,) = status["runs"]
    roles = {role["role"]: role for role in shown["roles"]}
    assert shown["recorded"] < roles["cart"]["window"] <= shown["recorded"] + AHEAD_WINDOWS
    assert (roles["cart"]["lag_windows"], roles["cart"]["copies"]) == (0, 1)
    assert roles["clerk"]["lag_windows"] > 0
    assert roles["clerk"]["copies"] == 0
    assert {service["service"] for service in status["services"]} == set(services)
    assert [sentence.split()[:2] for sentence in status["silent"]] == [["a", "service"]]


async def test_a_stream_is_trimmed_and_a_role_still_resumes_from_it(deployment):
    await deployment.single()
    flags = ("--days", 12, "--json")
    undisturbed = deployment.orbitwin(None, "run", "toy.toml", *flags)
    services = deployment.toy_services(delay_s=0.02)
    command = [sys.executable, "-c", KEEPING_NO_HISTORY, "run", "toy.toml", "--remote", "--run-id", "trial"]
    run = deployment.start([*command, *flags, *PATIENT], ORBITWIN_NATS_URL=deployment.url("operator"))
    async with deployment.watching(run) as watch:
        await watch.reached(150)
        services["cart"].kill()
        state = (await watch.connection.jetstream.stream_info(names.stream("trial"))).state
        services["cart"].start()
    assert state.messages < 8 * (AHEAD_WINDOWS + 20) < state.first_seq
    assert (await run.result())["digest"] == (await undisturbed.result())["digest"]


async def test_only_streams_whose_lease_has_run_out_are_removed(nats_url, monkeypatch):
    monkeypatch.setattr(stream, "LEASE_S", 2.0)
    now_s = 1000
    monkeypatch.setattr(stream, "time", SimpleNamespace(time=lambda: now_s))

    async def lease_end_s(run):
        info = await connection.jetstream.stream_info(names.stream(run))
        return int(info.config.metadata[stream.LEASE_KEY])

    async def owner_is_killed(*_):
        pass

    async with connect(nats_url) as connection:
        await connection.jetstream.add_stream(StreamConfig(name="TWIN_of_another_tool", subjects=["other"]))
        with monkeypatch.context() as patch:
            patch.setattr(stream, "_remove", owner_is_killed)
            async with stream.open_stream(connection, "killed", 1):
                pass
        async with stream.open_stream(connection, "quiet", 1):
            now_s += 3
            while await lease_end_s("quiet") < now_s:
                await asyncio.sleep(0.05)
            async with stream.open_stream(connection, "new", 1):
                left = {info.config.name for info in await connection.jetstream.streams_info()}
                with pytest.raises(InputError, match="a run 'new' is already on"):
                    await stream.open_stream(connection, "new", 1).__aenter__()
    assert left == {"TWIN_of_another_tool", "TWIN_quiet", "TWIN_new"}


@pytest.mark.long
async def test_a_server_that_stays_away_ends_the_run_with_a_readable_recording(deployment):
    server = await deployment.single()
    flags = ("--days", 400, "--speed", 3600 * 25, "--patience", 2, "--out", "cut")
    run = deployment.orbitwin("operator", "run", "toy.toml", *flags)
    recording = deployment.folder / "cut" / "recording.mcap"
    await until(lambda: recording_has_begun(recording.parent))
    server.kill()
    await run.ended(1)
    assert "the NATS server has been out of reach for 2 s" in run.log
    with pytest.warns(match="failed"):
        assert Recording(recording).windows > 0

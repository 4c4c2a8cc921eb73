"""What says that it has started is found, even if its process then stands still."""

import asyncio
import re

from hypothesis import given
from hypothesis import strategies as st

from orbitwin import client
from orbitwin.transport import roll_call
from orbitwin.transport.connection import connect
from orbitwin.transport.roll_call import RUNS, call_roll, present
from support.deployment import PATIENT
from support.more_toy_roles import Note
from support.toys import suspended

STALL_S = 4
"""Longer than any listening, and than one request's timeout."""
CODES = st.integers(0, 2**roll_call.CODE_BITS - 1).map(lambda number: f"{number:0{roll_call.CODE_BITS}b}")


async def test_a_run_that_has_started_is_found_and_takes_a_request_through_a_stall(deployment):
    await deployment.single()
    slowly = ("toy.toml", "--set", "clerk={}", "--speed", 100, *PATIENT)
    runs = {name: deployment.orbitwin("operator", "run", *slowly, "--run-id", name) for name in ("a", "b")}
    async with (
        client.connect(deployment.url("observer")) as observer,
        client.connect(deployment.url("operator")) as operator,
    ):
        await runs["a"].logged("run started")
        await runs["b"].logged("run started")
        with suspended(runs["b"].popen.pid):
            listing = asyncio.create_task(observer.runs())
            request = asyncio.create_task(operator.request("b", "clerk", Note(value=7)))
            await asyncio.sleep(STALL_S)
        assert [info.run for info in await listing] == ["a", "b"]
        await request


async def test_a_service_that_is_ready_is_used_through_a_stall(deployment):
    await deployment.single()
    pilot = deployment.service("pilot", "onboard")
    await pilot.logged("ready")
    async with connect(deployment.url("operator")) as connection:
        with suspended(pilot.popen.pid):
            asked = await connection.client.subscribe("orbitwin.presence.service.code")
            run = deployment.orbitwin("operator", "run", "toy.toml", "--days", 0.1)
            await asked.next_msg(timeout=120)  # The launcher has listened, and has heard no offer.
            await asked.unsubscribe()
    await run.ended()
    assert "serving role=pilot" in pilot.log


async def test_one_that_never_speaks_is_reported_until_it_leaves(nats_url):
    async with connect(nats_url) as mute, connect(nats_url) as listener:
        async with present(mute, RUNS, "mute"):
            assert "silent for 0.1 s" in (await call_roll(listener, RUNS, 0.1, listen_s=0)).missing
        await mute.round_trip()
        assert await call_roll(listener, RUNS, 0.1, listen_s=0) == roll_call.Attendance([])


async def test_a_subscriber_to_everything_is_not_taken_for_a_run(nats_url):
    async with connect(nats_url) as debugger, connect(nats_url) as listener:
        await debugger.client.subscribe(">")
        await debugger.round_trip()
        assert await call_roll(listener, RUNS, 0.1, listen_s=0) == roll_call.Attendance([])


async def test_users_without_the_right_to_the_roll_call_still_work(deployment):
    users = deployment.folder / "secrets" / "users.conf"
    text, removed = re.subn(r'"orbitwin\.presence\.[^"]*"', '"unused"', users.read_text())
    assert removed
    users.write_text(text)
    await deployment.single()
    pilot = deployment.service("pilot", "onboard")
    await pilot.logged("ready")
    status = await deployment.orbitwin("onboard", "status", "--check", "pilot", "--json").result()
    assert status["alive"]
    async with client.connect(deployment.url("observer")) as tool:
        assert await tool.runs() == []


@given(st.sets(CODES, max_size=5), CODES)
def test_the_prefixes_asked_about_cover_exactly_those_not_heard(heard, other):
    prefixes = roll_call._other_prefixes(heard)
    for code in {*heard, other}:
        assert sum(map(code.startswith, prefixes)) == (code not in heard)

"""The console and `orbitwin command` against real runs, a real server and a real browser."""

import asyncio
import json
import os
import re
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect

from orbitwin.client import Client
from orbitwin.messages.subjects import REQUESTS, TRUE_BURNS
from orbitwin.recording.reader import Recording
from orbitwin.transport.connection import connect
from orbitwin.transport.server import embedded_server
from orbitwin_services.console.sending import new_command, send
from support.command import orbitwin, orbitwin_json
from support.deployment import status
from support.operations import DESK, HOUR_NS, START_NS, started

HOSTILE = "<img src=x onerror=alert(1)>"
TOKEN = "0123456789abcdef+/="
LIGHT = ("--set", "ekf_od=false")


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """The address of a console over a short recording."""
    folder = tmp_path_factory.mktemp("console") / "run"
    orbitwin("run", "alos2", "--days", 5, *LIGHT, "--set", f"name='{HOSTILE}'", "--out", folder)
    with started("console", folder, "--json", env=os.environ | {"ORBITWIN_CONSOLE_TOKEN": TOKEN}) as server:
        yield json.loads(server.stdout.readline())["url"]


def test_commands_need_the_token_and_the_consoles_own_origin(recorded):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/", recorded)
    url, body = recorded + "api/command", b'{"run": "x", "action": "suspend"}'
    right = {"Origin": recorded.rstrip("/"), "Authorization": f"Bearer {TOKEN}"}
    assert status(url, body, **right) == (400, "No command can be sent: this is a recording")
    assert status(url, body, Origin=right["Origin"])[0] == 403
    assert status(url, body, Authorization=right["Authorization"])[0] == 403
    assert status(url, body, **right | {"Authorization": "Bearer wrong"})[0] == 403
    assert status(url, body, **right | {"Origin": "http://elsewhere.invalid"})[0] == 403
    assert status(url, b"[1", **right)[0] == 400
    assert status(url, b" " * 10_000, **right)[0] == 413


def test_reading_under_another_name_needs_the_token(recorded):
    assert status(recorded + "api/view")[0] == 200
    assert status(recorded + "api/view", Host="elsewhere.invalid")[0] == 403
    assert status(recorded + "api/view", Host="elsewhere.invalid", Authorization=f"Bearer {TOKEN}")[0] == 200
    assert status(recorded + "health", Host="elsewhere.invalid")[0] == 200
    assert status(recorded + "api/view?at_s=nan")[0] == 400
    assert status(recorded + "page/..%2Fserver.py")[0] == 404


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["console", "run", "--host", "0.0.0.0"], "--token-file"),
        (["command", "burn", "--nats", "unused"], "--dv R T N"),
    ],
)
def test_bad_arguments(arguments, cause):
    assert cause in orbitwin(*arguments, exit_code=2).stderr


def test_a_recording_shows_its_own_panels_and_follows_the_slider(page, recorded):
    page.goto(recorded)
    expect(page.locator("#clock")).to_have_text("2014-08-06 00:00:00 UTC")
    assert page.locator("#name").inner_text() == HOSTILE
    shown = [section.get_attribute("id") for section in page.locator("section:visible").all()]
    assert shown == ["investigate", "tube", "elements", "track", "plan", "events", "health"]
    expect(page.locator("#orders")).to_be_hidden()
    expect(page.locator("#plan table")).to_contain_text("in-plane")
    drawn = page.locator("#elements canvas").evaluate("canvas => canvas.toDataURL()")

    page.locator("#slider").fill("3600")
    expect(page.locator("#clock")).to_have_text("2014-08-01 01:00:00 UTC")
    expect(page.locator("#plan .rows")).to_have_text("No burn has been planned.")
    assert page.locator("#elements canvas").evaluate("canvas => canvas.toDataURL()") != drawn
    page.click("#play")
    expect(page.locator("#clock")).to_contain_text("2014-08-02")


def test_a_go_click_makes_a_burn_happen_and_the_run_replays(page, tmp_path):
    level_b = ("--set", "tube_controller.autonomy='B'", "--set", "tube_controller.go_wait_h=40")
    arguments = ("--days", 60, "--speed", 20_000, "--console", "--out", tmp_path / "run")
    with started("run", "alos2", *LIGHT, *level_b, *arguments) as run:
        page.goto(next(line for line in run.stderr if line.startswith("Console: ")).split()[1])
        expect(page.locator("#state")).to_have_text("live")
        assert "token" not in page.url
        # On a busy machine a burn can lapse before the click lands; the next one then serves.
        while not (approved := re.match(r"Accepted: burn (\d+)", page.locator("#answer").text_content())):
            page.get_by_role("button", name="GO", exact=True).first.click()
            expect(page.locator("#answer")).to_contain_text(re.compile("Accepted|Refused"))
        expect(page.locator("#plan table")).to_contain_text("executed")
        expect(page.locator("#health")).to_contain_text("tube_controller")
        run.send_signal(signal.SIGINT)
        run.wait()
    with pytest.warns(match="interrupted"):
        recording = Recording(tmp_path / "run")
    assert recording.read(REQUESTS).commands[-1].burn_id == int(approved[1])
    assert [burn.id for burn in recording.read(TRUE_BURNS).burns] == [int(approved[1])]
    services = ("--service", "console", "--service", "tube-controller", "--service", "plant-sim")
    assert orbitwin_json("replay", tmp_path / "run", *services, cwd=tmp_path)["identical"]


def test_the_command_line_gets_an_acceptance_or_a_reason(tmp_path):
    with (
        embedded_server() as url,
        started(
            "run", "alos2", *DESK, *LIGHT, "--speed", 10_000, "--nats", url, "--out", tmp_path / "run"
        ) as run,
    ):
        assert any("run started" in line for line in run.stderr)
        assert orbitwin_json("command", "autonomy", "b", "--nats", url)["reason"] == "the autonomy level is B"
        burn = ("burn", "--at", "2015-07-01T00:00:00", "--dv", 0, -5, 0)
        refused = orbitwin_json("command", *burn, "--nats", url, exit_code=1)
        assert not refused["accepted"]
        assert "over the limit" in refused["reason"]
        run.kill()  # spares the report that a gentler end would draw


@pytest.mark.long
def test_a_command_outlives_the_desk_that_took_it(tmp_path):
    """The desk is killed with the request in hand, 15 s before it would have stamped it."""

    async def command_through_a_restart(url, desk):
        async with connect(url) as connection:
            client = Client(connection)
            while (info := await client.wait_for_run()).state != "running":
                pass
            sending = asyncio.create_task(send(connection, info, new_command(action="suspend")))
            await asyncio.sleep(2)
            desk.kill()
            with started("service", "console", "--nats", url):
                return await sending

    with embedded_server() as url, started("service", "console", "--nats", url) as desk:
        desk.stderr.readline()
        slowly = ("--speed", 850, "--patience", 120, "--nats", url, "--out", tmp_path / "run")
        # In a thread, since playwright may own this one's event loop.
        with started("run", "alos2", *DESK, *slowly), ThreadPoolExecutor() as pool:
            verdict = pool.submit(asyncio.run, command_through_a_restart(url, desk)).result()
    assert verdict.accepted
    assert verdict.time_ns > START_NS + 8 * HOUR_NS, "the first window, which would answer by then, lost it"

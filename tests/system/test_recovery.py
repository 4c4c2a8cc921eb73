"""Whatever is killed, the run ends with the undisturbed digest."""

import asyncio
import random
import signal

import pytest

from orbitwin.client import Client, read_recording
from orbitwin.transport import names
from support.deployment import Deployment, kill_at_random, services_of, until
from support.more_toy_roles import Note


async def test_random_kills_of_services(deployment, toy_run):
    await deployment.single()
    services = deployment.toy_services(delay_s=0.08)
    run = deployment.run("toy.toml")
    async with deployment.watching(run) as watch:
        await kill_at_random(watch, list(services.values()), 5, 70, random.Random(1))
    assert (await run.result())["digest"] == toy_run["digest"]
    assert any("from_window=0" not in service.log for service in services.values())


async def test_a_server_restart_with_a_service_killed_while_it_is_down(deployment, toy_run):
    server = await deployment.single()
    services = deployment.toy_services()
    run = deployment.run("toy.toml")
    async with deployment.watching(run) as watch:
        await watch.reached(25)
        server.kill()
        services["cart"].kill()
        await asyncio.sleep(0.5)
        server.start()
        await server.logged("Server is ready")
        services["cart"].start()
        assert (await run.result())["digest"] == toy_run["digest"]
        assert await watch.connection.jetstream.streams_info() == []


@pytest.mark.parametrize(
    "loss",
    [signal.SIGKILL, pytest.param(signal.SIGSTOP, marks=pytest.mark.long)],
    ids=["killed", "gone dark"],
)
async def test_the_loss_of_the_leading_node_of_a_cluster(deployment, toy_run, loss):
    nodes = await deployment.cluster()
    deployment.toy_services()
    run = deployment.run("toy.toml")
    async with deployment.watching(run) as watch:
        await watch.reached(25)
        cluster = (await watch.connection.jetstream.stream_info(names.stream("trial"))).cluster
        assert len(cluster.replicas) == 2
        nodes[cluster.leader].popen.send_signal(loss)
    assert (await run.result())["digest"] == toy_run["digest"]
    on_two_nodes = deployment.run("toy.toml", "--days", 0.25, run_id="later")
    assert (await on_two_nodes.result())["outcome"] == "finished"


async def test_a_second_copy_is_shown_changes_nothing_and_can_take_over(deployment, toy_run):
    await deployment.single()
    services = deployment.toy_services()
    spare = deployment.service("pilot", "onboard", TOY_DELAY_S="0.05")
    await spare.logged("ready")
    run = deployment.run("toy.toml")
    async with deployment.watching(run) as watch:
        await watch.told(
            lambda info: info.recorded > 30 and [role.copies for role in info.roles] == [1, 2, 1]
        )
        services["pilot"].kill()
    assert (await run.result())["digest"] == toy_run["digest"]


@pytest.mark.long
async def test_a_stall_stops_the_clock_of_a_paced_run(deployment):
    await deployment.single()
    pilot = deployment.service("pilot", "onboard")
    await pilot.logged("ready")
    run = deployment.orbitwin("operator", "run", "toy.toml", "--speed", 3600 * 4, "--run-id", "trial")
    async with deployment.watching(run) as watch:
        await watch.reached(1)
        pilot.popen.send_signal(signal.SIGSTOP)
        await asyncio.sleep(3)
        stalled = await watch.reached(1)
        pilot.popen.send_signal(signal.SIGCONT)
        await watch.reached(stalled.released + 2)
    assert stalled.released - stalled.recorded <= 5  # One second's windows, and one more.


async def test_a_request_to_a_role_that_is_catching_up_is_not_stamped_into_the_past(deployment):
    await deployment.single()
    services = deployment.toy_services()
    clerk = deployment.service("clerk", "ground")
    run = deployment.run("toy.toml", "--set", "clerk={}", "--set", "run.checkpoint_windows=1000")
    async with deployment.watching(run) as watch:
        await watch.reached(10)
        # The clerk has run ahead to the last window released. Holding the pilot holds the release.
        services["pilot"].popen.send_signal(signal.SIGSTOP)
        clerk.restart()
        await clerk.logged("serving role=clerk")
        await Client(watch.connection).request("trial", "clerk", Note(value=7))
        services["pilot"].popen.send_signal(signal.SIGCONT)
    notes = read_recording(deployment.folder / (await run.result())["folder"], "ground.notes")
    assert list(notes["value"]) == [7]


async def test_a_command_sent_while_the_operator_desk_is_down_is_stamped_once(deployment):
    await deployment.single()
    desk = deployment.service("operator_desk", "ground")
    await desk.logged("ready")
    flags = ("--days", 30, "--speed", 14400 * 8, "--run-id", "trial", "--patience", 120, "--out", "live")
    run = deployment.orbitwin("operator", "run", "alos2", *flags)
    async with deployment.watching(run) as watch:
        info = await watch.reached(3)
        assert [role.section for role in info.roles if role.remote] == ["operator_desk"]
        desk.kill()
        command = deployment.orbitwin("operator", "command", "autonomy", "B", "--json")
        await asyncio.sleep(1)
        desk.start()
        answer = await command.result()
        await watch.reached(watch.heard[-1].recorded + 1)
    run.popen.terminate()
    await run.ended(130)
    assert answer["accepted"]
    with pytest.warns(match="interrupted"):
        verdicts = read_recording(deployment.folder / "live", "onboard.verdicts")
    assert list(verdicts["command_id"]) == [answer["id"]]


@pytest.mark.long
@pytest.mark.timeout(3600)
async def test_fifty_random_kills_of_alos2(tmp_path):
    flags = ("--days", 120)
    with Deployment(tmp_path) as deployment:
        undisturbed = await deployment.orbitwin(None, "run", "alos2", *flags, "--json").result()
        server = await deployment.single()
        services = [deployment.service(*service) for service in services_of("alos2")]
        await until(lambda: all("ready" in service.log for service in services))
        run = deployment.run("alos2", *flags)
        async with deployment.watching(run) as watch:
            await kill_at_random(watch, services, 50, undisturbed["windows"] - 200, random.Random(1))
            await until(lambda: all("serving role" in service.log for service in services))
            await watch.reached(0)
            server.restart()
        disturbed = await run.result()
    print(f"{disturbed['windows']} windows, {disturbed['tube_score']['in_plane_burns']} in-plane burns")
    assert disturbed["digest"] == undisturbed["digest"]
    assert disturbed["tube_score"]["in_plane_burns"] == undisturbed["tube_score"]["in_plane_burns"] > 0

"""A run that is spread over processes, or that meets trouble, says what really happened."""

import json
import resource
import shutil
import urllib.parse

import nats.js.api
import pytest

from orbitwin.formats.orbit_files import write_orbit
from orbitwin.messages import codec
from orbitwin.recording.reader import Recording
from orbitwin.transport import names
from orbitwin.transport.connection import connect
from orbitwin.transport.server import server_binary
from orbitwin.transport.stream import LEASE_KEY, open_stream
from support.command import ROOT, orbitwin, orbitwin_json
from support.deployment import free_ports, status, until
from support.determination import LEO, noisy_fixes, true_orbit
from support.toy_roles import READING, Samples


async def own_server(deployment, settings):
    (port,) = free_ports(1)
    (deployment.folder / "own.conf").write_text(settings)
    flags = ("-c", "own.conf", "-js", "-sd", "own", "-a", "127.0.0.1", "-p", port)
    await deployment.start([server_binary(), *flags]).logged("Server is ready")
    return f"127.0.0.1:{port}"


async def test_a_small_payload_limit_and_an_escaped_password(deployment, toys):
    password = "p@ss/w:rd%"
    address = await own_server(
        deployment, f'max_payload: 64KB\nauthorization {{user: me, password: "{password}"}}'
    )
    url = f"nats://me:{urllib.parse.quote(password, safe='')}@{address}"
    flags = ("run", "toy.toml", "--days", 0.2, "--set", "cart.samples=20000", "--json")
    limited = await deployment.orbitwin(None, *flags, "--processes", "--nats", url).result()
    assert limited["digest"] == (await deployment.orbitwin(None, *flags).result())["digest"]


async def test_an_expired_stream_beyond_the_first_page_is_removed(deployment):
    async with connect(f"nats://{await own_server(deployment, '')}") as connection:
        for number in range(300):
            lease = {LEASE_KEY: "1"} if number == 299 else None
            config = nats.js.api.StreamConfig(name=f"S{number:03}", storage="memory", metadata=lease)
            await connection.jetstream.add_stream(config)
        async with open_stream(connection, "r", 30):
            pass
        assert (await connection.jetstream.account_info()).streams == 299


async def test_a_second_publisher_raises_an_alarm_and_fails_the_command(deployment):
    await deployment.single()
    deployment.toy_services()
    run = deployment.run("toy.toml")
    async with deployment.watching(run) as watch:
        window = (await watch.reached(1)).clock.window(90)
        forged = codec.encode(READING.name, window, Samples(time_ns=[window.start_ns], value=[5.0]))
        await watch.connection.jetstream.publish(names.data("trial", READING.name), forged)
    summary = await run.result(exit_code=1)
    assert summary["events"]["conflicting_messages"] == 1
    assert any(READING.name in text for text in summary["warnings"])


async def test_a_service_of_another_release_is_refused(deployment, tmp_path):
    await deployment.single()
    other = tmp_path / "other"
    shutil.copytree(
        ROOT / "shared/orbitwin", other / "orbitwin", ignore=shutil.ignore_patterns("__pycache__")
    )
    with (other / "orbitwin/astro/constants.py").open("a") as file:
        file.write("J2 = 0.0\n")
    path = f"{other}:{deployment.env['PYTHONPATH']}"
    await deployment.service("pilot", "onboard", PYTHONPATH=path).logged("ready")
    run = deployment.orbitwin("operator", "run", "toy.toml")
    await run.ended(1)
    assert "pilot" in run.log and "another release" in run.log


def test_a_warning_in_a_service_reaches_the_summary_and_the_report(tmp_path):
    (tmp_path / "leo.toml").write_text(LEO)
    flags = ("--days", 0.1, "--set", "run.start=2045-01-01", "--processes", "--out", tmp_path / "run")
    warned = orbitwin_json("run", tmp_path / "leo.toml", *flags)["warnings"]
    assert any("space-weather table" in text for text in warned)
    assert "Warning: " in (tmp_path / "run/report.html").read_text()


async def test_a_failed_write_is_in_the_summary_and_the_run_can_be_resumed(toys, nats_url, tmp_path):
    flags = ("run", "toy.toml", "--set", "cart.samples=3000", "--nats", nats_url)

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1500 << 10, 1500 << 10))

    orbitwin(*flags, "--out", tmp_path / "full", exit_code=1, preexec_fn=limit, **toys)
    summary = json.loads((tmp_path / "full/summary.json").read_text())
    assert summary["outcome"] == "failed" and "too large" in summary["error"]
    resumed = orbitwin_json("run", "--resume", tmp_path / "full", **toys)
    assert resumed["digest"] == orbitwin_json(*flags, "--out", tmp_path / "whole", **toys)["digest"]


@pytest.mark.parametrize("hosting", [(), pytest.param(("--processes",), marks=pytest.mark.long)])
def test_a_server_that_cannot_store_is_named_and_not_a_role(toys, tmp_path, hosting):
    """The embedded server has the same limit as the recorder, and meets it first."""

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1500 << 10, 1500 << 10))

    flags = ("run", "toy.toml", "--set", "cart.samples=3000", "--patience", 3, *hosting)
    orbitwin(*flags, "--out", tmp_path / "full", exit_code=1, preexec_fn=limit, **toys)
    summary = json.loads((tmp_path / "full/summary.json").read_text())
    assert summary["outcome"] == "failed"
    assert "does not store the run's messages" in summary["error"]


async def test_a_killed_launcher_is_resumed_with_the_services_that_outlived_it(deployment, toy_run):
    await deployment.single()
    deployment.toy_services()
    run = deployment.run("toy.toml", "--resume", "flown")
    async with deployment.watching(run) as watch:
        await watch.reached(5)
        rival = deployment.orbitwin("operator", "run", "--resume", "flown")
        for window in (25, 55):
            await watch.reached(window)
            if window == 25:
                await rival.ended(2)
            run.restart()
    assert "still running" in rival.log
    assert (await run.result())["digest"] == toy_run["digest"]
    assert len(Recording(deployment.folder / "flown").parts) == 3
    assert (await deployment.orbitwin(None, "run", "--resume", "flown", "--json").result())[
        "outcome"
    ] == "finished"


def test_parts_open_as_one_run_and_old_ones_go(toys, toy_run, tmp_path):
    parts = ("run", "toy.toml", "--set", "recording.part_days=0.5")
    whole = orbitwin_json(*parts, "--out", tmp_path / "whole", **toys)
    kept = orbitwin_json(*parts, "--set", "recording.keep_days=1", "--out", tmp_path / "kept", **toys)
    assert len(list(tmp_path.glob("whole/*.mcap"))) == 5 and len(list(tmp_path.glob("kept/*.mcap"))) == 3
    assert (kept["digest"], kept["first_window"]) == (whole["digest"], 40)
    assert orbitwin_json("diff", tmp_path / "whole", toy_run["folder"], **toys)["identical"]
    assert orbitwin_json("replay", tmp_path / "kept", "--service", "all", **toys)["identical"]
    assert "outside" in orbitwin("replay", tmp_path / "kept", "--from", 1, exit_code=2, **toys).stderr
    fork = orbitwin_json("run", "--fork", tmp_path / "kept", "--at", 3, "--out", tmp_path / "fork", **toys)
    assert fork["digest"] == whole["digest"]


def test_a_replay_says_that_it_serves_whole_windows(toys, toy_run):
    done = orbitwin("replay", toy_run["folder"], "--to", "2020-01-01T02:30", **toys)
    assert "whole windows" in done.stderr and "to 2020-01-01T03:00:00" in done.stdout


async def test_the_consoles_health_follows_the_bus(deployment):
    server = await deployment.single()
    (port,) = free_ports(1)
    console = deployment.orbitwin("observer", "console", "--port", port)
    await until(lambda: "Console at" in console.out)
    health = f"http://127.0.0.1:{port}/health"
    assert status(health)[0] == 200
    server.kill()
    await until(lambda: status(health)[0] == 503)
    server.start()
    await until(lambda: status(health)[0] == 200)


async def test_a_shadow_run_has_the_patience_of_its_environment(deployment, tmp_path):
    (tmp_path / "leo.toml").write_text(LEO)
    write_orbit(tmp_path / "fixes.csv", noisy_fixes(true_orbit(hours=6, degree=20)))
    await deployment.single()
    service = deployment.service("ekf-od", "ground")
    await service.logged("ready")
    flags = ("replay", "fixes.csv", "--scenario", "leo.toml", "--speed", 10)
    shadow = deployment.orbitwin("operator", *flags, ORBITWIN_PATIENCE_S="7")
    await service.logged("serving role")
    service.kill()
    await shadow.ended(1)
    assert "ekf_od" in shadow.log and " 7 s" in shadow.log


def test_near_the_equator_no_mean_elements_are_given(tmp_path):
    (tmp_path / "leo.toml").write_text(LEO)
    flat = ("--set", "orbit.keplerian.inclination_deg=0", "--set", "gps_nav={}", "--set", "ekf_od=false")
    figures = orbitwin_json("run", tmp_path / "leo.toml", *flat, "--out", tmp_path / "run")["gps_nav"]
    assert figures["revolutions"] > 3 and figures["semi_major_axis_m"] is None


def test_a_geostationary_run_tells_how_far_it_left_its_station(tmp_path):
    tilted = ("--set", "orbit.geostationary.inclination_deg=0.3", "--set", "burns=[]", "--days", 3)
    figures = orbitwin_json("run", "coms", *tilted, "--out", tmp_path / "run")["geo_interpolator"]
    assert figures["largest_off_station_deg"][1] == pytest.approx(0.3, abs=0.01)


def test_a_month_gives_the_fuel_for_a_year_and_the_life_left(tmp_path):
    light = ("--set", "ekf_od=false", "--set", "plant.degree=20", "--set", "plant.propellant_kg=50")
    figures = orbitwin_json("run", "alos2", "--days", 30, *light, "--out", tmp_path / "run")["tube_score"]
    assert (
        figures["fuel_kg_year"] == pytest.approx(figures["fuel_kg"] * 365.25 / 30) and figures["fuel_kg"] > 0
    )
    assert figures["life_left_years"] == pytest.approx(50 / figures["fuel_kg_year"] - 30 / 365.25)
    assert figures["reference_inclination_deg"] == pytest.approx(97.92, abs=0.01)

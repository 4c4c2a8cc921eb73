"""A live run loses nothing whatever is killed, and does not grow however long it runs."""

import asyncio
import json
import random
import re
import urllib.request
from pathlib import Path

import numpy as np
import pytest

from orbitwin.client import read_recording
from orbitwin.formats.orbit_files import read_fixes, write_orbit
from orbitwin.recording.reader import Recording
from orbitwin.transport import names
from orbitwin.transport.connection import connect
from orbitwin.transport.control import RunInfo
from support.command import orbitwin_json
from support.deployment import PATIENT, Deployment, until
from support.determination import LEO, noisy_fixes, true_orbit

SHORT_PARTS = ("--set", "run.window_s=600", "--set", "recording.part_days=0.5", "--set", "live.wait_h=1")


class Chaos:
    """Feeds a live run file by file, and kills its processes at random, as Compose would restart them."""

    def __init__(self, deployment, server, services, scenario, heard):
        self._deployment, self._heard = deployment, heard
        flags = ("--live", "--run-id", "sat", "--resume", "killed", "--json", *PATIENT, *SHORT_PARTS)
        self.launcher = deployment.orbitwin("operator", "run", scenario, *flags)
        self._victims = {"launcher": self.launcher, "server": server, **services}
        self.kills = dict.fromkeys([*self._victims, "feeder"], 0)

    async def _until(self, condition, *processes):
        def look():
            for process in (*self._victims.values(), *processes):
                # Only a process that starts while the server is down may end by itself.
                if process.popen.poll():
                    assert "cannot connect" in process.log, process.log
                    process.start()
            return condition()

        await until(look)

    async def cut_feeder_short(self, file):
        """At this speed it cannot finish, so it is killed with part of the file taken."""
        feeder = self._deployment.orbitwin("feed", "feed", file, "--run", "sat", "--speed", 100, *PATIENT)
        await self._until(lambda: any(info.feed and info.feed.taken for info in self._heard), feeder)
        feeder.kill()
        self.kills["feeder"] += 1

    async def feed(self, file, kills, chance):
        """Each kill comes once the run has moved on, or soon after the last, as luck has it."""
        feeder = self._deployment.orbitwin("feed", "feed", file, "--run", "sat", "--speed", 4e4, *PATIENT)
        for _ in range(kills):
            if chance.random() < 0.7:
                seen = self._heard[-1].recorded if self._heard else -1
                await self._until(
                    lambda: feeder.popen.poll() == 0 or (self._heard and self._heard[-1].recorded > seen),  # noqa: B023
                    feeder,
                )
            await asyncio.sleep(chance.random() * 0.2)
            victims = {name: one for name, one in (self._victims | {"feeder": feeder}).items() if one.alive}
            name = min(victims, key=lambda name: self.kills[name] + chance.random())
            victims[name].popen.kill()
            victims[name].popen.wait()
            victims[name].start()
            self.kills[name] += 1
        await self._until(lambda: feeder.popen.poll() == 0, feeder)

    async def end(self):
        feeder = self._deployment.orbitwin("feed", "feed", "--end", "--run", "sat", *PATIENT)
        await self._until(lambda: feeder.popen.poll() == 0, feeder)
        await self._until(lambda: self.launcher.popen.poll() == 0)
        return await self.launcher.result()


async def killed_and_undisturbed(tmp_path, scenario, fixes, services, files, kills_a_file):
    """One dump is held back until it is late, so that the digest depends on the order of arrival."""
    paths = [tmp_path / f"dump-{number}.csv" for number in range(files)]
    for path, rows in zip(paths, np.array_split(np.arange(len(fixes)), files), strict=True):
        write_orbit(path, fixes.take(rows))
    paths.append(paths.pop(1))
    with Deployment(tmp_path) as deployment:
        server = await deployment.single()
        flags = ("--live", "--run-id", "calm", "--out", "calm", "--json", *SHORT_PARTS)
        calm = deployment.orbitwin("operator", "run", scenario, *flags)
        for batch in (paths[:1], paths[1:-1], [paths[-1], "--end"]):
            await deployment.orbitwin("feed", "feed", *batch, "--run", "calm").ended()
        undisturbed = await calm.result()
        hosts = {f"{name} {side}": deployment.service(name, side) for name, side in services}
        await until(lambda: all("ready" in host.log for host in hosts.values()))
        heard = []
        async with (
            connect(deployment.url("observer")) as bus,
            bus.hearing(names.beacon("sat"), RunInfo, heard.append),
        ):
            chaos, chance = Chaos(deployment, server, hosts, scenario, heard), random.Random(1)
            await chaos.cut_feeder_short(paths[0])
            for path in paths:
                await chaos.feed(path, kills_a_file, chance)
            killed = await chaos.end()
    parts = len(Recording(tmp_path / "killed").parts)
    print(f"{killed['windows']} windows, {parts} parts, kills: {chaos.kills}")
    assert killed["digest"] == undisturbed["digest"]
    counts = killed["telemetry_feed"]
    assert counts["late"] > 0 and counts["taken"] + counts["late"] == len(fixes)
    assert len(read_recording(tmp_path / "killed", "sensor.gps")["time_ns"]) == counts["taken"]
    assert orbitwin_json("replay", tmp_path / "killed", "--service", "all")["identical"]
    assert min(chaos.kills.values()) > 0


async def test_kills_of_the_launcher_the_feeder_the_server_and_a_service(tmp_path):
    (tmp_path / "leo.toml").write_text(LEO)
    fixes = noisy_fixes(true_orbit(hours=36, degree=20))
    await killed_and_undisturbed(tmp_path, "leo.toml", fixes, [("ekf-od", "ground")], 3, 3)


@pytest.mark.long
async def test_three_hundred_kills_of_a_live_alos2(tmp_path):
    off = ("--set", "ekf_od=false", "--set", "tube_controller=false")
    orbitwin_json("run", "alos2", "--days", 20, *off, "--out", tmp_path / "flown")
    orbitwin_json("export", tmp_path / "flown", "sensor.gps", "--frame", "ITRF", "-o", tmp_path / "fixes.csv")
    fixes = read_fixes([tmp_path / "fixes.csv"]).orbit
    services = [("ekf-od", "ground"), ("gps-nav", "onboard"), ("tube-controller", "onboard")]
    await killed_and_undisturbed(tmp_path, "alos2", fixes, services, 30, 10)


def resident_mb(process):
    return int(re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{process.popen.pid}/status").read_text())[1]) / 1024


def size_mb(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.exists()) / 2**20


@pytest.mark.long
@pytest.mark.timeout(7200)
async def test_half_a_million_windows_in_flat_memory_and_storage(tmp_path):
    (tmp_path / "leo.toml").write_text(LEO)
    step_s, windows, dumps = 10, 500_000, 20
    fixes = noisy_fixes(true_orbit(hours=windows * step_s / 3600, step_s=step_s, degree=20))
    keep = (
        "--set",
        f"run.window_s={step_s}",
        "--set",
        "recording.keep_days=2",
        "--set",
        "run.checkpoint_windows=360",
    )
    samples = []
    with Deployment(tmp_path) as deployment:
        server = await deployment.single()
        flags = ("--live", "--run-id", "sat", "--out", "live", "--json", *PATIENT, *keep)
        launcher = deployment.orbitwin("operator", "run", "leo.toml", *flags)
        async with deployment.watching(launcher, "sat") as watch:
            for rows in np.array_split(np.arange(windows), dumps):
                write_orbit(tmp_path / "dump.csv", fixes.take(rows))
                await deployment.orbitwin("feed", "feed", "dump.csv", "--run", "sat").ended()
                # The server's size swings by a third between its garbage collections.
                sizes_mb = [(resident_mb(launcher), resident_mb(server))]
                while (await watch.reached(0)).recorded < rows[-1]:
                    watch.heard.clear()
                    await asyncio.sleep(1)
                    sizes_mb.append((resident_mb(launcher), resident_mb(server)))
                with urllib.request.urlopen(f"http://127.0.0.1:{deployment.monitor_ports[0]}/jsz") as page:
                    store_mb = json.load(page)["bytes"] / 2**20
                samples.append((*np.mean(sizes_mb, axis=0), store_mb, size_mb(tmp_path / "live")))
                print(
                    f"{rows[-1] + 1} windows: launcher, server, store, folder (MB):",
                    np.round(samples[-1]),
                    flush=True,
                )
        await deployment.orbitwin("feed", "feed", "--end", "--run", "sat").ended()
        summary = await launcher.result()
    assert summary["windows"] >= windows and summary["first_window"] > 0.9 * windows
    early, late = np.array(samples[dumps // 4 : dumps // 2]), np.array(samples[-dumps // 4 :])
    assert (late.mean(axis=0) < 1.05 * early.max(axis=0)).all()
    assert orbitwin_json("replay", tmp_path / "live", "--service", "all")["identical"]

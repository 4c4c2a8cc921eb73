"""Whole runs of the toy loop over a real server."""

import asyncio
import hashlib
import json
import os
import resource
import signal
from pathlib import Path

import msgpack
import nats
import pytest
from mcap.reader import make_reader

from orbitwin.base.errors import DataWarning
from orbitwin.client import connect, read_recording
from orbitwin.recording.reader import Recording
from support.command import orbitwin, orbitwin_json
from support.recordings import recording_has_begun, tables_bytes
from support.toys import WINDOWS, children_of, is_running, logged, started, suspended, wait_until

SLOW = ("--speed", 3600 * 25)


def test_the_loop_is_closed(toy_run):
    place = read_recording(toy_run["folder"], "truth.place")
    assert len(place["value"]) == 4 * WINDOWS
    assert place["value"][-1] == pytest.approx(90, abs=1)


def test_the_digest_can_be_made_with_only_mcap_and_sha256(toy_run):
    with (Path(toy_run["folder"]) / "recording.mcap").open("rb") as file:
        messages = [
            (message.sequence, channel.topic, message.data)
            for _, channel, message in make_reader(file, validate_crcs=True).iter_messages()
            if not channel.topic.startswith(("runtime.", "checkpoint."))
        ]
    stream = b"".join(len(data).to_bytes(8, "little") + data for _, _, data in sorted(messages))
    assert len(messages) == 7 * WINDOWS
    assert hashlib.sha256(stream).hexdigest() == toy_run["digest"]
    assert all(msgpack.unpackb(data)["window"] == window for window, _, data in messages)


def test_the_digest_is_the_same_in_many_processes_with_one_delayed_at_random(toys, toy_run):
    delayed = {**toys, "env": {**toys["env"], "TOY_DELAY_S": "0.02"}}
    assert orbitwin_json("run", "toy.toml", "--processes", **delayed)["digest"] == toy_run["digest"]


def test_the_seed_changes_the_digest(toys, toy_run):
    assert orbitwin_json("run", "toy.toml", "--seed", 2, **toys)["digest"] != toy_run["digest"]


def test_messages_over_the_servers_limit_arrive_whole(toys):
    run = orbitwin_json(
        "run", "toy.toml", "--days", 0.125, "--set", "cart.samples=200000", "--processes", **toys
    )
    assert len(read_recording(toys["cwd"] / run["folder"], "sensor.reading")["value"]) == 3 * 200000


async def test_a_service_on_the_bus_is_used_and_the_stream_is_removed(toys, toy_run, nats_url):
    with started("service", "pilot", "--nats", nats_url, **toys) as service:
        logged(service, "ready")
        assert orbitwin_json("run", "toy.toml", "--nats", nats_url, **toys)["digest"] == toy_run["digest"]
        logged(service, "serving role=pilot")
    async with await nats.connect(nats_url) as client:
        assert await client.jetstream().streams_info() == []


@pytest.mark.parametrize("hosting", [(), ("--processes",)])
def test_a_role_that_fails_ends_the_run_with_its_name(toys, tmp_path, hosting):
    done = orbitwin(
        "run", "toy.toml", "--set", "pilot.fail_in=30", "--out", tmp_path, *hosting, exit_code=1, **toys
    )
    assert "pilot (role pilot) failed in window 30: ZeroDivisionError: the pilot lost its way" in done.stderr
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["outcome"] == "failed"
    assert 20 < summary["windows"] <= 30


def test_a_role_that_hangs_ends_the_run_with_its_name(toys):
    done = orbitwin("run", "toy.toml", "--set", "pilot.hang_in=5", "--patience", 0.8, exit_code=1, **toys)
    assert "pilot (role pilot) has not finished window 5" in done.stderr


def test_a_process_that_goes_silent_ends_the_run_with_its_name(toys, tmp_path):
    with started("run", "toy.toml", "--processes", "--patience", 4, "--out", tmp_path, *SLOW, **toys) as run:
        wait_until(lambda: recording_has_begun(tmp_path))
        children = children_of(run)
        with suspended(next(pid for pid, command in children.items() if "planner" in command)):
            assert "planner (role planner) has been silent" in run.communicate()[1]
    assert run.returncode == 1
    assert not any(map(is_running, children))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_a_readable_recording_and_no_process(toys, tmp_path, number):
    scratch = {**toys, "env": {**toys["env"], "TMPDIR": str(tmp_path)}}
    folder = tmp_path / "run"
    with started("run", "toy.toml", "--processes", "--days", 400, "--out", folder, *SLOW, **scratch) as run:
        wait_until(lambda: recording_has_begun(folder))
        children = children_of(run)
        os.kill(run.pid, number)
        assert "Traceback" not in run.communicate()[1]
    assert len(children) == 4
    wait_until(lambda: not any(map(is_running, children)))
    with pytest.warns(DataWarning, match="cut off" if number == signal.SIGKILL else "interrupted"):
        recording = Recording(folder)
    assert len(list(recording.payloads("onboard.push"))) == recording.windows > 0


def test_a_full_disk_ends_the_run_and_the_recording_opens(toys, tmp_path, nats_url):
    limit = tables_bytes() + 30_000

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    arguments = ("run", "toy.toml", "--nats", nats_url, "--out", tmp_path)
    assert (
        "the recorder cannot write"
        in orbitwin(*arguments, exit_code=1, preexec_fn=limit_files, **toys).stderr
    )
    with pytest.warns(DataWarning, match="cut off"):
        assert 0 < Recording(tmp_path).windows < WINDOWS


def test_a_run_folder_is_never_overwritten(toys, toy_run):
    assert (
        "never overwritten"
        in orbitwin("run", "toy.toml", "--out", toy_run["folder"], exit_code=2, **toys).stderr
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["spy={}"], "onboard side, and may not read truth.place"),
        (["cart=false", "hasty={}"], "has no lag"),
        (["hasty={}"], "both [cart] and [hasty] publish truth.place"),
        (["cart=false"], "needs sensor.reading"),
    ],
)
def test_wrong_wiring_is_refused_before_the_run(toys, tmp_path, changes, message):
    flags = [flag for change in changes for flag in ("--set", change)]
    assert (
        message in orbitwin("run", "toy.toml", *flags, "--out", tmp_path / "run", exit_code=2, **toys).stderr
    )
    assert not (tmp_path / "run").exists()


def test_names_stay_text(toys):
    run = orbitwin_json("run", "toy.toml", "--days", 0.1, "--set", "name=../<script>a.b>*", **toys)
    assert Path(run["folder"]).parent == Path("runs")
    assert run["run"].startswith("script-a-b-")
    page = (toys["cwd"] / run["folder"] / "report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;a.b&gt;*" in page


async def test_subscribers_get_every_window_and_stalled_ones_change_nothing(toys, nats_url):
    arguments = ("run", "toy.toml", "--set", "cart.samples=30000", "--nats", nats_url, "--json")
    undisturbed = orbitwin_json(*arguments[:-1], **toys)
    with started("tap", "--nats", nats_url, **toys) as tap:
        logged(tap, "listening")
        with suspended(tap.pid), started(*arguments, "--run-id", "watched", **toys) as run:
            async with connect(nats_url) as client:
                stalled = client.subscribe("watched", from_start=True)
                await anext(stalled)
                windows = [
                    item.window.index async for item in client.subscribe("watched", "push", from_start=True)
                ]
                output, _ = await asyncio.to_thread(run.communicate)
                await stalled.aclose()
    assert windows == list(range(WINDOWS))
    assert json.loads(output)["digest"] == undisturbed["digest"]


def test_tap_prints_decoded_messages(toys, nats_url):
    with started("tap", "sensor.reading", "--count", 3, "--nats", nats_url, **toys) as tap:
        logged(tap, "listening")
        orbitwin("run", "toy.toml", "--days", 0.25, "--nats", nats_url, **toys)
        lines = [json.loads(line) for line in tap.communicate()[0].splitlines()]
    assert [(line["window"], line["start_utc"][11:16]) for line in lines] == [
        (0, "00:00"),
        (1, "01:00"),
        (2, "02:00"),
    ]
    assert len(lines[0]["data"]["value"]) == 4


def test_a_date_past_the_data_tables_is_flagged_in_the_summary_and_the_report(tmp_path):
    changes = ("--set", "run.start=2045-01-01", "--set", "ekf_od=false")
    run = orbitwin_json("run", "astro-g", "--days", 0.05, *changes, "--out", tmp_path)
    assert sorted(text.split()[1] for text in run["warnings"]) == ["Earth-orientation", "space-weather"]
    assert "Warning: the Earth-orientation table" in (tmp_path / "report.html").read_text()

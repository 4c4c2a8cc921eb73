"""Replay, fork and diff on the toy loop, whose right answers are plain."""

import asyncio
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from orbitwin.base.errors import DataWarning, InputError
from orbitwin.client import connect, read_recording
from orbitwin.messages import codec
from orbitwin.messages.clock import Window
from orbitwin.messages.tube import TubeErrors
from orbitwin.recording.chunks import find_chunks
from orbitwin.recording.comparison import Comparison, Tolerance
from orbitwin.recording.kept_tables import own_tables
from orbitwin.recording.reader import Recording
from support.command import orbitwin, orbitwin_json
from support.toys import WINDOWS, logged, started


@pytest.fixture(scope="module")
def folder(toy_run):
    return Path(toy_run["folder"])


@pytest.fixture(scope="module")
def forked(toys, folder):
    run = orbitwin_json(
        "run", "--fork", folder, "--at", "2020-01-02T01:30", "--set", "pilot.gain=0.1", **toys
    )
    return toys["cwd"] / run["folder"]


def test_unchanged_services_are_identical(toys, folder):
    result = orbitwin_json("replay", folder, "--service", "all", "--from", 1.55, **toys)
    assert result["identical"]
    assert result["services"] == {"cart": "identical", "pilot": "identical", "planner": "identical"}
    assert result["messages"] == 7 * (WINDOWS - 37)


def test_a_changed_setting_shows_its_first_divergence(toys, folder, tmp_path):
    arguments = (
        "replay",
        folder,
        "--service",
        "pilot",
        "--set",
        "pilot.gain=0.4",
        "--from",
        2,
        "--out",
        tmp_path,
    )
    result = orbitwin_json(*arguments, exit_code=1, **toys)
    first = result["first_divergence"]
    assert (first["time_utc"][:16], first["subject"], first["field"]) == (
        "2020-01-03T01:00",
        "onboard.push",
        "value",
    )
    assert first["recomputed"] == pytest.approx(2 * first["recorded"])
    assert [field["count"] for field in result["fields"]] == [WINDOWS - 48]
    page = (tmp_path / "report.html").read_text()
    assert "open loop" in page
    assert page.count("<img") == 1


def test_a_setting_of_a_role_that_is_not_replayed_is_refused(toys, folder):
    done = orbitwin("replay", folder, "--service", "cart", "--set", "pilot.gain=1", exit_code=2, **toys)
    assert "add --service pilot" in done.stderr


@pytest.mark.parametrize("at", ["0", "1.25", "2020-01-02T13:00:00Z"])
def test_a_fork_with_no_change_gives_the_originals_messages(toys, toy_run, at):
    fork = orbitwin_json("run", "--fork", toy_run["folder"], "--at", at, "--processes", **toys)
    assert fork["digest"] == toy_run["digest"]


def test_a_fork_is_closed_loop_and_equals_a_run_with_the_same_change_scheduled(toys, folder, forked):
    fault = 'faults=[{kind="wrong_parameter", at=2020-01-02T01:00:00, key="pilot.gain", value=0.1}]'
    scheduled = orbitwin_json("run", "toy.toml", "--set", fault, **toys)
    assert orbitwin_json("diff", forked, scheduled["folder"], **toys)["identical"]
    result = orbitwin_json("diff", folder, forked, exit_code=1, **toys)
    assert result["scenario_changes"] == ["pilot.gain"]
    assert {field["subject"]: field["window"] for field in result["fields"]} == {
        "onboard.push": 25,
        "truth.place": 27,
        "sensor.reading": 27,
    }


def test_a_fork_replays_and_forks_again(toys, forked):
    assert orbitwin_json("replay", forked, "--service", "all", **toys)["identical"]
    again = orbitwin_json("run", "--fork", forked, "--at", 1.15, **toys)
    assert again["digest"] == Recording(forked).progress.digest


def test_diff_takes_tolerances(toys, folder, forked):
    gaps = [read_recording(run, "truth.place")["value"] for run in (folder, forked)]
    largest = np.abs(gaps[0] - gaps[1]).max()
    assert orbitwin_json("diff", folder, forked, "--topic", "truth.*", "--atol", largest * 1.01, **toys)[
        "identical"
    ]
    orbitwin("diff", folder, forked, "--topic", "truth.*", "--atol", largest * 0.99, exit_code=1, **toys)


def test_a_lost_uplink_does_not_reach_the_spacecraft(toys):
    fault = 'faults=[{kind="lost_uplink", at=2020-01-01T20:10:00, hours=0.5}]'
    run = toys["cwd"] / orbitwin_json("run", "toy.toml", "--days", 2, "--set", fault, **toys)["folder"]
    assert read_recording(run, "uplink.target")["value"].tolist() == [10, 30, 50]
    first, lost, last = Recording(run).events()
    assert (first.text[8:10], lost.kind, last.text[8:10]) == ("10", "uplink_lost", "50")


async def test_playback_steps_and_publishes_the_chosen_span_and_topics(toys, folder, nats_url):
    arguments = (
        "--from",
        1,
        "--to",
        2,
        "--topic",
        "push",
        "--paused",
        "--nats",
        nats_url,
        "--run-id",
        "again",
    )
    with started("replay", folder, *arguments, "--json", **toys) as replay:
        logged(replay, "Enter steps")
        async with connect(nats_url) as client:
            assert [(info.run, info.state, info.recorded) for info in await client.runs()] == [
                ("again", "paused", 24)
            ]
            deliveries = client.subscribe("again", from_start=True)
            print(file=replay.stdin, flush=True)
            seen = [await anext(deliveries)]
            await client.playback("again", "step")
            seen.append(await anext(deliveries))
            # A window is delivered before the replay counts it.
            while (await client.wait_for_run("again")).recorded < 26:
                pass
            assert (await client.runs())[0].recorded == 26
            await client.playback("again", "resume")
            seen += [delivery async for delivery in deliveries]
        assert json.loads((await asyncio.to_thread(replay.communicate))[0])["messages"] == 24
    recorded = read_recording(folder, "onboard.push")["value"]
    assert [delivery.data["value"][0] for delivery in seen] == recorded[24:48].tolist()


def test_a_recording_cut_anywhere_opens_up_to_a_whole_window(folder, tmp_path):
    whole = (folder / "recording.mcap").read_bytes()
    places = find_chunks(folder / "recording.mcap")
    original = list(Recording(folder).by_window(Recording(folder).topics))
    counts = []
    for size in sorted(np.random.default_rng(1).integers(places[1].offset, places[-1].offset, 40)):
        (tmp_path / "cut.mcap").write_bytes(whole[:size])
        with pytest.warns(DataWarning, match="cut off"):
            cut = Recording(tmp_path / "cut.mcap")
        assert list(cut.by_window(cut.topics)) == original[: cut.windows]
        counts.append(cut.windows)
    assert counts == sorted(counts)
    assert counts[-1] > 0.8 * WINDOWS


def test_a_corrupt_chunk_is_named(toys, folder, tmp_path):
    path = Path(shutil.copy(folder / "recording.mcap", tmp_path))
    place = find_chunks(path)[20]
    content = bytearray(path.read_bytes())
    content[place.offset + place.length // 2] ^= 0x10
    path.write_bytes(content)
    done = orbitwin("replay", tmp_path, "--service", "pilot", exit_code=2, **toys)
    assert f"chunk 20 at byte {place.offset} is corrupt" in done.stderr


def test_any_damaged_byte_gives_the_right_data_or_an_input_error(folder, tmp_path):
    whole = (folder / "recording.mcap").read_bytes()
    original = list(Recording(folder).by_window(Recording(folder).topics))
    keys = [table.key for table in own_tables(Recording(folder)).values()]
    refused = 0
    for offset in np.random.default_rng(2).integers(0, len(whole), 150):
        content = bytearray(whole)
        content[offset] ^= 0xFF
        (tmp_path / "damaged.mcap").write_bytes(content)
        try:
            damaged = Recording(tmp_path / "damaged.mcap")
            assert list(damaged.by_window(damaged.topics)) == original
            assert [table.key for table in own_tables(damaged).values()] == keys
        except InputError:
            refused += 1
    assert refused > 30


@pytest.mark.parametrize(
    ("first", "second", "differs"),
    [(np.inf, 1.0, True), (1.0, np.inf, True), (np.inf, np.inf, False), (1.0, 1.05, False)],
)
def test_no_relative_tolerance_covers_an_infinite_gap(first, second, differs):
    window = Window(0, 0, 10)

    def side(normal_m):
        errors = TubeErrors(time_ns=[0], latitude_argument_rad=[0.0], normal_m=[normal_m], radial_m=[0.0])
        return {"score.tube": codec.encode("score.tube", window, errors)}

    comparison = Comparison(Tolerance(relative=0.1))
    comparison.add_window(window, side(first), side(second))
    assert bool(comparison.counts) == differs


def test_a_replay_that_is_stopped_says_what_it_did_not_compare(toys, folder):
    result = orbitwin_json("replay", folder, "--service", "pilot", "--paused", input="q\n", **toys)
    assert not result["complete"]
    assert f"Stopped early: the last {WINDOWS - 1} windows were not compared." in result["notes"]

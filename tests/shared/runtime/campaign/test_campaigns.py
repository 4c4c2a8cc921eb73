"""Whole campaigns of the toy loop, over real servers."""

import csv
import os
import signal
import statistics
from pathlib import Path

import pytest

from orbitwin.transport import names
from orbitwin.transport.connection import connect
from support.command import orbitwin, orbitwin_json
from support.deployment import Deployment, until, with_more_toys
from support.toys import children_of, is_running

CASES = 6
CAMPAIGN = """
name = "<script>toy"
scenario = "toy.toml"
samples = 3
[set]
run.days = 0.75
[grid]
pilot.gain = [0.1, 0.3]
[dispersions]
cart.samples = { distribution = "choice", values = [2, 3, 4, 5] }
[report]
fuel = "pilot.effort"
accuracy = "pilot.miss"
"""
SLOWLY = {"TOY_DELAY_S": "0.05"}


def rows_of(folder):
    with (folder / "cases.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def options(toys, tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    (folder / "toy.toml").write_text((toys["cwd"] / "toy.toml").read_text())
    (folder / "c.toml").write_text(CAMPAIGN)
    return {"cwd": folder, "env": with_more_toys(toys, folder)}


@pytest.fixture(scope="module")
def alone(options):
    """The campaign as one worker flies it, undisturbed."""
    result = orbitwin_json("campaign", "c.toml", "--workers", 1, **options)
    return {**result, "folder": options["cwd"] / result["folder"]}


@pytest.fixture
def deployment(options, tmp_path):
    with Deployment(tmp_path, options["env"]) as made:
        yield made


def test_the_table_summary_and_report_agree(alone):
    rows = rows_of(alone["folder"])
    efforts = [float(row["pilot.effort"]) for row in rows]
    assert [(row["case"], row["pilot.gain"]) for row in rows[:3]] == [
        ("0", "0.1"),
        ("1", "0.3"),
        ("2", "0.1"),
    ]
    assert len({row["digest"] for row in rows}) == CASES
    assert min(efforts[1::2]) > max(efforts[::2])
    assert alone["statistics"]["pilot.effort"]["sigma"] == pytest.approx(statistics.stdev(efforts))
    page = (alone["folder"] / "report.html").read_text()
    assert "Fuel against accuracy" in page
    assert f"{statistics.mean(efforts[::2]):.4g}" in page
    assert "<script" not in page


def test_a_case_flown_by_its_number_is_the_one_in_the_table(options, alone):
    again = orbitwin_json("campaign", "c.toml", "--case", 3, **options)
    row = rows_of(alone["folder"])[3]
    assert (again["digest"], again["pilot"]["miss"]) == (row["digest"], float(row["pilot.miss"]))
    assert (options["cwd"] / again["folder"] / "report.html").exists()


def test_another_campaigns_results_are_never_mixed_in(options, alone):
    (options["cwd"] / "other.toml").write_text(f"seed = 2\n{CAMPAIGN}")
    done = orbitwin("campaign", "other.toml", "--out", alone["folder"], exit_code=2, **options)
    assert "holds the results of another campaign" in done.stderr


def test_a_case_that_fails_is_named_and_spoils_no_other(options, tmp_path):
    text = CAMPAIGN.replace("samples = 3", "").replace("pilot.gain = [0.1, 0.3]", "pilot.fail_in = [3, -1]")
    (options["cwd"] / "failing.toml").write_text(text.replace("pilot.miss", "pilot.mis"))
    done = orbitwin("campaign", "failing.toml", "--workers", 1, "--out", tmp_path, exit_code=1, **options)
    rows = rows_of(tmp_path)
    assert [row["outcome"] for row in rows] == ["failed", "finished"]
    assert "the pilot lost its way" in rows[0]["error"]
    assert "did you mean 'pilot.miss'" in done.stderr


async def test_a_killed_campaign_resumes_and_two_workers_give_the_table_of_one(options, alone, deployment):
    out = deployment.folder / "out"
    arguments = ("campaign", options["cwd"] / "c.toml", "--workers", 2, "--out", out, "--json")
    first = deployment.orbitwin(None, *arguments, **SLOWLY)
    await first.logged("case done")
    children = children_of(first.popen)
    first.kill()
    await until(lambda: not any(map(is_running, children)))
    kept = {path: path.stat().st_mtime_ns for path in out.glob("cases/[0-9]*.json")}
    result = await deployment.orbitwin(None, *arguments).result()
    assert 0 < result["resumed"] == len(kept) < CASES
    assert {path: path.stat().st_mtime_ns for path in kept} == kept
    assert rows_of(out) == rows_of(alone["folder"])


@pytest.mark.long
async def test_a_local_worker_that_is_killed_is_replaced(options, alone, deployment):
    flags = ("--workers", 1, "--patience", 3, "--out", "out")
    campaign = deployment.orbitwin(None, "campaign", options["cwd"] / "c.toml", *flags, TOY_DELAY_S="0.02")
    await campaign.logged("case done")
    os.kill(
        next(pid for pid, line in children_of(campaign.popen).items() if "\0worker" in line), signal.SIGKILL
    )
    await campaign.ended()
    assert rows_of(deployment.folder / "out") == rows_of(alone["folder"])
    assert not list(Path(deployment.folder).glob("orbitwin-*"))


async def test_a_killed_workers_case_is_redone_and_a_server_restart_loses_none(options, alone, deployment):
    server = await deployment.single()
    doomed = deployment.orbitwin("worker", "worker", TOY_DELAY_S="1000")
    flags = ("--workers", 0, "--patience", 3, "--out", "out")
    campaign = deployment.orbitwin("operator", "campaign", options["cwd"] / "c.toml", *flags)
    await doomed.logged("case=0")
    status = await deployment.orbitwin("observer", "status", "--json").result()
    assert [worker["case"] for worker in status["workers"]] == [0]
    assert [(shown["cases"], shown["done"]) for shown in status["campaigns"]] == [(CASES, 0)]
    name = status["campaigns"][0]["campaign"]
    async with connect(deployment.url("operator")) as connection:
        for subject in (names.queued_case(name), names.case_result(name), names.campaign_beacon(name)):
            await connection.client.publish(subject, b"\xc1 not msgpack")
    heir = deployment.orbitwin("worker", "worker", **SLOWLY)
    await heir.logged("flying", times=2)
    assert "case=0" not in heir.log
    doomed.kill()
    server.restart()
    await campaign.ended()
    assert "case=0" in heir.log
    assert rows_of(deployment.folder / "out") == rows_of(alone["folder"])
    async with connect(deployment.url("operator")) as connection:
        assert await connection.jetstream.streams_info() == []

"""The examples, run as their users would run them."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from orbitwin.client import read_recording
from orbitwin.transport.server import embedded_server
from support.command import ROOT, orbitwin_json
from support.toys import logged

EXAMPLES = ROOT / "examples"


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    """Fly four days with every example subscriber listening. Return the run, and what each printed."""
    commands = {
        "plain": [sys.executable, EXAMPLES / "plain_subscriber.py", "URL", "1"],
        "client": [sys.executable, EXAMPLES / "follow_run.py", "URL"],
    }
    if shutil.which("node") and (EXAMPLES / "node_modules").exists():
        commands["javascript"] = ["node", EXAMPLES / "subscriber.mjs", "URL", "12"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with embedded_server() as url:
        tools = {
            name: subprocess.Popen([url if word == "URL" else word for word in command], **pipes)
            for name, command in commands.items()
        }
        try:
            for tool in tools.values():
                logged(tool, "listening")
            run = orbitwin_json(
                "run", "alos2", "--days", 4, "--nats", url, "--out", tmp_path_factory.mktemp("run")
            )
            return run, {name: tool.communicate(timeout=60)[0].splitlines() for name, tool in tools.items()}
        finally:
            for tool in tools.values():
                tool.kill()


def worst_error_m(run):
    errors = read_recording(run["folder"], "score.tube")
    return np.hypot(errors["normal_m"], errors["radial_m"]).max()


def test_the_plain_subscriber_sees_the_burn(watched):
    run, printed = watched
    name, kind, *dv_rtn_m_s = printed["plain"][0].split()
    thrust = read_recording(run["folder"], "onboard.thrust")
    assert (name, kind, list(map(float, dv_rtn_m_s))) == (
        run["run"],
        thrust["kind"][0],
        thrust["dv_rtn_m_s"][0].tolist(),
    )


def test_the_client_follows_every_window(watched):
    run, printed = watched
    windows, worst_m = np.loadtxt(printed["client"]).T
    assert windows.tolist() == list(range(run["windows"]))
    assert worst_m.max() == worst_error_m(run)


def test_the_javascript_subscriber_reads_arrays(watched):
    run, printed = watched
    if "javascript" not in printed:
        pytest.skip("needs Node.js, and `npm install` in examples/")
    lines = [json.loads(line) for line in printed["javascript"]]
    assert sum(line["planes"] for line in lines) == run["tube_score"]["checkpoints"]
    assert max(line["worst_m"] for line in lines) == pytest.approx(worst_error_m(run))


def with_installed(example, folder):
    """Install an example package in a folder of its own, and return an environment that sees it."""
    install = ["install", "--no-index", "--no-build-isolation", "--target", folder]
    subprocess.run([sys.executable, "-m", "pip", "-q", *install, EXAMPLES / example], check=True)
    return {**os.environ, "PYTHONPATH": str(folder)}


def test_another_package_supplies_a_law(tmp_path):
    environment = with_installed("feedback_law", tmp_path / "site")
    law = ("--set", "tube_controller.law=feedback", "--set", "tube_controller.feedback.gain=0.6")
    changes = ("--set", "ekf_od=false", "--set", "run.checkpoint_windows=4")
    run = orbitwin_json(
        "run", "alos2", "--days", 8, *law, *changes, "--out", tmp_path / "run", env=environment
    )
    assert run["tube_score"]["in_plane_burns"] >= 6  # One in each slot; the flown law takes one in four.
    assert run["tube_score"]["max_m"] < 300
    fork = orbitwin_json(
        "run", "--fork", run["folder"], "--at", 5, "--out", tmp_path / "fork", env=environment
    )
    assert fork["digest"] == run["digest"]


def test_another_package_replaces_the_controller(tmp_path):
    environment = with_installed("deadband_controller", tmp_path / "site")
    run = orbitwin_json(
        "run", "alos2", "--days", 14, "--set", "ekf_od=false", "--out", tmp_path / "run", env=environment
    )
    assert run["events"]["deadband_boost"] >= run["tube_score"]["in_plane_burns"] >= 2
    assert "burn_announced" not in run["events"]
    assert run["tube_score"]["max_m"] < 1000  # With no control it is over 2 km out by now.

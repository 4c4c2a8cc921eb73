"""A long replay recomputes each role in a process of its own."""

import subprocess
import sys

import pytest

from orbitwin_services.replay.session import PARALLEL_WINDOWS
from support.command import orbitwin_json

FAILING = """
import os
from orbitwin.base.errors import InputError, OrbitwinError
from orbitwin_services.replay.ahead import computed_ahead

def items():
    yield os.getpid()
    {ending}

with computed_ahead(items(), "pilot") as ahead:
    assert next(ahead) != os.getpid()
    try:
        print(list(ahead))
    except OrbitwinError as error:
        print(type(error).__name__, error)
"""


def test_it_finds_what_a_short_replay_does(tmp_path):
    short_windows = ("--set", "run.window_s=600")
    run = orbitwin_json("run", "alos2", "--days", 2, *short_windows, cwd=tmp_path)
    assert run["windows"] > PARALLEL_WINDOWS > run["windows"] * 3 / 5
    assert orbitwin_json("replay", run["folder"], "--service", "all", cwd=tmp_path)["identical"]
    changed = (
        "replay",
        run["folder"],
        "--service",
        "tube-controller",
        "--set",
        "tube_controller.thrust_scale=2",
    )
    whole = orbitwin_json(*changed, exit_code=1, cwd=tmp_path)
    part = orbitwin_json(*changed, "--to", 1.2, exit_code=1, cwd=tmp_path)
    assert whole["first_divergence"] == part["first_divergence"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
@pytest.mark.parametrize(
    ("ending", "printed"),
    [
        ("yield 7", "[7]"),
        ("raise InputError('corrupt')", "InputError corrupt"),
        ("os._exit(9)", "RunError the process that recomputes pilot died"),
    ],
)
def test_however_the_process_ends_the_replay_is_told(ending, printed):
    program = FAILING.format(ending=ending)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == printed

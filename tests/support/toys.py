"""Installs the toy roles as another package would, and starts commands in the background."""

import contextlib
import os
import re
import signal
import subprocess
import time
from pathlib import Path

from support.command import COMMAND

ROLES = {
    "cart.cart": "Cart",
    "pilot.pilot": "Pilot",
    "planner.planner": "Planner",
    "spy.spy": "Spy",
    "cart.hasty": "HastyCart",
}
SCENARIO = """
[run]
start = 2020-01-01
days = 4
window_s = 3600
checkpoint_windows = 10
command_lag_windows = 2
[orbit.geostationary]
longitude_deg = 0
[cart]
[pilot]
[planner]
"""
WINDOWS = 96


def install_toys(folder):
    """Return the options under which a command finds the toy roles, and toy.toml in its folder."""
    metadata = folder / "toys-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: toys\nVersion: 1\n")
    points = "".join(f"{name} = support.toy_roles:{role}\n" for name, role in ROLES.items())
    (metadata / "entry_points.txt").write_text("[orbitwin.roles]\n" + points)
    (folder / "toy.toml").write_text(SCENARIO)
    path = os.pathsep.join([str(folder), str(Path(__file__).parents[1])])
    return {"cwd": folder, "env": {**os.environ, "PYTHONPATH": path}}


@contextlib.contextmanager
def started(*arguments, **options):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], text=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def logged(process, pattern):
    """Read a command's log up to the first match."""
    lines = []
    for line in process.stderr:
        lines.append(line)
        if match := re.search(pattern, line):
            return match
    raise AssertionError(f"no {pattern!r} in: {''.join(lines)}")


def wait_until(condition, timeout_s=120):
    deadline_s = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline_s, "timed out"
        time.sleep(0.05)
    return found


def children_of(process):
    """Return the command line of each child, by process id."""
    pids = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    return {int(pid): Path(f"/proc/{pid}/cmdline").read_text() for pid in pids}


def is_running(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    return False


@contextlib.contextmanager
def suspended(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGCONT)

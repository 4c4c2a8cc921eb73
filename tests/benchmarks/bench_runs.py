"""Whole commands, by the wall clock, as a user would time them."""

import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from bench_propagation import satkit_year_s

from support.command import COMMAND, ROOT, children_cpu_s


class Cost(NamedTuple):
    wall_s: float
    memory_mb: float
    cpu_s: float


def _resident_mb(pid):
    """Of a process and its children, which include the embedded server."""
    try:
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except OSError:
        return 0
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6 + sum(map(_resident_mb, children))


def cost(*arguments, **options):
    before_s = children_cpu_s()
    started_s = time.perf_counter()
    process = subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options
    )
    peak_mb = 0
    while process.poll() is None:
        peak_mb = max(peak_mb, _resident_mb(process.pid))
        time.sleep(min(0.1, (time.perf_counter() - started_s) / 100))
    assert process.returncode == 0, arguments
    return Cost(time.perf_counter() - started_s, peak_mb, children_cpu_s() - before_s)


def _ticks():
    """Return all the machine's CPU time so far, and that which its host withheld."""
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return np.array([sum(ticks), ticks[-1]])


def first_run_s(folder):
    """One day from a copy of the source with no compiled code and no cached reference orbit."""
    for package in (ROOT / "shared/orbitwin", ROOT / "services/orbitwin_services"):
        shutil.copytree(
            package, folder / "fresh" / package.name, ignore=shutil.ignore_patterns("__pycache__")
        )
    cold = {"PYTHONPATH": str(folder / "fresh"), "ORBITWIN_CACHE": str(folder / "cache")}
    return cost("run", "alos2", "--days", 1, cwd=folder, env=os.environ | cold).wall_s


def measure():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cost("run", "alos2", "--days", 3, cwd=folder)
        day = min(cost("run", "alos2", "--days", 1, cwd=folder) for _ in range(3))
        tenth = cost("run", "alos2", "--days", 36.5, cwd=folder)
        before = _ticks()
        # In turns, since a shared machine's speed drifts.
        years = [(cost("run", "alos2", "--out", folder / f"year{n}"), satkit_year_s()) for n in range(3)]
        total, stolen = _ticks() - before
        year = sorted(ours for ours, _ in years)[1]
        recording_mb = (folder / "year0/recording.mcap").stat().st_size / 1e6
        replay = min(cost("replay", folder / "year0", "--service", "tube-controller") for _ in range(2))
        late = cost("replay", folder / "year0", "--service", "all", "--from", 300, "--to", 301)
        help_s = min(cost("--help") for _ in range(5)).wall_s
        cold_s = first_run_s(folder)
    return [
        ("alos2 year, closed loop, recorded, with report", f"{year.wall_s:.1f} s", "at most 180 s"),
        (
            "its CPU time, in all processes, over satkit's to propagate that year",
            ", ".join(f"{ours.cpu_s / peer_s:.2f} (of {peer_s:.0f} s)" for ours, peer_s in years),
            "at most 0.6",
        ),
        ("its wall time, likewise", ", ".join(f"{ours.wall_s / peer_s:.2f}" for ours, peer_s in years), ""),
        ("CPU time withheld by the host meanwhile", f"{stolen / total:.1%}", ""),
        ("its peak memory, with the server", f"{year.memory_mb:.0f} MB", "at most 1 GB"),
        ("its recording", f"{recording_mb:.0f} MB", "at most 200 MB"),
        ("time of a year over a tenth of it", f"{year.wall_s / tenth.wall_s:.1f}", "at most 11"),
        ("memory of a year over a tenth of it", f"{year.memory_mb / tenth.memory_mb:.2f}", "the same"),
        ("replay of tube-controller over the year", f"{replay.wall_s:.1f} s", "at most 5 s"),
        ("replay of every service over day 300", f"{late.wall_s:.1f} s", "seconds"),
        ("one-day run", f"{day.wall_s:.1f} s", "at most 4 s"),
        ("first one-day run: compilation and orbit design", f"{cold_s:.0f} s", "at most 60 s"),
        ("orbitwin --help", f"{help_s:.2f} s", "at most 0.3 s"),
    ]

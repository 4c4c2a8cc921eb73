"""The console over a year of alos2, with a fork laid over it."""

import json
import statistics
import tempfile
import time
import urllib.parse
import urllib.request
from pathlib import Path

from orbitwin_services.console.sources import RecordedSource
from support.command import orbitwin
from support.toys import started

YEAR = {"from_s": 0, "to_s": 365 * 86400}
FIELDS = [
    ("field", "truth.orbit/position_gcrf_m"),
    ("field", "ground.residuals/residual_rtn_m"),
    ("field", "ground.estimates/drag_scale"),
    ("field", "onboard.element_errors/longitude_m"),
]
ALONE = [*YEAR.items(), ("against", "")]
REQUESTS = {
    "all panels": ("view", ALONE),
    "with four fields, one of 526,000 vectors": ("view", [*ALONE, *FIELDS]),
    "with a fork laid over them": ("view", [*YEAR.items(), *FIELDS]),
    "with their differences": ("view", [*YEAR.items(), *FIELDS, ("difference", 1)]),
    "a search": ("fields", [("q", "a")]),
}
REPEATS = 10


def _answers(url, route, words):
    """The first answer is timed too: nothing is kept from one to the next."""
    times_s = []
    for _ in range(REPEATS):
        started_s = time.perf_counter()
        with urllib.request.urlopen(f"{url}api/{route}?{urllib.parse.urlencode(words)}") as answer:
            size = len(answer.read())
        times_s.append(time.perf_counter() - started_s)
    median_s = statistics.median(times_s)
    return f"{1000 * median_s:.0f} ms, at most {1000 * max(times_s):.0f}; {size / 1000:.0f} kB"


def measure_on(year: Path, fork: Path) -> list[tuple[str, str, str]]:
    started_s = time.process_time()
    RecordedSource(year)
    load_s = time.process_time() - started_s
    with started("console", year, "--against", fork, "--json") as server:
        url = json.loads(server.stdout.readline())["url"].partition("#")[0]
        rows = [
            (f"Console, a year: {name}", _answers(url, *asked), "200 ms") for name, asked in REQUESTS.items()
        ]
    return [("Console: load a year (CPU)", f"{load_s:.1f} s", "5 s"), *rows]


def measure() -> list[tuple[str, str, str]]:
    with tempfile.TemporaryDirectory() as scratch:
        year, fork = Path(scratch) / "year", Path(scratch) / "fork"
        orbitwin("run", "alos2", "--out", year)
        orbitwin("run", "--fork", year, "--at", 300, "--set", "plant.drag_m2_kg=0.04", "--out", fork)
        return measure_on(year, fork)

"""CPU time of time labels, interpolation, and a year of 60 s states in each file format."""

import tempfile
import time
from pathlib import Path

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS, format_times, parse_time, parse_times
from orbitwin.formats.orbit_files import read_orbit, write_orbit

YEAR_ROWS = 525_601


def _cpu_s(function, *arguments, repeats=1):
    start = time.process_time()
    for _ in range(repeats):
        function(*arguments)
    return (time.process_time() - start) / repeats


def _circle(rows):
    angle = 1.078e-3 * 60 * np.arange(rows)
    direction = np.column_stack([np.cos(angle), 0.6 * np.sin(angle), 0.8 * np.sin(angle)])
    heading = np.column_stack([-np.sin(angle), 0.6 * np.cos(angle), 0.8 * np.cos(angle)])
    time_ns = parse_time("2014-08-01") + 60 * SECOND_NS * np.arange(rows)
    return Ephemeris(time_ns, 7e6 * direction, 7546 * heading, "GCRF")


def measure() -> list[tuple[str, str, str]]:
    year, window = _circle(YEAR_ROWS), _circle(241)
    dense_ns = np.arange(window.start_ns, window.end_ns, 10 * SECOND_NS)
    sparse_ns = window.time_ns[:-1] + 1
    window.at(dense_ns)

    def fresh_call():
        Ephemeris(window.time_ns, window.position_m, window.velocity_m_s, "GCRF").at(dense_ns[1:9])

    figures = [
        (
            "Interpolate, 6 points a row",
            f"{_cpu_s(window.at, dense_ns, repeats=200) / len(dense_ns) * 1e6:.2f} us a point",
            "1 us",
        ),
        (
            "Interpolate, 1 point a row",
            f"{_cpu_s(window.at, sparse_ns, repeats=200) / len(sparse_ns) * 1e6:.2f} us a point",
            "1 us",
        ),
        (
            "Build a window and interpolate 8 points",
            f"{_cpu_s(fresh_call, repeats=1000) * 1e6:.0f} us",
            "50 us",
        ),
        ("Format a time", f"{_cpu_s(format_times, year.time_ns) / YEAR_ROWS * 1e6:.2f} us", ""),
        ("Parse a time", f"{_cpu_s(parse_times, format_times(year.time_ns)) / YEAR_ROWS * 1e6:.2f} us", ""),
    ]
    with tempfile.TemporaryDirectory() as folder:
        for suffix in (".csv", ".oem", ".xml", ".parquet"):
            path = Path(folder) / f"year{suffix}"
            write_s, read_s = _cpu_s(write_orbit, path, year), _cpu_s(read_orbit, path)
            measured = f"write {write_s:.1f} s, read {read_s:.1f} s, {path.stat().st_size / 1e6:.0f} MB"
            figures.append((f"A year at 60 s, {suffix}", measured, ""))
    return figures

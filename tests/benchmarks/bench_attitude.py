"""Speed of the flexible spacecraft: whole runs, and the loop with each drive model."""

import tempfile
import time
from pathlib import Path

from support.attitude import fly, in_orbit, paddle_settings
from support.command import children_cpu_s, orbitwin


def whole_run(scenario: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        orbitwin("run", scenario, "--days", 0.015, "--out", Path(folder, "warm"))
        started_s, started_cpu_s = time.perf_counter(), children_cpu_s()
        orbitwin("run", scenario, "--out", Path(folder, "run"))
        return f"{time.perf_counter() - started_s:.1f} s ({children_cpu_s() - started_cpu_s:.1f} s of CPU)"


def loop_speed(model: str, seconds: float) -> str:
    settings = paddle_settings(drive={"model": model})
    fly(settings, *in_orbit(settings, 1))
    command, environment = in_orbit(settings, seconds)
    started_s = time.process_time()
    fly(settings, command, environment)
    return f"{seconds / (time.process_time() - started_s):,.0f} x real time"


def measure() -> list[tuple[str, str, str]]:
    return [
        ("alos-paddle: three orbits with the report", whole_run("alos-paddle"), "15 s"),
        ("alos2-full: a week with the report", whole_run("alos2-full"), "120 s"),
        ("Attitude loop, reduced drive model", loop_speed("reduced", 12000), "none"),
        ("Attitude loop, full drive model", loop_speed("full", 1200), "none"),
    ]

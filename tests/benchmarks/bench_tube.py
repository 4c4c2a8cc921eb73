"""Speed of the reference design, and what the plant, the navigation and the scoring cost in a year."""

import tempfile
import time
from pathlib import Path

from orbitwin.astro.repeat.design import design_cycle
from orbitwin.roles.harness import step_scenario
from support.tube import repeat_orbit, scenario_file

DAYS = 20


def design_time() -> str:
    design_cycle(repeat_orbit(revolutions=15, days=1).conditions())
    started_s = time.process_time()
    design_cycle(repeat_orbit().conditions())
    return f"{time.process_time() - started_s:.1f} s of CPU"


def measure() -> list[tuple[str, str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        scenario = scenario_file(Path(folder), days=DAYS, gps={}, gps_nav={}, tube_score={})
        step_scenario(scenario, "run.days=1")
        cpu_s = step_scenario(scenario).cpu_s
    years = [
        (f"{section} role: a year, from {DAYS} days", f"{cpu_s[section] * 365 / DAYS:.1f} s of CPU", "none")
        for section in ("plant", "gps_nav", "tube_score")
    ]
    return [("Reference design, 207 revolutions at 70x70", design_time(), "5 s"), *years]

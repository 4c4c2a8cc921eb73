"""One campaign of alos2 with one worker and with two. The ratio means something only on two idle cores."""

import gc
import statistics
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from orbitwin.cli.main import GC_ALLOCATIONS
from orbitwin.roles.harness import step_scenario
from support.command import children_cpu_s, orbitwin

CASES = 8
DAYS = 45
CAMPAIGN = f'scenario = "alos2"\nsamples = {CASES}\n[set]\nrun.days = {DAYS}\n'


def timed(folder, workers, out):
    """Return the wall time of the whole command, and the CPU time of all its processes."""
    before_s = children_cpu_s()
    started_s = time.perf_counter()
    orbitwin("campaign", "c.toml", "--workers", workers, "--out", out, cwd=folder)
    return time.perf_counter() - started_s, children_cpu_s() - before_s


def steps_cpu_s():
    """What the roles' steps take in a case, with the collector set as the command sets it."""
    gc.set_threshold(GC_ALLOCATIONS)
    step_scenario("alos2", f"run.days={DAYS}")  # Loads the kernels and the tables.
    return statistics.mean(sum(step_scenario("alos2", f"run.days={DAYS}").cpu_s.values()) for _ in range(3))


def measure() -> list[tuple[str, str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "c.toml").write_text(CAMPAIGN)
        orbitwin("run", "alos2", "--days", 5, cwd=folder)  # Fills the caches.
        one_s, one_cpu_s = timed(folder, 1, "1")
        steps_s = steps_cpu_s()
        two_s, two_cpu_s = timed(folder, 2, "2")
        Path(folder, "c.toml").write_text(CAMPAIGN.replace(f"samples = {CASES}", "samples = 1"))
        _, lone_cpu_s = timed(folder, 1, "lone")
        same = Path(folder, "1", "cases.csv").read_bytes() == Path(folder, "2", "cases.csv").read_bytes()
    further_s = (one_cpu_s - lone_cpu_s) / (CASES - 1)
    return [
        (f"{CASES} cases of {DAYS} days, one worker", f"{one_s:.1f} s ({one_cpu_s:.1f} s of CPU)", ""),
        ("The same, two workers", f"{two_s:.1f} s ({two_cpu_s:.1f} s of CPU)", ""),
        ("Two workers against one", f"{one_s / two_s:.2f} times as fast", "1.6 or more"),
        ("A case's roles' steps", f"{steps_s:.2f} s of CPU", ""),
        ("A further case's CPU time over that", f"{further_s / steps_s:.2f}", "at most 1.3"),
        ("The same, with its share of the campaign's start", f"{one_cpu_s / CASES / steps_s:.2f}", ""),
        ("Their tables", "identical" if same else "DIFFERENT", "identical"),
    ]


if __name__ == "__main__":
    for row in measure():
        print(" | ".join(row))

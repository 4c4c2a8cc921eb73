"""The console over a year of alos2. Give the folder of such a run, or it flies one."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from orbitwin_services.console.sources import RecordedSource
from orbitwin_services.console.view import View

VIEWS = 20


def measure(folder: Path | None = None) -> list[tuple[str, str, str]]:
    with tempfile.TemporaryDirectory() as scratch:
        if folder is None:
            folder = Path(scratch) / "run"
            command = [sys.executable, "-m", "orbitwin", "run", "alos2", "--out", str(folder)]
            subprocess.run(command, check=True, capture_output=True)
        started_s = time.process_time()
        history = RecordedSource(folder).history
        load_s = time.process_time() - started_s
    View(history, None, None).json()
    started_s = time.process_time()
    sizes = [len(json.dumps(View(history, None, history.recorded_s).json())) for _ in range(VIEWS)]
    view_s = (time.process_time() - started_s) / VIEWS
    days = f"{history.recorded_s / 86400:.0f} days"
    return [
        (f"Console: load {days} (CPU)", f"{load_s:.1f} s", "5 s"),
        (
            f"Console: one view of all {days} (CPU)",
            f"{1000 * view_s:.0f} ms, {max(sizes) / 1000:.0f} kB",
            "100 ms",
        ),
    ]


if __name__ == "__main__":
    for row in measure(*map(Path, sys.argv[1:])):
        print(*row, sep="\t")

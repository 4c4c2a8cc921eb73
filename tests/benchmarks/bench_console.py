"""The console over a year of alos2."""

import json
import tempfile
import time
from pathlib import Path

from orbitwin_services.console.sources import RecordedSource
from orbitwin_services.console.view import View
from support.command import orbitwin

VIEWS = 20


def measure() -> list[tuple[str, str, str]]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "run"
        orbitwin("run", "alos2", "--out", folder)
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

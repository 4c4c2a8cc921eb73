"""What the blocks of docs/validation.md share."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

from orbitwin.recording.reader import Recording
from support.command import orbitwin_json


def markdown(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


@contextmanager
def real_run(scenario, *options):
    """Fly a scenario as a user does, and give its summary and its recording."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "run"
        yield orbitwin_json("run", scenario, *options, "--out", out), Recording(out)

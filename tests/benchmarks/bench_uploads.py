"""The speed of fitting and evaluating uploads, in CPU time on one core."""

import tempfile
import time
from pathlib import Path

import numpy as np

from orbitwin.formats.orbit_files import write_orbit
from orbitwin.uploads.file import decode
from orbitwin_services.geo_interpolator.tables import table_upload
from orbitwin_services.orbit_model.fitting import fit_upload
from support.command import children_cpu_s, orbitwin
from support.uploads import geo_orbit, leo_orbit, whole

STATES = 500_000


def best_cpu_s(work, clock=time.process_time, repeats=3):
    """The least of several runs, of which the first may have to compile."""
    spent_s = []
    for _ in range(repeats):
        started_s = clock()
        work()
        spent_s.append(clock() - started_s)
    return min(spent_s)


def evaluation_rate(content):
    upload = decode(content)
    time_ns = np.linspace(upload.start_ns, upload.end_ns, STATES, endpoint=False).astype(np.int64)
    return f"{STATES / best_cpu_s(lambda: upload.states(time_ns)) / 1e6:.1f} million states/s"


def measure() -> list[tuple[str, str, str]]:
    leo, geo = whole(leo_orbit()), whole(geo_orbit())
    rows = []
    for model in ("15", "extended"):
        fit_s = best_cpu_s(lambda model=model: fit_upload(leo, model))
        rows.append((f"Fit of 3.5 days, model {model}", f"{fit_s:.2f} s", "at most 5 s"))
        rate = evaluation_rate(fit_upload(leo, model))
        rows.append((f"Evaluation, model {model}", rate, "at least 1 million states/s"))
    with tempfile.TemporaryDirectory() as folder:
        write_orbit(Path(folder) / "orbit.oem", leo_orbit())
        command = "fit", "orbit.oem", "--model", "extended", "-o", "upload.bin"
        command_s = best_cpu_s(lambda: orbitwin(*command, cwd=folder), children_cpu_s, repeats=2)
    rows.append(("`orbitwin fit --model extended`, the whole command", f"{command_s:.1f} s", "at most 5 s"))
    rows.append(("Geostationary table of 48 h", f"{best_cpu_s(lambda: table_upload(geo)):.3f} s", ""))
    for scheme in ("chebyshev", "quadratic"):
        rows.append(
            (f"Evaluation, {scheme} scheme", evaluation_rate(table_upload(geo, scheme)), "1 Hz or faster")
        )
    return rows

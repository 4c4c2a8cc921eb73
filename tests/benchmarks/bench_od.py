"""Speed of orbit determination, in CPU time after start-up."""

import tempfile
import time
from pathlib import Path

from orbitwin.formats.gnss.writing import write_navigation, write_observations
from orbitwin.formats.orbit_files import write_orbit
from orbitwin.messages.subjects import GNSS, GNSS_EPHEMERIDES
from orbitwin_services.ekf_od.cli import od, predict
from support.determination import noisy_fixes, true_orbit
from support.gnss import OFFSET_M, simulated


def _best_s(job) -> float:
    times_s = []
    for _ in range(4):
        started_s = time.process_time()
        job()
        times_s.append(time.process_time() - started_s)
    return min(times_s)


def _raw_s(folder, systems) -> float:
    run = simulated(folder, "run.days=1", f"gnss.systems={systems}")
    write_observations(folder / "seen.rnx", run.read(GNSS).observations(), "")
    write_navigation(folder / "sent.rnx", run.read(GNSS_EPHEMERIDES).broadcast())
    options = {"smooth": True, "products": [folder / "sent.rnx"], "antenna_offset": OFFSET_M}
    return _best_s(lambda: od([folder / "seen.rnx"], folder / "orbit.csv", **options))


def measure() -> list[tuple[str, str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        fixes, output = Path(folder, "fixes.csv"), Path(folder, "orbit.csv")
        write_orbit(fixes, noisy_fixes(true_orbit(hours=24), 1.0, 1.5))
        filtered_s = _best_s(lambda: od([fixes], output))
        smoothed_s = _best_s(lambda: od([fixes], output, smooth=True))
        write_orbit(fixes, noisy_fixes(true_orbit(6_850e3, hours=120), 1.0, 1.5))
        predicted_s = _best_s(lambda: predict([fixes], output, days=3))
        raw_s = [_raw_s(Path(folder), systems) for systems in (["GPS"], ["GPS", "Galileo"])]
    return [
        ("predict: five days of 30 s fixes at 470 km, three days on", f"{predicted_s:.2f} s", "5 s"),
        ("od: a day of 30 s fixes at 70x70, file to file", f"{filtered_s:.2f} s", "0.5 s"),
        ("od --smooth: the same", f"{smoothed_s:.2f} s", ""),
        ("od --gnss --smooth: a day of GPS at 30 s", f"{raw_s[0]:.1f} s", "30 s"),
        ("The same with Galileo too", f"{raw_s[1]:.1f} s", "30 s"),
    ]

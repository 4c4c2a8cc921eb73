"""`orbitwin attitude` on exported sensor data, and on quaternions made from a closed form."""

import numpy as np
import pytest
from scipy.signal import cont2discrete, lfilter
from scipy.spatial.transform import Rotation

from orbitwin.astro.attitude.pointing import orbit_frame
from orbitwin.astro.time import SECOND_NS, format_times, parse_time
from orbitwin.base.files.tables import write_table
from orbitwin.formats.orbit_files import write_orbit
from orbitwin_services.attitude_reference.statistics import Spectrum
from orbitwin_services.attitude_reference.telemetry.modes import Expected, checked, find_resonances
from support.command import orbitwin, orbitwin_json
from support.determination import START_NS, true_orbit

MODES = {0: (0.13, 0.03), 2: (0.7, 0.01)}
"""Frequency and damping, by axis."""
SLEW_S = 12100


def made(
    folder,
    names=("q1", "q2", "q3", "q4"),
    order=(0, 1, 2, 3),
    inverse=False,
    yaw_steering=False,
    step_s=0.25,
    slew_deg=0,
):
    """Two driven modes and a bias in pitch, with gaps and flips of sign, in a body whose z is up."""
    orbit, random = true_orbit(hours=5, degree=4), np.random.default_rng(1)
    time_ns = START_NS + np.arange(0, 18000 * SECOND_NS, round(step_s * SECOND_NS))
    error_deg = random.normal(0, 1e-6, (len(time_ns), 3)) + np.array([0, 0.02, 0])
    for axis, (hz, damping) in MODES.items():
        omega = 2 * np.pi * hz
        top, bottom, _ = cont2discrete(([omega**2], [1, 2 * damping * omega, omega**2]), step_s)
        error_deg[:, axis] += lfilter(top[0], bottom, random.normal(0, 1e-4, len(time_ns)))
    part = np.clip(((time_ns - START_NS) / SECOND_NS - SLEW_S) / 100, 0, 1)
    error_deg[:, 2] += slew_deg * np.sin(np.pi * part) ** 2
    states = orbit.at(time_ns)
    ideal = Rotation.from_quat(orbit_frame(time_ns, states.position_m, states.velocities_m_s, yaw_steering))
    body = ideal * Rotation.from_euler("x", 180, degrees=True) * Rotation.from_rotvec(error_deg, degrees=True)
    quaternion = (body.inv() if inverse else body).as_quat()[:, order] * random.choice(
        [-1, 1], (len(time_ns), 1)
    )
    kept = (np.arange(len(time_ns)) % 3000 > 10) & (np.abs(time_ns - time_ns.mean()) > 400 * SECOND_NS)
    write_table(
        folder / "q.csv",
        {"time_utc": format_times(time_ns[kept]), **dict(zip(names, quaternion[kept].T, strict=True))},
    )
    write_orbit(folder / "orbit.oem", orbit)
    return ("attitude", folder / "q.csv", "--orbit", folder / "orbit.oem"), error_deg


@pytest.mark.parametrize(
    ("how", "reading"),
    [
        ({}, "as written"),
        ({"order": (3, 0, 1, 2), "yaw_steering": True}, "with the scalar first"),
        (
            {"order": (3, 0, 1, 2), "names": ("q0", "q1", "q2", "q3"), "inverse": True},
            "as from the body to GCRF",
        ),
    ],
)
def test_known_modes_and_errors_come_back(tmp_path, how, reading):
    command, error_deg = made(tmp_path, **how)
    found = orbitwin_json(
        *command, "--mode", "a=0.13", "--mode", "b=0.737", "--mode", "c=0.3", "--mode", "d=9"
    )
    assert found["quaternions_read"] == reading and not found["manoeuvres"]
    assert found["frame"].startswith("yaw") == how.get("yaw_steering", False)
    assert found["missing_share"] == pytest.approx(0.048, abs=0.002)
    assert found["three_sigma_error_deg"] == pytest.approx(
        np.quantile(np.abs(error_deg), 0.9973, axis=0), rel=0.05
    )
    swings_deg = np.ptp(np.lib.stride_tricks.sliding_window_view(error_deg, 21, axis=0), axis=2)
    assert found["quiet_stability_deg_5s"] == pytest.approx(np.quantile(swings_deg, 0.9973, axis=0), rel=0.1)
    for mode, (hz, damping) in zip(found["modes"], MODES.values(), strict=True):
        assert mode["frequency_hz"] == pytest.approx(hz, rel=0.01)
        assert mode["damping_ratio"] == pytest.approx(damping, rel=0.3)
    verdicts = [one["verdict"] for one in found["expected_modes"]]
    assert verdicts == ["as expected", "shifted", "not seen", "beyond the spectrum"]


def test_a_slew_is_named_and_kept_out_of_the_quiet_figures_and_the_modes(tmp_path):
    command, error_deg = made(tmp_path, slew_deg=20)
    found = orbitwin_json(*command)
    (span,) = found["manoeuvres"]
    start_s, end_s = ((parse_time(span[key]) - START_NS) / SECOND_NS for key in ("start_utc", "end_utc"))
    assert SLEW_S - 40 < start_s < SLEW_S and SLEW_S + 100 < end_s < SLEW_S + 410
    assert found["max_error_deg"][2] == pytest.approx(20, rel=0.01)
    assert max(found["quiet_stability_deg_5s"]) < 8 * error_deg[:40000, 2].std()
    assert [mode["frequency_hz"] for mode in found["modes"]] == pytest.approx([0.13, 0.7], rel=0.01)


def test_a_periodic_disturbances_harmonic_is_not_taken_for_a_shifted_mode():
    spectrum, random = Spectrum(), np.random.default_rng(1)
    pulses = np.arange(100_000) % 36 == 0
    spectrum.add(random.normal(0, 1, (100_000, 3)) + np.outer(pulses, [0, 10, 0]))
    peaks = find_resonances(spectrum)
    assert any(peak.frequency_hz == pytest.approx(4 / 3.6, rel=0.01) for peak in peaks)
    assert checked({"torsion": Expected(1.05)}, peaks, spectrum)[0].verdict == "not seen"


def test_sparse_samples_give_no_stability_and_a_wrong_orbit_is_not_passed_over(tmp_path):
    command, _ = made(tmp_path, step_s=10)
    found = orbitwin_json(*command, "--out", tmp_path / "out")
    assert found["quiet_stability_deg_5s"] is None and found["max_error_deg"][1] == pytest.approx(
        0.02, rel=0.01
    )
    write_orbit(tmp_path / "orbit.oem", true_orbit(7_400e3, hours=5, degree=4))
    assert "follows no orbit frame" in orbitwin(*command, exit_code=2).stderr


def test_the_paddle_from_its_sensors_alone_with_modes_shifted_by_faults(tmp_path):
    here = {"cwd": tmp_path}
    scales = {"paddle_bending_1": 1.05, "paddle_in_plane": 0.95, "paddle_torsion": 0.95}
    faults = (
        f"{{kind='mode_shift', at=2007-05-01T00:10:00, mode='{name}', scale={scale}}}"
        for name, scale in scales.items()
    )
    shift = ("--set", f"faults=[{', '.join(faults)}]")
    flown = orbitwin_json("run", "alos-paddle", *shift, "--out", "run", **here)["attitude_reference"]["total"]
    orbitwin("export", "run", "sensor.attitude", "-o", "q.aem", **here)
    orbitwin("export", "run", "sensor.gps", "--frame", "ITRF", "-o", "fixes.csv", **here)
    orbitwin("od", "fixes.csv", "--smooth", "-o", "orbit.csv", **here)
    options = (
        "--orbit",
        "orbit.csv",
        "--scenario",
        "alos-paddle",
        "--from",
        "2007-05-01T00:20",
        "--out",
        "found",
    )
    found = orbitwin_json("attitude", "q.aem", *options, **here)
    checks = {one["name"]: one for one in found["expected_modes"]}
    assert [name for name, one in checks.items() if "shifted" in one["verdict"]] == list(scales)
    for name in ("paddle_bending_2", "radar_antenna", *scales):
        true_hz = checks[name]["expected_hz"] * scales.get(name, 1)
        assert checks[name]["found_hz"] == pytest.approx(true_hz, rel=0.02)
    assert checks["paddle_bending_3"]["verdict"] == "it or its twin as expected"
    assert checks["slosh_pitch"]["found_hz"] is None
    assert found["quiet_stability_deg_5s"] == pytest.approx(flown["quiet_stability_deg_5s"], rel=0.1)
    assert found["transition_stability_deg_5s"] == pytest.approx(
        flown["transition_stability_deg_5s"], rel=0.05
    )
    assert [snap["kind"] for snap in found["snaps"]] == ["entry", "exit"] * 3
    assert (tmp_path / "found/report.html").read_text().count("<img") == 6

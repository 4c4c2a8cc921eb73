"""What `export` writes, checked against the orbit itself and read by another library."""

import csv

import ccsds_ndm
import numpy as np
import pytest

from orbitwin.astro.constants import EARTH_MU_M3_S2
from orbitwin.base.errors import InputError
from orbitwin.formats.orbit_files import read_fixes, read_orbit
from orbitwin.formats.orbits.opm import read_opm
from orbitwin.messages.subjects import GPS
from orbitwin.recording.exporting import export_part
from orbitwin.recording.reader import Recording
from support.command import orbitwin

BURN = "burns=[{at=2014-08-01T09:00:00, dv_rtn_m_s=[0, 1, 0]}]"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    orbitwin("run", "alos2", "--days", 0.5, "--set", BURN, "--out", folder)
    return folder


def exported(run, path, *arguments):
    orbitwin("export", run, *arguments, "-o", path)
    return path


def test_the_exported_burn_is_the_one_in_the_exported_orbit(run, tmp_path):
    (burn,) = csv.DictReader(exported(run, tmp_path / "burns.csv", "maneuvers").read_text().splitlines())
    assert list(burn)[:5] == ["time_utc", "kind", "dv_r_m_s", "dv_t_m_s", "dv_n_m_s"]
    assert (burn["time_utc"][:16], burn["kind"]) in [
        ("2014-08-01T09:00", "manual"),
        ("2014-08-01T08:59", "manual"),
    ]
    orbit = read_orbit(exported(run, tmp_path / "truth.csv", "truth", "--step", 10))
    speed_m_s = np.linalg.norm(orbit.velocity_m_s, axis=1)
    axis_m = 1 / (2 / np.linalg.norm(orbit.position_m, axis=1) - speed_m_s**2 / EARTH_MU_M3_S2)
    revolution = 584
    rise_m = axis_m[-revolution:].mean() - axis_m[:revolution].mean()
    assert rise_m == pytest.approx(2 * axis_m.mean() * float(burn["dv_t_m_s"]) / speed_m_s.mean(), rel=0.06)
    (maneuver,) = read_opm(exported(run, tmp_path / "burns.opm", "maneuvers")).maneuvers
    assert maneuver.delta_v_m_s[1] == pytest.approx(float(burn["dv_t_m_s"]))


def test_the_reference_is_one_closed_cycle(run, tmp_path):
    cycle = read_orbit(exported(run, tmp_path / "reference.csv", "reference"))
    assert (cycle.frame, cycle.end_ns - cycle.start_ns) == ("ITRF", 14 * 86400 * 10**9)
    assert cycle.position_m[-1] == pytest.approx(cycle.position_m[0], abs=1e-3)


def test_an_oem_breaks_at_the_burn(run, tmp_path):
    path = exported(run, tmp_path / "truth.oem", "truth", "--frame", "EME2000", "--step", 120)
    assert [segment.metadata.ref_frame for segment in ccsds_ndm.from_file(str(path)).segments] == [
        "EME2000"
    ] * 3


def test_every_topic_exports_as_a_table(run, tmp_path):
    recording = Recording(run)
    for name in [*recording.topics, "events"]:
        rows = export_part(recording, name, tmp_path / "topic.csv", None, None, "utc")
        assert len(list(csv.DictReader((tmp_path / "topic.csv").read_text().splitlines()))) == rows, name


def test_a_wrong_part_is_refused(run, tmp_path):
    assert (
        "did you mean" in orbitwin("export", run, "sensor.gsp", "-o", tmp_path / "a.csv", exit_code=2).stderr
    )
    assert (
        "not an orbit" in orbitwin("export", run, "score.tube", "-o", tmp_path / "a.oem", exit_code=2).stderr
    )
    assert list(tmp_path.iterdir()) == []


def test_an_opm_is_in_the_time_scale_asked_for(run, tmp_path):
    export_part(Recording(run), "maneuvers", tmp_path / "burns.opm", None, None, "gps")
    assert read_opm(tmp_path / "burns.opm").state.time_scale == "gps"


@pytest.mark.parametrize(
    ("what", "name", "frame", "step_s", "reason"),
    [
        ("maneuvers", "a.opm", None, 60.0, "takes no --step"),
        ("sensor.gps", "a.aem", "ITRF", None, "from GCRF"),
        ("sensor.gps", "a.aem", None, 0.25, "multiple of 0.1 s"),
        ("sensor.gps", "a.aem", None, 1e-12, "multiple of 0.1 s"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(run, tmp_path, what, name, frame, step_s, reason):
    with pytest.raises(InputError, match=reason):
        export_part(Recording(run), what, tmp_path / name, frame, step_s, "utc")


def test_exported_fixes_are_read_back(run, tmp_path):
    recording = Recording(run)
    export_part(recording, "sensor.gps", tmp_path / "fixes.csv", None, None, "utc")
    fixes = read_fixes(tmp_path / "fixes.csv").orbit
    assert fixes.frame == "ITRF"
    assert np.array_equal(fixes.position_m, recording.read(GPS).position_itrf_m)


def test_a_run_with_no_ground_role_exports_the_designed_reference(run, tmp_path):
    off = ("tube_controller", "tube_controller_ground", "slot_manager", "console", "operator_desk")
    changes = [word for role in off for word in ("--set", f"{role}=false")]
    orbitwin("run", "alos2", "--days", 0.01, *changes, "--out", tmp_path / "bare")
    for name, folder in (("designed.csv", tmp_path / "bare"), ("sent.csv", run)):
        export_part(Recording(folder), "reference", tmp_path / name, None, None, "utc")
    assert (tmp_path / "designed.csv").read_bytes() == (tmp_path / "sent.csv").read_bytes()


def test_a_mission_with_no_reference_says_so(tmp_path):
    orbitwin("run", "coms", "--days", 0.001, "--out", tmp_path / "run")
    with pytest.raises(InputError, match=r"no reference orbit.*\[orbit.repeat\]"):
        export_part(Recording(tmp_path / "run"), "reference", tmp_path / "a.csv", None, None, "utc")

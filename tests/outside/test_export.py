"""What `export` writes, checked against the orbit itself and read by another library."""

import csv

import ccsds_ndm
import numpy as np
import pytest

from orbitwin.astro.constants import EARTH_MU_M3_S2
from orbitwin.formats.opm import read_opm
from orbitwin.formats.orbit_files import read_orbit
from orbitwin.recording.exporting import export_part
from orbitwin.recording.reader import Recording
from support import orbitwin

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

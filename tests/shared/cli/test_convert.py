import csv

import ccsds_ndm
import numpy as np
import pytest

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS, parse_time
from orbitwin.base.errors import InputError
from orbitwin.cli.commands.convert import convert
from orbitwin.formats.orbit_files import read_orbit, write_orbit
from orbitwin.formats.orbits.opm import read_opm
from support.cdm import read_cdm
from support.command import orbitwin, orbitwin_json
from support.formats import assert_same_orbit, orbit_at, saved


def test_there_and_back_across_a_leap_second(tmp_path):
    states = orbit_at(np.arange(6))
    time_ns = parse_time("2016-12-31T23:59:57.123456789") + SECOND_NS * np.arange(6)
    orbit = Ephemeris(time_ns, states.position_m, states.velocity_m_s, "GCRF")
    write_orbit(tmp_path / "a.csv", orbit)
    said = orbitwin_json(
        "convert", "a.csv", "-o", "b.xml", "--frame", "itrf", "--time-scale", "gps", cwd=tmp_path
    )
    assert (said["states"], said["frame"], said["start"]) == (6, "ITRF", "2017-01-01T00:00:14.123456789")
    convert([tmp_path / "b.xml"], tmp_path / "c.csv", frame="GCRF", time_scale="utc")
    assert_same_orbit(read_orbit(tmp_path / "c.csv"), orbit, 1e-5)
    lines = (tmp_path / "c.csv").read_text().splitlines()
    assert lines[0] == "time_utc,frame,x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s"
    assert lines[4].startswith("2016-12-31T23:59:60.123456789,GCRF,")


def test_bad_input_gives_one_line_and_leaves_the_output_alone(tmp_path):
    saved(tmp_path, "time_utc,frame,x_m,y_m,z_m\n2020-01-01T00:00:00,ITRF,7000000,0", "cut.csv")
    saved(tmp_path, "earlier work", "out.oem")
    done = orbitwin("convert", "cut.csv", "-o", "out.oem", exit_code=2, cwd=tmp_path)
    assert done.stderr.startswith("error: cut.csv:2: ")
    assert done.stderr.count("\n") == 1
    assert (tmp_path / "out.oem").read_text() == "earlier work"
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("name", "cause"), [("a.csv", "also an input"), ("b.txt", "extension"), ("no/b.csv", "no folder")]
)
def test_bad_outputs_are_refused(tmp_path, name, cause):
    write_orbit(tmp_path / "a.csv", orbit_at([0, 60]))
    with pytest.raises(InputError, match=cause):
        convert([tmp_path / "a.csv"], tmp_path / name)


@pytest.mark.parametrize(
    ("pattern", "sat", "states", "scale"),
    [
        ("leo/*.sp3", None, 13_109, "tai"),
        ("leo/*.EOF", None, 1779, "utc"),
        ("geo/*.SP3", "C01", 288, "gps"),
        ("gps/*.gz", "R09", 96, "gps"),
        ("grace-b/precise.csv", None, 1440, "gps"),
        ("ccsds/ISS*", None, 5822, "utc"),
        ("ccsds/Ex_*", None, 361, "utc"),
        ("ccsds/OEMExample5.txt", None, 49, "utc"),
        ("ccsds/oemLower*", None, 6, "utc"),
    ],
)
def test_real_files_become_one_oem_segment(flight_data, tmp_path, pattern, sat, states, scale):
    files = list(flight_data.glob(pattern))
    said = convert(files, tmp_path / "out.oem", reading={"sat": sat}).data
    assert (said["states"], said["time_scale"], said["gaps"]) == (states, scale, [])
    (segment,) = ccsds_ndm.from_file(str(tmp_path / "out.oem")).segments
    theirs_m = segment.data.state_vector_numpy[:, :3] * 1000
    np.testing.assert_allclose(theirs_m, read_orbit(files, sat).position_m, rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", ["OEMExample3.xml", "OEMExample8.txt"])
def test_real_mars_files_are_refused(flight_data, name):
    with pytest.raises(InputError, match="MARS BARYCENTER"):
        read_orbit(flight_data / "ccsds" / name)


def test_a_real_orbit_thinned_to_60_s_is_recovered_to_a_millimetre(flight_data):
    orbit = read_orbit(min(flight_data.glob("leo/*.EOF"))).take(slice(1183))
    error_m = np.linalg.norm(
        orbit.take(slice(None, None, 6)).at(orbit.time_ns).position_m - orbit.position_m, axis=1
    )
    assert np.sqrt(np.mean(error_m**2)) < 1e-3


def test_real_opm_has_its_parameters(flight_data):
    opm = read_opm(flight_data / "ccsds/OPMExample2.txt")
    assert (opm.mass_kg, opm.drag_coefficient, opm.state.frame) == (1913.0, 2.3, "TOD")
    assert [(burn.frame, burn.duration_s) for burn in opm.maneuvers] == [("EME2000", 132.6), ("RTN", 0.0)]


def test_real_cdms_give_nasas_miss_distances(flight_data):
    folder = flight_data / "ccsds/cdm"
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert len(rows) == 27
    for row in rows:
        cdm = read_cdm(folder / row["file"])
        assert cdm.hard_body_radius_m == float(row["hard_body_radius_m"])
        miss_m = np.linalg.norm(cdm.secondary.position_m - cdm.primary.position_m)
        assert miss_m == pytest.approx(float(row["miss_distance_m"]), abs=1e-3)
    example = read_cdm(flight_data / "ccsds/CDMExample1.xml")
    assert (example.primary.covariance_rtn[1, 0], example.miss_distance_m) == (-8.579, 715)

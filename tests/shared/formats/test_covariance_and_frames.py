from dataclasses import replace

import brahe
import ccsds_ndm
import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.time import format_times, julian_date
from orbitwin.base.errors import InputError
from orbitwin.formats.covariance import KEYS, LOWER
from orbitwin.formats.orbit_files import read_orbit, write_orbit
from orbitwin.formats.orbits.opm import read_opm, write_burns_opm
from support.formats import MU, assert_same_orbit, instants, orbit_at, random_covariance, saved, with_warnings

SECONDS = np.arange(0.0, 600.0, 60.0)


def oem_text(orbit, frame, extra="", matrix=None, matrix_frame="RTN", row=1):
    labels = format_times(orbit.time_ns)
    text = f"CCSDS_OEM_VERS = 2.0\nMETA_START\nREF_FRAME = {frame}\n{extra}TIME_SYSTEM = UTC\nMETA_STOP\n"
    for label, state in zip(labels, np.hstack([orbit.position_m, orbit.velocity_m_s]) / 1e3, strict=True):
        text += " ".join([label, *(f"{x:.13f}" for x in state)]) + "\n"
    if matrix is not None:
        rows = "".join(" ".join(f"{x / 1e6:.15e}" for x in matrix[n, : n + 1]) + "\n" for n in range(6))
        text += f"COVARIANCE_START\nEPOCH = {labels[row]}\nCOV_REF_FRAME = {matrix_frame}\n"
        text += f"{rows}COVARIANCE_STOP\n"
    return text


@given(
    st.sampled_from([".oem", ".xml"]),
    st.sampled_from(["GCRF", "ITRF", "EME2000"]),
    st.sets(st.integers(0, 9), max_size=9),
)
def test_covariance_survives_an_oem(tmp_path_factory, suffix, frame, lacking):
    covariance = random_covariance(10)
    covariance[list(lacking)] = np.nan
    orbit = replace(orbit_at(SECONDS, breaks_s=[240]), covariance=covariance).to_frame(frame)
    path = tmp_path_factory.mktemp("oem") / f"a{suffix}"
    write_orbit(path, orbit)
    np.testing.assert_allclose(read_orbit(path).covariance, orbit.covariance, rtol=1e-14)


@pytest.mark.parametrize("suffix", [".oem", ".xml"])
def test_peers_read_the_covariance_that_we_write(tmp_path, suffix):
    orbit = replace(orbit_at(SECONDS, "EME2000", "SAT"), covariance=random_covariance(10))
    write_orbit(tmp_path / f"a{suffix}", orbit)
    matrix = ccsds_ndm.from_file(str(tmp_path / f"a{suffix}")).segments[0].data.covariance_matrix[3]
    assert (matrix.epoch, matrix.cov_ref_frame) == ("2020-03-01T00:03:00.000", "EME2000")
    theirs_km2 = [getattr(matrix, key.lower()) for key in KEYS]
    np.testing.assert_allclose(theirs_km2, orbit.covariance[3][LOWER] / 1e6, rtol=1e-14)


@pytest.mark.parametrize("frame", ["GCRF", "ITRF"])
@pytest.mark.parametrize("label", ["RTN", "RSW_INERTIAL", "RSW_ROTATING"])
def test_rtn_is_turned_as_a_peer_turns_it(tmp_path, frame, label):
    orbit, matrix = orbit_at(SECONDS, eccentricity=0.05), random_covariance(1)[0]
    text = oem_text(orbit.to_frame(frame), frame, matrix=matrix, matrix_frame=label)
    read = read_orbit(saved(tmp_path, text)).to_frame("GCRF")
    chief = np.hstack([orbit.position_m[1], orbit.velocity_m_s[1]])
    if label.endswith("ROTATING"):
        jacobian = (
            np.column_stack([brahe.state_rtn_to_eci(chief, unit) - chief for unit in np.eye(6) * 1e3]) / 1e3
        )
    else:
        jacobian = np.kron(np.eye(2), brahe.rotation_rtn_to_eci(chief))
    assert read.has_covariance.tolist() == [n == 1 for n in range(10)]
    np.testing.assert_allclose(read.covariance[1], jacobian @ matrix @ jacobian.T, rtol=1e-6)


def test_an_error_of_timing_in_rotating_tnw_is_along_the_track_alone(tmp_path):
    orbit = orbit_at(SECONDS, eccentricity=0.08)
    position_m, velocity_m_s = orbit.position_m[9], orbit.velocity_m_s[9]
    gravity_m_s2 = -MU * position_m / np.linalg.norm(position_m) ** 3
    speed_m_s = np.linalg.norm(velocity_m_s)
    late = np.array([speed_m_s, 0, 0, gravity_m_s2 @ velocity_m_s / speed_m_s, 0, 0])
    matrix = np.outer(late, late) + 1e-9 * np.eye(6)
    read = read_orbit(saved(tmp_path, oem_text(orbit, "GCRF", "", matrix, "TNW_ROTATING", row=9)))
    motion = np.hstack([velocity_m_s, gravity_m_s2])
    np.testing.assert_allclose(read.covariance[9], np.outer(motion, motion), rtol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ("EPOCH = 2020-03-01T00:01:00", "EPOCH = 2020-03-01T00:01:30", "no state has the same epoch"),
        ("EPOCH = 2020-03-01T00:01:00", "EPOCH = soon", "is not a time"),
        ("= RTN", "= B1950", "'B1950' is not supported"),
        ("RTN\n", "RTN\n-", "not positive"),
        ("RTN\n", "RTN\n1.0 ", "incomplete"),
        ("RTN\n", "RTN\nx", "incomplete"),
    ],
)
def test_a_covariance_that_cannot_be_used_is_named_and_the_states_stay(tmp_path, old, new, why):
    text = oem_text(orbit_at(SECONDS), "GCRF", matrix=random_covariance(1)[0])
    orbit, warned = with_warnings(read_orbit, saved(tmp_path, text.replace(old, new)))
    assert (len(orbit), orbit.covariance) == (10, None)
    assert why in warned
    assert "dropped" in warned


@pytest.mark.parametrize("as_xml", [False, True])
def test_an_opm_gives_its_covariance_and_takes_areas_and_comments(tmp_path, as_xml):
    path, matrix = tmp_path / "a.opm", random_covariance(1)[0]
    write_burns_opm(
        path, orbit_at([0], name="A"), [], 200.0, drag_m2_kg=0.02, srp_m2_kg=0, comments=["a", "b\nc"]
    )
    lines = [f"{key} = {value / 1e6:.15e}\n" for key, value in zip(KEYS, matrix[LOWER], strict=True)]
    text = "".join([path.read_text(), "COV_REF_FRAME = RTN\n", *lines])
    assert "COMMENT a\nCOMMENT b c\nEPOCH" in text
    opm = read_opm(saved(tmp_path, ccsds_ndm.from_str(text).to_str("xml") if as_xml else text))
    np.testing.assert_allclose(opm.state.sigmas_rtn_m()[0], np.sqrt(np.diag(matrix)[:3]))
    assert (opm.drag_area_m2 * opm.drag_coefficient, opm.solar_area_m2) == (4.0, 0.0)


def in_axes(orbit, matrices):
    turned = [
        np.einsum("...ij,...j->...i", matrices, part) for part in (orbit.position_m, orbit.velocity_m_s)
    ]
    return replace(orbit, position_m=turned[0], velocity_m_s=turned[1])


def test_frames_of_epoch_and_the_mean_of_date_are_turned_as_erfa_does(tmp_path):
    orbit = orbit_at(SECONDS)
    epoch = "REF_FRAME_EPOCH = 2019-03-01T00:00:00\n"
    frozen = julian_date(instants([-366 * 86400])[0], "tt")
    true_of_epoch = erfa.pnm06a(*frozen)
    teme = erfa.rz(erfa.ee06a(*frozen), true_of_epoch)
    for label, extra, matrices, tolerance_m in (
        ("TOD", epoch, true_of_epoch, 0.03),
        ("TEME", epoch, teme, 3.0),  # TEME hangs on the sidereal time of 1982, which has drifted by 0.05".
        ("MOD", "", erfa.pmat06(*julian_date(orbit.time_ns, "tt")), 1e-6),
        ("GCRF", "REF_FRAME_EPOCH = J2000\n", np.eye(3), 1e-6),
    ):
        read, warned = with_warnings(
            read_orbit, saved(tmp_path, oem_text(in_axes(orbit, matrices), label, extra))
        )
        np.testing.assert_allclose(read.position_m, orbit.position_m, rtol=0, atol=tolerance_m)
        assert (read.frame, "frozen at 2019-03-01" in warned) == ("GCRF", extra == epoch)


def test_earth_fixed_frames_with_and_without_polar_motion(tmp_path):
    orbit = orbit_at(SECONDS).to_frame("ITRF")
    read, warned = with_warnings(read_orbit, saved(tmp_path, oem_text(orbit, "TDR")))
    assert_same_orbit(read, orbit)
    assert "label them EFG" in warned
    # Bulletin B for 2020-03-01 has the pole at x = 0.028" and y = 0.355".
    to_efg = erfa.pom00(0.028 * erfa.DAS2R, 0.355 * erfa.DAS2R, 0.0).T
    assert_same_orbit(read_orbit(saved(tmp_path, oem_text(in_axes(orbit, to_efg), "EFG"))), orbit, 0.1)


@given(st.lists(st.sampled_from(["plain", "metres", "comment", "indented"]), min_size=10, max_size=10))
def test_quick_and_slow_states_of_xml_mix_in_order(tmp_path_factory, styles):
    path, orbit = tmp_path_factory.mktemp("xml") / "a.xml", orbit_at(SECONDS)
    write_orbit(path, orbit)
    lines = path.read_text().split("\n")
    rows = [number for number, line in enumerate(lines) if line.startswith("<stateVector>")]
    for index, (row, style) in enumerate(zip(rows, styles, strict=True)):
        start, end = lines[row].index("<X>"), lines[row].index("</X>")
        lines[row] = {
            "plain": lines[row],
            "metres": f'{lines[row][:start]}<X units="m">{orbit.position_m[index, 0]:.7f}{lines[row][end:]}',
            "comment": f"<!-- {lines[row].replace('2020', '2021')} -->{lines[row]}",
            "indented": lines[row].replace("><", ">\n  <").replace("<Y>", '<Y units="km">'),
        }[style]
    text = "\n".join(lines)
    read, warned = with_warnings(read_orbit, saved(path.parent, text))
    assert_same_orbit(read, orbit)
    assert not warned
    bad = text.replace("<EPOCH>2020-03-01T00:08:00", "<EPOCH>2020-03-41T00:08:00")
    with pytest.raises(InputError, match=f":{bad[: bad.index('03-41')].count(chr(10)) + 1}: "):
        read_orbit(saved(path.parent, bad))
    with pytest.raises(InputError, match=f":{text.count(chr(10)) - 2}: the XML is cut off or malformed"):
        read_orbit(saved(path.parent, text.replace("</segment>", "</segmen>")))

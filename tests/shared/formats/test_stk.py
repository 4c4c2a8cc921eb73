from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.frames.transforms import FRAMES
from orbitwin.astro.orbits.ephemeris import concatenate
from orbitwin.astro.time import format_times, parse_time
from orbitwin.base.errors import InputError
from orbitwin.formats.orbit_files import read_orbit, write_orbit
from support.formats import (
    assert_same_orbit,
    instants,
    orbit_at,
    random_covariance,
    saved,
    with_warnings,
)

SECONDS = np.arange(0.0, 600.0, 60.0)
ORBIT = orbit_at(SECONDS, "EME2000")
STATES = np.hstack([ORBIT.position_m, ORBIT.velocity_m_s])


def stk(numbers=STATES, times=SECONDS, table="EphemerisTimePosVel", after="", **changes):
    keywords = {"ScenarioEpoch": "1 Mar 2020 00:00:00.000", "CoordinateSystem": "J2000"} | changes
    head = "".join(f"  {key}\t\t {value}\n" for key, value in keywords.items() if value)
    rows = "".join(
        " ".join([str(time), *(f"{x:.15e}" for x in row)]) + "\n"
        for time, row in zip(times, numbers, strict=True)
    )
    return f"stk.v.12.0\n# WrittenBy a test\nBEGIN Ephemeris\n{head}{table}\n\n{rows}{after}END Ephemeris\n"


@given(
    frame=st.sampled_from(FRAMES),
    offset_ns=st.integers(0, 10**17),
    lacking=st.sets(st.integers(0, 9)),
    name=st.sampled_from(["", "SAT #2", "END Ephemeris"]),
)
def test_what_is_written_reads_back(tmp_path_factory, frame, offset_ns, lacking, name):
    matrices = random_covariance(len(ORBIT))
    matrices[list(lacking)] = np.nan
    orbit = orbit_at(SECONDS, frame, name, spin_rad_s=7.292115e-5 if frame == "ITRF" else 0.0)
    orbit = replace(orbit, time_ns=orbit.time_ns - offset_ns, covariance=matrices)
    path = tmp_path_factory.mktemp("stk") / "orbit.e"
    write_orbit(path, orbit)
    again = read_orbit(path)
    assert_same_orbit(again, orbit)
    assert again.name == name
    assert again.has_covariance.tolist() == orbit.has_covariance.tolist()
    if orbit.covariance is not None:
        np.testing.assert_allclose(again.covariance, orbit.covariance, rtol=1e-14)


def test_the_written_file_has_stks_words_and_elapsed_seconds_over_a_leap_second(tmp_path):
    start_ns = parse_time("2016-12-31T23:59:00")
    orbit = replace(ORBIT, time_ns=ORBIT.time_ns - ORBIT.start_ns + start_ns, time_scale="gps")
    write_orbit(tmp_path / "orbit.e", orbit)
    lines = [line for line in (tmp_path / "orbit.e").read_text().splitlines() if line]
    assert (lines[0], lines[-1]) == ("stk.v.11.0", "END Ephemeris")
    expected = {
        "ScenarioEpoch 31 Dec 2016 23:59:00.000",
        "CoordinateSystem J2000",
        "NumberOfEphemerisPoints 10",
    }
    assert expected < set(lines)
    table = np.loadtxt(lines[lines.index("EphemerisTimePosVel") + 1 : -1])
    np.testing.assert_allclose(table, np.column_stack([SECONDS, STATES]), rtol=0, atol=1e-6)


def test_an_impulse_the_edge_of_a_burn_and_a_gap_stay_what_they_are(tmp_path):
    after = orbit_at([180, 240, 300, 360, 420, 480, 3000, 3060, 3120, 3180], breaks_s=[300])
    after = replace(after, velocity_m_s=after.velocity_m_s + np.array([0.0, 0.001, 0.0]))
    orbit = concatenate([orbit_at([0, 60, 120, 180]), after])
    write_orbit(tmp_path / "orbit.e", orbit)
    again = read_orbit(tmp_path / "orbit.e")
    assert_same_orbit(again, orbit)
    assert [part.time_ns.tolist() for part in again.segments()] == [
        part.time_ns.tolist() for part in orbit.segments()
    ]


@pytest.mark.parametrize(
    "text",
    [
        stk(STATES / 1e3, DistanceUnit="Kilometers"),
        stk(np.hstack([STATES, STATES[:, :3] * 1e-6]), table="EphemerisTimePosVelAcc"),
        stk(table="EphemerisEciTimePosVel", CoordinateSystem=""),
        stk(table="BEGIN EphemerisTimePosVel", after="END EphemerisTimePosVel\n"),
        stk(times=SECONDS + 3595, ScenarioEpoch="29 Feb 2020 23: 0: 5.000000000"),
        stk(ScenarioEpoch="01 march 2020 00:00:00 UTCG  # the first state"),
        stk(times=SECONDS / 60, TimeFormat="EpMin"),
        stk(times=[f"1 Mar 2020 00:0{n}:00.000" for n in range(10)], TimeFormat="UTCG", ScenarioEpoch=""),
        stk(times=[f"1 Mar 2020 00:0{n}:37.000" for n in range(10)], TimeFormat="TAIG"),
        stk(times=format_times(instants(SECONDS)), TimeFormat="ISO-YMD"),
        stk().lower().replace("\n", "\r\n"),
    ],
    ids=range(11),
)
def test_each_way_to_write_the_same_states(tmp_path, text):
    assert_same_orbit(read_orbit(saved(tmp_path, text)), ORBIT)


def test_teme_is_of_date_even_beside_an_epoch_and_fixed_is_the_default(tmp_path):
    epoch = {"CoordinateSystemEpoch": "1 Jan 2020 00:00:00"}
    assert read_orbit(saved(tmp_path, stk(CoordinateSystem="TEME", **epoch))).frame == "TEME"
    frozen, _ = with_warnings(read_orbit, saved(tmp_path, stk(CoordinateSystem="TEMEOfEpoch", **epoch)))
    then = replace(ORBIT, time_ns=np.full(10, parse_time("2020-01-01")), frame="TEME").to_frame("GCRF")
    np.testing.assert_allclose(frozen.position_m, then.position_m, rtol=0, atol=1e-3)
    text = stk(STATES[:, :3], table="EphemerisTimePos", CoordinateSystem="")
    fixed, warned = with_warnings(read_orbit, saved(tmp_path, text))
    assert (fixed.frame, fixed.velocity_m_s) == ("ITRF", None)
    assert "--input-frame" in warned


def test_latitude_longitude_and_height_are_geodetic(tmp_path):
    text = stk([[90, 0, 500], [0, 90, 500]], [0, 1500], "EphemerisLLATimePos", DistanceUnit="Kilometers")
    expected_m = [[0, 0, 6_856_752.314], [0, 6_878_137, 0]]
    np.testing.assert_allclose(read_orbit(saved(tmp_path, text)).position_m, expected_m, atol=1e-3)


@pytest.mark.parametrize(("axes", "order", "unit_m"), [("RIC", "LT", 1), ("LVLH", "UpperTriangular", 1000)])
def test_covariance_over_several_lines_in_the_orbits_axes(tmp_path, axes, order, unit_m):
    matrix = np.diag([1.0, 400.0, 9.0, 1e-4, 1e-4, 1e-4]) / unit_m**2
    rows = [matrix[n, : n + 1] if order == "LT" else matrix[n, n:] for n in range(6)]
    after = "CovarianceTimePosVel\n60.0 " + "".join(" ".join(map(str, row)) + "\n" for row in rows)
    keywords = {"CovarianceFormat": order, "CovarianceCoordinateSystem": axes}
    text = stk(
        STATES / unit_m, after=after, DistanceUnit="Meters" if unit_m == 1 else "Kilometers", **keywords
    )
    orbit, warned = with_warnings(read_orbit, saved(tmp_path, text))
    np.testing.assert_allclose(orbit.sigmas_rtn_m()[1], [1, 20, 3])
    assert ("sigma 20.2 m" in warned) == (unit_m != 1)


def test_a_covariance_of_position_alone_and_a_wrong_count_are_named(tmp_path):
    text = stk(after="CovarianceTimePos\n0 1 0 1 0 0 1\n", NumberOfEphemerisPoints=12)
    orbit, warned = with_warnings(read_orbit, saved(tmp_path, text))
    assert_same_orbit(orbit, ORBIT)
    assert "covariance is dropped" in warned
    assert "12 states are announced, and there are 10" in warned


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (stk()[:-30], "before END Ephemeris"),
        (stk(STATES[:, :5]), ":8: a row needs a time and 6 numbers"),
        (stk(CentralBody="Moon"), "about Moon"),
        (stk(CoordinateSystem="Custom Body Satellite/Origin"), "CUSTOM BODY.* is not supported"),
        (stk(CoordinateSystem="MeanOfEpoch"), "COORDINATESYSTEMEPOCH is missing"),
        (stk(TimeScale="TDB"), "TIMESCALE is 'TDB'"),
        (stk(ScenarioEpoch="31 Feb 2020 00:00:00"), ":4: "),
        (stk(table="EphemerisLLRTimePos"), "Export EphemerisTimePosVel"),
        (stk(times=SECONDS * 1e30), "not from 1972 to 2250"),
        ("stk.v.12.0\nBEGIN Attitude\n", "attitude file"),
    ],
    ids=range(10),
)
def test_refusals_name_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_orbit(saved(tmp_path, text))

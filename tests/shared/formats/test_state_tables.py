"""One orbit, written as receivers and other tools export it, must read as that orbit."""

import datetime
import logging
import math
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.constants import EARTH_RATE_RAD_S
from orbitwin.astro.time import SECOND_NS, parse_time
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.formats.orbit_files import read_orbit
from support.command import orbitwin, orbitwin_json
from support.formats import assert_same_orbit, geodetic, orbit_at, saved, with_warnings

SECONDS = np.arange(0, 1800, 60)
FIXED = orbit_at(SECONDS, "ITRF", spin_rad_s=EARTH_RATE_RAD_S)
INERTIAL = orbit_at(SECONDS, "EME2000")
UTC = [datetime.datetime(2020, 3, 1) + datetime.timedelta(seconds=int(s)) for s in SECONDS]
GPS_AHEAD = datetime.timedelta(seconds=18)
STATE = "x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s"

pytestmark = pytest.mark.filterwarnings("error::orbitwin.base.errors.DataWarning")


def table(header, label=datetime.datetime.isoformat, orbit=FIXED, unit_m=1.0, between=","):
    states = np.hstack([orbit.position_m, orbit.velocity_m_s]) / unit_m
    rows = [[str(label(utc)), *(f"{x:.12f}" for x in row)] for utc, row in zip(UTC, states, strict=True)]
    return "\n".join([header, *map(between.join, rows), ""])


def since(utc, *origin):
    return (utc - datetime.datetime(*origin)).total_seconds()


def week(utc, modulo=10_000, per_second=1):
    weeks, into_s = divmod(round(since(utc + GPS_AHEAD, 1980, 1, 6)), 604_800)
    return f"{weeks % modulo},{into_s * per_second}"


@pytest.mark.parametrize(
    ("heading", "label"),
    [
        ("gps_week,gps_seconds", week),
        ("Week,TOW (s)", week),
        ("GPS Week,Seconds of Week", week),
        ("wn,iTOW", lambda utc: week(utc, per_second=1000)),
        ("gps_week_since_2019,sow", lambda utc: week(utc, modulo=1024)),
        ("time_gps_seconds", lambda utc: since(utc + GPS_AHEAD, 1980, 1, 6)),
        ("unix_time", lambda utc: since(utc, 1970, 1, 1)),
        ("Unix Time (ms)", lambda utc: round(1000 * since(utc, 1970, 1, 1))),
        ("MJD (UTC)", lambda utc: f"{since(utc, 1858, 11, 17) / 86_400:.9f}"),
        ("jd_utc", lambda utc: f"{2440587.5 + since(utc, 1970, 1, 1) / 86_400:.8f}"),
        ("Time (UTCG)", lambda utc: f"{utc.day} {utc:%b %Y %H:%M:%S}.000"),
        ("time_utc", lambda utc: f"{utc:%d-%B-%Y %I:%M:%S %p}"),
        ("time_dmy_utc", lambda utc: f"{utc:%d/%m/%Y %H:%M:%S}"),
        ("time_mdy_utc", lambda utc: f"{utc:%m/%d/%Y %H:%M:%S}"),
        ("Date,Time (UTC)", lambda utc: f"{utc:%d.%m.%Y,%H:%M:%S}"),
        ("utc_year,month,day,hour,minute,second", lambda utc: f"{utc:%Y,%m,%d,%H,%M,%S}"),
        ("timestamp", lambda utc: f"{utc.isoformat()}Z"),
    ],
)
def test_each_way_to_write_a_time(tmp_path, heading, label):
    assert_same_orbit(read_orbit(saved(tmp_path, table(f"{heading},{STATE}", label)), frame="ITRF"), FIXED)


@given(st.integers(1_500_000_000, 1_800_000_000), st.integers(0, 10**9 - 1))
def test_unix_time_is_kept_to_the_nanosecond(tmp_path_factory, seconds, nanoseconds):
    text = (
        f"unix_time,frame,x_km,y_km,z_km\n{Decimal(seconds) + Decimal(nanoseconds) / 10**9},GCRF,7000,0,0\n"
    )
    label = datetime.datetime.fromtimestamp(seconds, datetime.UTC).strftime("%Y-%m-%dT%H:%M:%S")
    orbit = read_orbit(saved(tmp_path_factory.mktemp("unix"), text))
    assert orbit.start_ns == parse_time(label) + nanoseconds


@given(st.integers(1024, 3000), st.integers(0, 604_799_999))
def test_a_gps_week_counts_from_1980_without_leap_seconds(tmp_path_factory, weeks, milliseconds):
    text = f"week,tow,frame,x_km,y_km,z_km\n{weeks},{milliseconds / 1000:.3f},GCRF,7000,0,0\n"
    label = datetime.datetime(1980, 1, 6) + datetime.timedelta(weeks=weeks, milliseconds=milliseconds)
    orbit = read_orbit(saved(tmp_path_factory.mktemp("week"), text))
    assert orbit.start_ns == parse_time(label.isoformat(), "gps")


@pytest.mark.parametrize(
    ("headings", "unit_m"),
    [
        ("ECEF X (km),ECEF Y (km),ECEF Z (km),ECEF VX (km/s),ECEF VY (km/s),ECEF VZ (km/s)", 1e3),
        ("gpsPosEcefX,gpsPosEcefY,gpsPosEcefZ,gpsVelEcefX,gpsVelEcefY,gpsVelEcefZ", 1.0),
        ("r_ITRF_x [m],r_ITRF_y [m],r_ITRF_z [m],v_ITRF_x [m/s],v_ITRF_y [m/s],v_ITRF_z [m/s]", 1.0),
        ("pos_ecef_0_cm,pos_ecef_1_cm,pos_ecef_2_cm,vel_ecef_0_cm_s,vel_ecef_1_cm_s,vel_ecef_2_cm_s", 0.01),
        ("X,Y,Z,X_DOT,Y_DOT,Z_DOT\nUTC,km,km,km,km/s,km/s,km/s", 1e3),
        ("X,Y,Z,X_DOT,Y_DOT,Z_DOT", 1e3),
    ],
)
def test_each_way_to_name_a_state(tmp_path, headings, unit_m):
    path = saved(tmp_path, table(f"time_utc,{headings}", unit_m=unit_m))
    assert_same_orbit(read_orbit(path, frame="ITRF" if "DOT" in headings else None), FIXED)


def geodetic_table(header, orbit=FIXED, scale=(1, 1, 1)):
    places = [np.multiply(geodetic(position_m), scale) for position_m in orbit.position_m]
    rows = [f"{utc},{a:.13f},{b:.13f},{c:.9f}" for utc, (a, b, c) in zip(UTC, places, strict=True)]
    return "\n".join([f"time_utc,{header}", *rows, ""])


@given(st.floats(6.7e6, 4.3e7), st.sampled_from([("deg", 1.0, "m", 1.0), ("rad", math.pi / 180, "km", 1e-3)]))
def test_latitude_longitude_and_height_are_on_the_ellipsoid(tmp_path_factory, radius_m, units):
    angle, per_deg, length, per_m = units
    orbit = orbit_at(SECONDS, "ITRF", radius_m=radius_m, spin_rad_s=EARTH_RATE_RAD_S)
    header = f"Latitude ({angle}),Longitude ({angle}),Altitude ({length})"
    text = geodetic_table(header, orbit, (per_deg, per_deg, per_m))
    read = read_orbit(saved(tmp_path_factory.mktemp("geodetic"), text))
    assert read.frame == "ITRF"
    np.testing.assert_allclose(read.position_m, orbit.position_m, rtol=0, atol=1e-4)


def test_heights_above_sea_level_are_not_taken_in_silence(tmp_path):
    _, said = with_warnings(read_orbit, saved(tmp_path, geodetic_table("lat,lon,alt_msl_m")))
    assert "up to 100 m off" in said


@pytest.mark.parametrize(
    ("text", "advice", "options"),
    [
        (
            table(f"week,sow,{STATE}", lambda utc: week(utc, 1024)),
            "--column gps_week_since_2019=week",
            {"columns": {"gps_week_since_2019": "week"}},
        ),
        (
            table(f"time_utc,{STATE}", lambda utc: f"{utc:%d/%m/%Y %H:%M:%S}"),
            "--column time_dmy_utc=time_utc",
            {"columns": {"time_dmy_utc": "time_utc"}},
        ),
        (
            table(f"epoch,{STATE}", lambda utc: f"{since(utc, 1858, 11, 17) / 86_400:.9f}"),
            "--column time_mjd_utc=epoch",
            {"columns": {"time_mjd_utc": "epoch"}},
        ),
        (table(f"epoch,{STATE}"), "--input-time-scale", {"time_scale": "utc"}),
        (table("time_utc,x_m,y,z,vx,vy,vz"), "--input-unit", {"unit": "m"}),
        (
            table("time_utc,a,b,c,d,e,f"),
            "--column time_utc=HEADING",
            {"columns": dict(zip(STATE.split(","), "abcdef", strict=True))},
        ),
        (
            table("").lstrip(),
            "give the columns' numbers",
            {"columns": dict(zip(["time_utc", *STATE.split(",")], "1234567", strict=True))},
        ),
    ],
    ids=["week", "day first", "MJD", "scale", "unit", "headings", "no headings"],
)
def test_what_the_file_leaves_open_is_asked_for_and_the_answer_works(tmp_path, text, advice, options):
    path = saved(tmp_path, text)
    with pytest.raises(InputError, match=advice):
        read_orbit(path, frame="ITRF")
    assert_same_orbit(read_orbit(path, frame="ITRF", **options), FIXED)


@pytest.mark.parametrize(("orbit", "hint"), [(FIXED, "ITRF: the"), (INERTIAL, "move as inertial")])
def test_a_missing_frame_is_never_guessed_but_the_motion_gives_a_hint(tmp_path, orbit, hint):
    with pytest.raises(InputError, match=f"--input-frame.*{hint}"):
        read_orbit(saved(tmp_path, table(f"time_utc,{STATE}", orbit=orbit)))


def test_eci_does_not_say_which_frame(tmp_path):
    text = table("time_utc,eci_x_m,eci_y_m,eci_z_m,eci_vx_m_s,eci_vy_m_s,eci_vz_m_s", orbit=INERTIAL)
    with pytest.raises(InputError, match="does not say which inertial frame"):
        read_orbit(saved(tmp_path, text))
    assert_same_orbit(read_orbit(saved(tmp_path, text), frame="EME2000"), INERTIAL)


def test_ignored_columns_are_named_and_a_velocity_among_them_is_a_warning(tmp_path, caplog):
    path = saved(tmp_path, table("time_utc,x_m,y_m,z_m,U,W,Q"))
    done = orbitwin("convert", path, "--input-frame", "ITRF", "-o", tmp_path / "out.csv")
    options = "--column vx_m_s=U --column vy_m_s=W --column vz_m_s=Q"
    assert "columns ignored: U, W, Q" in done.stderr and options in done.stderr
    orbitwin_json("convert", path, "--input-frame", "ITRF", *options.split(), "-o", tmp_path / "out.csv")
    assert_same_orbit(read_orbit(tmp_path / "out.csv"), FIXED)

    path = saved(tmp_path, table(f"time_utc,Battery (V),{STATE}", lambda utc: f"{utc},28.1"))
    with caplog.at_level(logging.INFO, "orbitwin"):
        read_orbit(path, frame="ITRF")
    assert "columns ignored: Battery (V)" in caplog.text


def stk_report(title):
    header = (
        "       Time (UTCG)          x (km)    y (km)    z (km)    vx (km/sec)    vy (km/sec)    vz (km/sec)"
    )
    opening = (
        f"{' ' * 60}2 Mar 2020 09:00:00\nSatellite-Demo:  {title}\n\n\n{header}\n{'-' * 20}    {'-' * 9}"
    )
    return table(opening, lambda utc: f"{utc.day} {utc:%b %Y %H:%M:%S}.000", INERTIAL, 1e3, "    ")


def gmat_report(clock, label, system="EarthMJ2000Eq."):
    headings = [f"Sat.{clock}", *(f"Sat.{system}{part}" for part in ("X", "Y", "Z", "VX", "VY", "VZ"))]
    return table("   ".join(headings), label, INERTIAL, 1e3, "   ")


def gmat_days(ahead_of_utc_s):
    return lambda utc: f"{(Decimal(since(utc, 1941, 1, 5, 12)) + Decimal(ahead_of_utc_s)) / 86_400:.12f}"


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (stk_report("J2000 Position & Velocity"), "Demo"),
        (gmat_report("UTCGregorian", lambda utc: f"{utc:%d %b %Y %H:%M:%S}.000"), "Sat"),
        (gmat_report("TAIModJulian", gmat_days("37")), "Sat"),
        (gmat_report("A1ModJulian", gmat_days("37.0343817")), "Sat"),
    ],
    ids=["STK", "UTCGregorian", "TAIModJulian", "A1ModJulian"],
)
def test_reports_of_stk_and_gmat(tmp_path, text, name):
    orbit = read_orbit(saved(tmp_path, text))
    assert (orbit.name, orbit.frame) == (name, "EME2000")
    assert np.abs(orbit.time_ns - INERTIAL.time_ns).max() < SECOND_NS // 1_000_000
    np.testing.assert_allclose(orbit.position_m, INERTIAL.position_m, rtol=0, atol=1e-6)
    np.testing.assert_allclose(orbit.velocity_m_s, INERTIAL.velocity_m_s, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (stk_report("Moon Inertial Position & Velocity"), "no equatorial frame about the Earth"),
        (gmat_report("TAIModJulian", gmat_days("37"), "EarthMJ2000Ec."), "no equatorial frame"),
        (gmat_report("TAIModJulian", gmat_days("37"), "MyAxes."), "only the script says what MyAxes is"),
        (gmat_report("ElapsedSecs", lambda utc: utc.minute * 60), "Add UTCGregorian"),
        (stk_report("J2000 Position & Velocity")[:-40], "cut off"),
        (f"{'3.04':>9}{'':11}OBSERVATION DATA    M{'':19}RINEX VERSION / TYPE\n", "raw observations"),
        ("DAF/SPK \x02\x00\x00\x00", "SPICE SPK kernel"),
        ("DATATYPE CssiSpaceWeather\nVERSION 1.2\n", "ORBITWIN_SPACE_WEATHER_FILE"),
        ("epoch,sma_km,ecc,inc,raan\n2020-03-01,7000,0,98,10\n", "orbital elements"),
        ("<!DOCTYPE html><html><body>Sign in</body></html>", "a web page"),
    ],
    ids=lambda value: value if len(value) < 36 else "",
)
def test_what_is_recognised_and_not_read_is_named(tmp_path, text, problem):
    with pytest.raises(InputError, match=problem):
        read_orbit(saved(tmp_path, text))


def test_a_row_with_no_time_is_dropped_and_a_row_of_units_may_repeat_the_headings(tmp_path):
    path = tmp_path / "fixes.csv"
    path.write_text(
        "gps_week,gps_seconds,x_m,y_m,z_m\n,s,m,m,m\n,NaN,0,0,0\n2226,18,7000000,0,0\n2226,19,6999996,0,7546\n"
    )
    with pytest.warns(DataWarning, match="fixes.csv:3: rows dropped for want of a time: 1"):
        orbit = read_orbit(path, frame="ITRF")
    assert orbit.position_m[:, 2].tolist() == [0, 7546]

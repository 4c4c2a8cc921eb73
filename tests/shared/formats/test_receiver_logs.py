"""Logs are written here from the published layouts of NMEA 0183 and of NovAtel's BESTXYZ."""

import datetime
import functools
import operator
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.constants import EARTH_RATE_RAD_S
from orbitwin.astro.time import SECOND_NS, parse_time
from orbitwin.base.errors import InputError
from orbitwin.formats.orbit_files import read_fixes, read_orbit
from support.formats import assert_same_orbit, geodetic, kepler, orbit_at, saved, with_warnings

SECONDS = np.arange(0, 6000, 120)
ORBIT = orbit_at(SECONDS, "ITRF", spin_rad_s=EARTH_RATE_RAD_S)
WEEK, START_S = 2095, 18  # 2020-03-01 was a Sunday.


def sentence(text):
    return f"${text}*{functools.reduce(operator.xor, text.encode()):02X}"


def angle(degrees, width, sides):
    return f"{int(abs(degrees)):0{width}d}{abs(degrees) % 1 * 60:011.8f},{sides[int(degrees < 0)]}"


def nmea(start=datetime.datetime(2020, 3, 1), dated=lambda row: True, geoid_m=31.5):
    lines = []
    for row, (second, position_m) in enumerate(zip(SECONDS.tolist(), ORBIT.position_m, strict=True)):
        utc = start + datetime.timedelta(seconds=second)
        latitude, longitude, height_m = geodetic(position_m)
        place = f"{angle(latitude, 2, 'NS')},{angle(longitude, 3, 'EW')}"
        height = f"{height_m - geoid_m:.4f},M,{geoid_m:.4f},M"
        lines.append(sentence(f"GNGGA,{utc:%H%M%S}.00,{place},1,09,0.9,{height},,"))
        if dated(row):
            lines.append(sentence(f"GNRMC,{utc:%H%M%S}.00,A,{place},14000,12,{utc:%d%m%y},,,A"))
    return lines


@given(
    st.datetimes(datetime.datetime(2017, 1, 1), datetime.datetime(2026, 1, 1)),
    st.integers(0, len(SECONDS) - 1),
    st.floats(-100, 80),
)
def test_one_dated_sentence_dates_the_log_through_midnight(tmp_path_factory, day, dated_row, geoid_m):
    start = day.replace(hour=23, microsecond=0)
    lines = nmea(start, lambda row: row == dated_row, geoid_m)
    orbit = read_orbit(saved(tmp_path_factory.mktemp("nmea"), "\r\n".join(lines)))
    assert orbit.time_ns.tolist() == (parse_time(start.isoformat()) + SECONDS * SECOND_NS).tolist()
    assert orbit.frame == "ITRF"
    np.testing.assert_allclose(orbit.position_m, ORBIT.position_m, rtol=0, atol=1e-3)


def test_damaged_sentences_and_those_without_a_fix_are_dropped_and_counted(tmp_path):
    lines = nmea()
    lines[2] = lines[2].replace(",09,", ",08,")
    lines[4] = lines[4][:40]
    lines[6] = sentence(lines[6][1:-3].replace(",1,09,", ",6,09,"))
    fixes, said = with_warnings(read_fixes, saved(tmp_path, "\n".join(lines).encode() + b"\n\xff\x00\x81"))
    assert fixes.invalid == 3
    assert fixes.orbit.time_ns.tolist() == np.delete(ORBIT.time_ns, [1, 2, 3]).tolist()
    assert ":3: 2 of the messages are cut off" in said and ":7: 1 of the messages say" in said


def test_a_log_without_a_date_says_what_to_add(tmp_path):
    lines = nmea(dated=lambda row: False)
    with pytest.raises(InputError, match=r"Add a line \$GPZDA"):
        read_orbit(saved(tmp_path, "\n".join(lines)))
    orbit = read_orbit(saved(tmp_path, "\n".join(["$GPZDA,000000,01,03,2020,,", *lines])))
    assert orbit.time_ns.tolist() == ORBIT.time_ns.tolist()


def crc(content):
    value = 0
    for byte in content:
        value ^= byte
        for _ in range(8):
            value = (value >> 1) ^ (0xEDB88320 * (value & 1))
    return value


def bestxyz(style, latency_s=0.0, unsolved=()):
    velocities_m_s = kepler(SECONDS - latency_s, spin_rad_s=EARTH_RATE_RAD_S)[1]
    log = b""
    for row, second in enumerate(SECONDS.tolist()):
        position_m, velocity_m_s = ORBIT.position_m[row], velocities_m_s[row]
        if style == "binary":
            message = b"\xaa\x44\x12\x1c" + struct.pack(
                "<HBBHHBBHIIHH", 241, 0, 32, 112, 0, 0, 180, WEEK, 1000 * (START_S + second), 0, 0, 0
            )
            message += struct.pack("<II3d3f", row in unsolved, 16, *position_m, 1, 1, 1)
            message += struct.pack("<II3d3f4s3f8x", 0, 8, *velocity_m_s, 1, 1, 1, b"", latency_s, 0, 0)
            log += message + struct.pack("<I", crc(message))
            continue
        header = f"COM1,0,55.0,FINESTEERING,{WEEK},{START_S + second:.3f},02000040,d821,2724"
        position, velocity = (",".join(f"{x:.9f}" for x in vector) for vector in (position_m, velocity_m_s))
        body = (
            f"{'INSUFFICIENT_OBS' if row in unsolved else 'SOL_COMPUTED'},SINGLE,{position},1,1,1,"
            f'SOL_COMPUTED,DOPPLER_VELOCITY,{velocity},1,1,1,"",{latency_s},0,0,12,11,11,11,0,01,0,33'
        )
        message = f"BESTXYZA,{header};{body}".encode()
        brief = f"<BESTXYZ {header}\r\n<     {body}\r\n[COM1]".replace(",", " ").encode()
        log += brief if style == "abbreviated" else b"#%b*%08x\r\n" % (message, crc(message))
    return log


@pytest.mark.parametrize("style", ["ascii", "abbreviated", "binary"])
def test_bestxyz_in_each_encoding(tmp_path, style):
    fixes, said = with_warnings(read_fixes, saved(tmp_path, bestxyz(style, unsolved=[0])))
    assert_same_orbit(fixes.orbit, ORBIT.take(slice(1, None)), 1e-5)
    assert fixes.invalid == 1 and "no computed solution" in said


@given(st.floats(0.0, 1.0))
def test_a_late_velocity_is_brought_to_the_time_of_its_position(tmp_path_factory, latency_s):
    orbit = read_orbit(saved(tmp_path_factory.mktemp("late"), bestxyz("binary", latency_s)))
    # The made orbit lacks J2, which is 0.012 m/s2.
    np.testing.assert_allclose(orbit.velocity_m_s, ORBIT.velocity_m_s, rtol=0, atol=0.03 * latency_s + 1e-6)


@pytest.mark.parametrize("style", ["ascii", "binary"])
@given(place=st.integers(40, 100), bit=st.integers(0, 7))
def test_a_flipped_bit_never_becomes_a_position(tmp_path_factory, style, place, bit):
    log = bytearray(bestxyz(style))
    log[place + (90 if style == "ascii" else 0)] ^= 1 << bit
    orbit, said = with_warnings(read_orbit, saved(tmp_path_factory.mktemp("bit"), bytes(log)))
    assert_same_orbit(orbit, ORBIT.take(slice(1, None)), 1e-5)
    assert "1 of the messages are cut off or fail their checksum" in said

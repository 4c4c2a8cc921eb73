import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.time import SECOND_NS, parse_time
from orbitwin.base.errors import InputError
from orbitwin.formats.orbit_files import read_orbit
from orbitwin.formats.telemetry.attitude import read_attitude
from support.formats import kepler, saved

SECONDS = np.arange(0.0, 600.0, 60.0)
ATTITUDE = "REF_FRAME_A = ICRF\nREF_FRAME_B = SC_BODY_1\nATTITUDE_TYPE = QUATERNION\n"


def segment(metadata, seconds, rows):
    lines = [
        f"{58909 + second // 86400:.0f}\t{second % 86400:.3f} " + " ".join(f"{x:.10f}" for x in row)
        for second, row in zip(seconds, rows, strict=True)
    ]
    return "\n".join([f"META_START\n{metadata}TIME_SYSTEM = TAI\nMETA_STOP\n", *lines, ""])


@given(st.integers(0, 86_400_000), st.sampled_from([3, 6]))
def test_states_by_day_and_second_with_and_without_velocities(tmp_path_factory, start_ms, width):
    states = np.hstack(kepler(SECONDS))
    text = "CIC_OEM_VERS = 2.0\n" + segment(
        "REF_FRAME = EME2000\n", SECONDS + start_ms / 1e3, states[:, :width] / 1e3
    )
    orbit = read_orbit(saved(tmp_path_factory.mktemp("cic"), text))
    start_ns = parse_time("2020-03-01", "tai") + start_ms * 1_000_000
    assert orbit.time_ns.tolist() == [start_ns + int(second) * SECOND_NS for second in SECONDS]
    assert (orbit.velocity_m_s is None) == (width == 3)
    np.testing.assert_allclose(np.hstack([orbit.position_m, orbit.velocities_m_s]), states, rtol=0, atol=1e-3)


def test_the_scalar_is_first_unless_a_segment_says_otherwise(tmp_path):
    text = "CIC_AEM_VERS = 1.0\n" + segment(ATTITUDE, [0, 10], [[0.8, 0.6, 0, 0]] * 2)
    text += segment(f"{ATTITUDE}QUATERNION_TYPE = LAST\n", [20], [[0.6, 0, 0, 0.8]])
    attitude = read_attitude(saved(tmp_path, text))
    assert attitude.time_ns[-1] == parse_time("2020-03-01T00:00:20", "tai")
    np.testing.assert_allclose(attitude.quaternion_gcrf, [[0.6, 0, 0, 0.8]] * 3)


def test_version_1_of_the_standard_itself_must_say_where_the_scalar_is(tmp_path):
    text = f"CCSDS_AEM_VERS = 1.0\nMETA_START\n{ATTITUDE}TIME_SYSTEM = UTC\nMETA_STOP\n"
    text += "DATA_START\n2020-03-01T00:00:00 0.8 0.6 0 0\nDATA_STOP\n"
    with pytest.raises(InputError, match=r":2: .*QUATERNION_TYPE = FIRST or LAST"):
        read_attitude(saved(tmp_path, text))

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.time import SECOND_NS, parse_time
from orbitwin.base.errors import InputError
from orbitwin.formats.orbit_files import read_orbit
from support.formats import kepler, saved, with_warnings

SECONDS = np.arange(0.0, 1200.0, 60.0)
POSITION_M, VELOCITY_M_S = kepler(SECONDS, spin_rad_s=7.292115e-5)
FIRST_HEADERS = {
    1: "H1 CPF  1  ABC 2020  3  1  6  5611 testsat",
    2: "H1 CPF 2 ABC 2020 3 1 6 61 1 testsat note",
}


def cpf(seconds=SECONDS, day=58909, version=2, velocities=False, flags="0 0 0"):
    text = f"{FIRST_HEADERS[version]}\nH2 1901202 1234 44001 2020 3 1 0 0 0 2020 3 2 0 0 0 60 1 1 {flags}"
    text += f"{' 1' if version == 2 else ''}\nH9\n00 a comment\n"
    for second, position_m, velocity_m_s in zip(seconds, POSITION_M, VELOCITY_M_S, strict=True):
        days, of_day_s = divmod(second, 86400)
        text += (
            f"10 0 {day + days:.0f} {of_day_s:13.6f}  0 " + " ".join(f"{x:.3f}" for x in position_m) + "\n"
        )
        if velocities:
            text += "20 0 " + " ".join(f"{x:.6f}" for x in velocity_m_s) + "\n"
    return text + "99\n"


@given(st.integers(0, 86_400_000_000), st.sampled_from([1, 2]), st.booleans())
def test_both_versions_with_and_without_velocities(tmp_path_factory, start_us, version, velocities):
    text = cpf(SECONDS + start_us / 1e6, version=version, velocities=velocities)
    orbit = read_orbit(saved(tmp_path_factory.mktemp("cpf"), text), sat="44001")
    assert (orbit.name, orbit.object_id, orbit.frame) == ("testsat", "2019-012B", "ITRF")
    start_ns = parse_time("2020-03-01") + start_us * 1000
    assert orbit.time_ns.tolist() == [start_ns + int(second) * SECOND_NS for second in SECONDS]
    np.testing.assert_allclose(orbit.position_m, POSITION_M, rtol=0, atol=1e-3)
    assert (orbit.velocity_m_s is not None) == velocities
    np.testing.assert_allclose(orbit.velocities_m_s, VELOCITY_M_S, rtol=0, atol=2e-3)


@pytest.mark.parametrize("in_utc", [False, True])
def test_times_over_a_leap_second_may_run_on_or_be_utc(tmp_path, in_utc):
    labels_s = SECONDS + 85_830
    labels_s[labels_s > 86_400] -= in_utc
    orbit = read_orbit(saved(tmp_path, cpf(labels_s, day=57753)))
    assert orbit.start_ns == parse_time("2016-12-31T23:50:30")
    assert set(np.diff(orbit.time_ns)) == {60 * SECOND_NS}


def test_the_frame_and_the_reflector_are_taken_from_the_header(tmp_path):
    orbit, warned = with_warnings(read_orbit, saved(tmp_path, cpf(flags="2 0 1")))
    assert orbit.frame == "EME2000"
    assert "of the reflector" in warned


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (cpf()[:-30], ":24: record 10 needs 8 fields"),
        (cpf()[:-6], ":24: the file seems cut off"),
        (cpf().replace("10 0 ", "10 1 "), ":5: .*direction flag 0"),
        (cpf().replace("0 0 0 1\nH9", "0 0 0 3\nH9"), ":2: .*not in Earth orbit"),
        (cpf(flags="7 0 0"), ":2: record H2"),
        (cpf().replace("CPF 2", "CPF 3"), ":1: CPF version '3'"),
        (cpf(day=9), ":5: expected a modified Julian day"),
    ],
    ids=range(7),
)
def test_refusals_name_the_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_orbit(saved(tmp_path, text))

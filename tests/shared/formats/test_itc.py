import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.time import SECOND_NS, parse_time
from orbitwin.base.errors import InputError
from orbitwin.formats.orbit_files import read_orbit
from support.formats import assert_same_orbit, orbit_at, saved, with_warnings

ORBIT = orbit_at(np.arange(0.0, 360.0, 60.0), "EME2000")
SIGMAS = np.array([2.0, 50.0, 3.0, 0.05, 0.002, 0.003])
HEAD = "created:2020-03-01 01:00:00 UTC\nephemeris_start:2020-03-01 00:00:00 UTC step_size:60\nsource:test\n"


def itc(start=datetime.datetime(2020, 3, 1), head=f"{HEAD}UVW\n", sigmas=SIGMAS):
    text = head
    for row, state_km in enumerate(np.hstack([ORBIT.position_m, ORBIT.velocity_m_s]) / 1e3):
        label = (start + datetime.timedelta(minutes=row)).strftime("%Y%j%H%M%S.%f")[:-3]
        text += " ".join([label, *(f"{x:.13f}" for x in state_km)]) + "\n"
        if sigmas is not None:
            for part in np.diag((sigmas / 1e3) ** 2)[np.tril_indices(6)].reshape(3, 7):
                text += " ".join(f"{x:.10e}" for x in part) + "\n"
    return text


@given(
    st.dates(datetime.date(2017, 1, 1), datetime.date(2025, 12, 31)),
    st.times(),
    st.floats(0.01, 1e3),
)
def test_day_of_year_times_and_covariance_in_the_orbits_axes(tmp_path_factory, date, clock, scale):
    start = datetime.datetime.combine(date, clock.replace(microsecond=clock.microsecond // 1000 * 1000))
    orbit = read_orbit(saved(tmp_path_factory.mktemp("itc"), itc(start, sigmas=SIGMAS * scale)))
    assert orbit.time_ns.tolist() == [parse_time(start.isoformat()) + 60 * SECOND_NS * n for n in range(6)]
    np.testing.assert_allclose(orbit.position_m, ORBIT.position_m, rtol=0, atol=1e-6)
    radial = ORBIT.position_m[3] / np.linalg.norm(ORBIT.position_m[3])
    assert radial @ orbit.covariance[3, :3, :3] @ radial == pytest.approx((2 * scale) ** 2)
    np.testing.assert_allclose(orbit.sigmas_rtn_m(), np.tile(SIGMAS[:3] * scale, (6, 1)))


def test_the_files_name_tells_the_object(tmp_path):
    name = "MEME_44001_TESTSAT-7_0610000_Operational_1267056018_UNCLASSIFIED.txt"
    orbit = read_orbit(saved(tmp_path, itc(), name), sat="44001")
    assert_same_orbit(orbit, ORBIT)
    assert orbit.name == "TESTSAT-7"


def test_covariance_may_be_inertial_absent_or_of_no_named_frame(tmp_path):
    inertial = read_orbit(saved(tmp_path, itc(head=f"{HEAD}MEME2000\n")))
    np.testing.assert_allclose(inertial.covariance[4], np.diag(SIGMAS**2), atol=1e-9)
    assert_same_orbit(read_orbit(saved(tmp_path, itc(head="", sigmas=None))), ORBIT)
    orbit, warned = with_warnings(read_orbit, saved(tmp_path, itc(head=HEAD)))
    assert orbit.covariance is None
    assert "names no frame" in warned


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (itc(sigmas=None)[:-40], ":10: a state needs a time and 6 numbers"),
        (itc(sigmas=None)[:-6], ":10: the file seems cut off"),
        (itc().replace("2020061000200", "2020461000200"), ":13: expected a state"),
        (itc().replace("2020061000200", "2020367000200"), ":13: "),
    ],
    ids=range(4),
)
def test_refusals_name_the_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_orbit(saved(tmp_path, text))

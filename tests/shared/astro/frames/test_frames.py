import warnings
from concurrent.futures import ThreadPoolExecutor

import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.frames.earth_orientation import earth_orientation
from orbitwin.astro.frames.transforms import FRAMES, geodetic, parse_frame, rotation, rtn_axes, transform
from orbitwin.astro.time import DAY_NS, SECOND_NS, julian_date, parse_time
from orbitwin.base.errors import DataWarning, InputError

TIMES = np.random.default_rng(1).integers(parse_time("1995-01-01"), parse_time("2026-01-01"), 25)
POSITION = np.array([5102508.958, 6123011.401, 6378136.928])
VELOCITY = np.array([-4743.22016, 790.53650, 5533.75528])


def test_itrf_matches_erfa_without_interpolation():
    measured = earth_orientation(TIMES)
    tt = julian_date(TIMES, "tt")
    ut1 = erfa.taiut1(*julian_date(TIMES, "tai"), measured.ut1_minus_tai_s)
    x, y, _ = erfa.xys06a(*tt)
    x, y = x + measured.nutation_dx_rad, y + measured.nutation_dy_rad
    expected = erfa.c2txy(*tt, *ut1, x, y, measured.pole_x_rad, measured.pole_y_rad)
    assert np.abs(rotation(TIMES, "GCRF", "ITRF") - expected).max() < 1e-10


def test_tod_matches_erfa_to_the_nutation_offsets():
    assert np.abs(rotation(TIMES, "GCRF", "TOD") - erfa.pnm06a(*julian_date(TIMES, "tt"))).max() < 1e-8


def test_the_frame_bias_has_erfas_sign():
    assert np.abs(rotation(0, "GCRF", "EME2000") - erfa.bp00(erfa.DJ00, 0.0)[0]).max() < 1e-11


def test_vallados_worked_example():
    """Vallado's example of 2004-04-06. The tolerance allows for later revisions of UT1."""
    time_ns = parse_time("2004-04-06T07:51:28.386009")
    position = np.array([-1033479.3830, 7901295.2754, 6380356.5958])
    velocity = np.array([-3225.636520, -2872.451450, 5531.924446])
    teme_position, teme_velocity = transform(time_ns, position, velocity, "ITRF", "TEME")
    assert np.linalg.norm(teme_position - [5094180.1621, 6127644.6595, 6380344.5327]) < 0.4
    assert np.linalg.norm(teme_velocity - [-4746.131487, 785.818041, 5531.931288]) < 4e-4


@given(st.sampled_from(FRAMES), st.sampled_from(FRAMES), st.integers(0, 30 * DAY_NS))
def test_round_trip(source, target, time_ns):
    there = transform(time_ns, POSITION, VELOCITY, source, target)
    position, velocity = transform(time_ns, *there, target, source)
    assert np.abs(position - POSITION).max() < 1e-7
    assert np.abs(velocity - VELOCITY).max() < 1e-10


def test_earth_fixed_velocity_is_the_rate_of_position_across_a_leap_second():
    offset_s = np.arange(-3, 4) * 0.5
    time_ns = parse_time("2016-12-31T23:59:60") + (offset_s * SECOND_NS).astype(np.int64)
    line = POSITION + offset_s[:, None] * VELOCITY
    position, velocity = transform(time_ns, line, np.tile(VELOCITY, (7, 1)), "GCRF", "ITRF")
    assert np.abs(position[2:] - position[:-2] - velocity[1:-1]).max() < 1e-4


def test_a_result_depends_on_neither_batch_nor_thread():
    time_ns = TIMES + 100 * DAY_NS
    with ThreadPoolExecutor(4) as pool:
        alone = list(pool.map(lambda instant: rotation(instant, "TEME", "ITRF"), time_ns))
    assert np.array_equal(alone, rotation(time_ns, "TEME", "ITRF"))


def test_beyond_the_table_warns_only_where_it_matters():
    late_ns = parse_time("2060-01-01")
    with pytest.warns(DataWarning, match=r"finals2000A.all runs from 1973-01-02 to 20\d\d.*500 m"):
        rotation(late_ns, "GCRF", "ITRF")
    with warnings.catch_warnings(action="error"):
        rotation(late_ns, "GCRF", "TOD")


def test_shapes_are_checked_before_the_kernel():
    with pytest.raises(ValueError, match="2 instants"):
        transform(TIMES[:2], np.ones((3, 3)), None, "GCRF", "ITRF")
    with pytest.raises(InputError, match="1972"):
        rotation(-(2**62), "GCRF", "ITRF")
    assert transform(TIMES[:0], np.empty((0, 3)), None, "GCRF", "ITRF")[0].shape == (0, 3)


def test_frame_names():
    names = ["itrf-93", "ITRF2020", " j2000", "ICRF", "teme"]
    assert [parse_frame(name) for name in names] == ["ITRF", "ITRF", "EME2000", "GCRF", "TEME"]
    with pytest.raises(InputError, match="EME2000"):
        parse_frame("MCI")


def test_rtn_axes_and_geodetic():
    assert np.allclose(rtn_axes([0, 7e6, 0], [0, 10, 7e3]), [[0, 1, 0], [0, 0, 1], [1, 0, 0]])
    assert np.allclose(geodetic(erfa.gd2gc(1, 0.5, -1.0, 6e5)), (0.5, -1.0, 6e5))

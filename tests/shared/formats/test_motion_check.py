from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orbitwin.astro.constants import EARTH_RATE_RAD_S
from orbitwin.astro.orbits.ephemeris import concatenate
from orbitwin.base.errors import InputError
from orbitwin.formats.orbit_files import read_orbit, read_satellites, write_orbit
from orbitwin.formats.track import Track
from support.formats import instants, orbit_at, with_warnings

MINUTES = np.arange(40) * 60.0
SPIN = np.array([0.0, 0.0, EARTH_RATE_RAD_S])


def in_frame(frame, seconds=MINUTES, **shape):
    return orbit_at(seconds, frame, spin_rad_s=EARTH_RATE_RAD_S * (frame == "ITRF"), **shape)


def tidied(orbit, kind="table"):
    (track, _), said = with_warnings(Track("f", kind, orbit, np.arange(len(orbit)) + 2).tidy, True)
    return track.orbit, said


def with_rows(orbit, rows, velocity_m_s):
    changed = orbit.velocity_m_s.copy()
    changed[rows] = velocity_m_s
    return replace(orbit, velocity_m_s=changed)


@pytest.mark.parametrize("suffix", [".csv", ".oem"])
@pytest.mark.parametrize("rows", [[10], [0], [39], [0, 1], [10, 11, 12], slice(None), slice(0, None, 2)])
def test_zeroed_velocities_are_named_and_do_not_bend_the_orbit(tmp_path, suffix, rows):
    write_orbit(tmp_path / f"a{suffix}", with_rows(in_frame("GCRF"), rows, 0.0))
    orbit, said = with_warnings(read_orbit, tmp_path / f"a{suffix}")
    seconds = np.arange(0, 2340, 10)
    assert "contradict" in said
    assert np.abs(orbit.at(instants(seconds)).position_m - orbit_at(seconds).position_m).max() < 0.01


@pytest.mark.parametrize("row", [0, 17, 39])
@pytest.mark.parametrize("factor", [-1.0, 1e-3, 1.02])
def test_one_wrong_velocity_is_named_by_its_line(row, factor):
    true = in_frame("ITRF")
    orbit, said = tidied(with_rows(true, row, true.velocity_m_s[row] * factor))
    assert said.startswith(f"f:{row + 2}: 1 velocity contradicts")
    assert np.abs(orbit.velocity_m_s - true.velocity_m_s).max() < 1e-3


@pytest.mark.parametrize(("frame", "sign"), [("ITRF", 1), ("GCRF", -1)])
@pytest.mark.parametrize(
    ("step_s", "radius_m"), [(1, 7e6), (60, 7e6), (600, 7e6), (900, 26e6), (900, 42.164e6)]
)
def test_the_earths_rotation_in_the_velocities_is_put_right(frame, sign, step_s, radius_m):
    true = in_frame(frame, np.arange(40) * step_s, radius_m=radius_m)
    orbit, said = tidied(
        replace(true, velocity_m_s=true.velocity_m_s + sign * np.cross(SPIN, true.position_m))
    )
    assert "The Earth's rotation is" in said
    np.testing.assert_allclose(orbit.velocity_m_s, true.velocity_m_s, atol=1e-6)


def test_states_too_far_apart_to_join_are_judged_by_their_momentum():
    true = in_frame("ITRF", np.arange(20) * 1800)
    with pytest.raises(InputError, match="only if they are inertial"):
        tidied(replace(true, velocity_m_s=true.velocity_m_s + np.cross(SPIN, true.position_m)))


@pytest.mark.parametrize(
    ("true", "label", "moves"), [("ITRF", "GCRF", "Earth-fixed"), ("GCRF", "ITRF", "inertial")]
)
def test_positions_that_belie_their_frame_are_named(true, label, moves):
    for orbit in (in_frame(true), replace(in_frame(true), velocity_m_s=None)):
        assert (
            f"given as {label}, but the positions move as in an {moves}"
            in tidied(replace(orbit, frame=label))[1]
        )


@pytest.mark.parametrize(
    ("factor", "name"),
    [(1e-3, "vx_km_s"), (10, "vx_dm_s"), (100, "vx_cm_s"), (3.6, "vx_km_h"), (1e3, "vx_m_s")],
)
def test_another_unit_is_refused_with_the_option_to_type(factor, name):
    true = in_frame("ITRF")
    with pytest.raises(InputError, match=f"--column {name}=HEADING"):
        tidied(replace(true, velocity_m_s=true.velocity_m_s * factor))


@pytest.mark.parametrize("rows", [1, 2, 3])
def test_zeros_with_too_few_positions_to_replace_them_are_refused(rows):
    with pytest.raises(InputError, match=r"f:2: the velocit.* zero"):
        tidied(with_rows(in_frame("GCRF", MINUTES[:rows]), slice(None), 0.0))


def test_a_geostationary_satellite_may_stand_still():
    still = replace(
        in_frame("ITRF"), position_m=np.tile([42_164_172.0, 0, 0], (40, 1)), velocity_m_s=np.zeros((40, 3))
    )
    assert tidied(still)[1] == tidied(still.take(slice(1)))[1] == ""


@pytest.mark.parametrize(
    ("frame", "radius_m", "burn_s", "size_m_s"),
    [
        ("drifting", 42_164_172.0, 165, 0.7),
        ("GCRF", 42e6, 240, 20),
        ("ITRF", 7e6, 40, 30),
        ("GCRF", 7e6, 5, 400),
    ],
)
def test_a_segment_of_two_rows_may_hold_a_burn(frame, radius_m, burn_s, size_m_s):
    coast = in_frame(frame.replace("drifting", "ITRF"), np.array([0.0, burn_s]), radius_m=radius_m)
    if frame == "drifting":  # As a geostationary satellite does over the ground, more slowly than it burns.
        drift_m_s = np.tile([0, 0.05, 0], (2, 1))
        coast = replace(
            coast, position_m=[radius_m, 0, 0] + drift_m_s * [[0], [burn_s]], velocity_m_s=drift_m_s
        )
    gained_m_s = np.array([[0, 0, 0], [0, 0, size_m_s]])
    position_m, velocity_m_s = coast.position_m + gained_m_s * burn_s / 2, coast.velocity_m_s + gained_m_s
    orbit, said = tidied(replace(coast, position_m=position_m, velocity_m_s=velocity_m_s))
    assert said == ""
    assert (orbit.velocity_m_s == velocity_m_s).all()
    with pytest.raises(InputError, match="contradict the positions"):  # The burn must show in the positions.
        tidied(replace(coast, position_m=position_m - 3 * gained_m_s * burn_s, velocity_m_s=velocity_m_s))


@pytest.mark.parametrize(("radius_m", "step_s"), [(7e6, 60), (42e6, 300)])
@pytest.mark.parametrize("factors", [(-1, 10), (1e-3, 2), (3.28, -1), (0.9, 1.1)])
def test_two_wrong_velocities_do_not_pass_for_a_burn(radius_m, step_s, factors):
    true = in_frame("GCRF", np.array([0.0, step_s]), radius_m=radius_m)
    with pytest.raises(InputError, match="velocities"):
        tidied(replace(true, velocity_m_s=true.velocity_m_s * np.array(factors)[:, None]))


@settings(max_examples=60, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    step_s=st.sampled_from([0.1, 1, 10, 60, 300, 600, 900, 3000]),
    shape=st.sampled_from([(6.7e6, 0.0), (7.5e6, 0.1), (24.4e6, 0.73), (26.6e6, 0.01), (42.164e6, 0.0)]),
    frame=st.sampled_from(["ITRF", "GCRF"]),
    noise_m=st.sampled_from([0, 3, 30]),
    rows=st.sampled_from([4, 12, 200]),
)
def test_noise_outliers_and_gaps_raise_no_alarm(seed, step_s, shape, frame, noise_m, rows):
    random = np.random.default_rng(seed)
    seconds = random.uniform(-3e3, 3e3) + np.cumsum(random.choice([1, 1, 1, 1, 2, 9], rows)) * step_s
    true = in_frame(frame, seconds, radius_m=shape[0], eccentricity=shape[1])
    position_m = true.position_m + random.normal(0, noise_m, (rows, 3))
    position_m[random.choice(rows, rows // 12)] += random.normal(0, 30e3, (rows // 12, 3))
    noisy = replace(
        true,
        position_m=position_m,
        velocity_m_s=true.velocity_m_s + random.normal(0, noise_m / 100, (rows, 3)),
    )
    orbit, said = tidied(noisy)
    assert said == ""
    assert (orbit.velocity_m_s == noisy.velocity_m_s).all()


@pytest.mark.parametrize("burn_s", [0.0, 20.0, 1200.0, 1230.0])
def test_a_large_unmarked_burn_raises_no_alarm(burn_s):
    # Both orbits pass the same perigee at time zero, where their speeds differ by 72 m/s.
    seconds = MINUTES - burn_s - 1e-3 * (burn_s == 1200)
    before = orbit_at(seconds[seconds < 0])
    after = orbit_at(seconds[seconds >= 0], radius_m=7e6 / 0.981, eccentricity=0.019)
    assert tidied(concatenate([before, after]))[1] == ""


@pytest.mark.parametrize("pattern", ["ccsds/ISS*", "grace-b/*.csv", "geo/*970000*", "leo/S1A*", "leo/GFZ*"])
def test_flown_files_raise_no_alarm(flight_data, pattern):
    for path in flight_data.glob(pattern):
        assert with_warnings(read_satellites, path)[1] == ""

import numpy as np
import pytest

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS
from orbitwin.messages.orbit import Orbit
from orbitwin.messages.subjects import TRUE_ORBIT
from orbitwin.runtime.report.coastlines import coastlines_deg
from orbitwin.runtime.report.ground_track import last_day_deg
from support.made_messages import recording_of
from support.operations import START_NS

CAPES_DEG = {"Agulhas": (20.0, -34.8), "York": (142.5, -10.7), "Cod": (-70.0, 41.7)}


@pytest.mark.parametrize("cape", CAPES_DEG)
def test_the_coast_passes_a_cape(cape):
    assert np.linalg.norm(np.vstack(coastlines_deg()) - CAPES_DEG[cape], axis=1).min() < 0.5


def test_no_coast_is_drawn_across_the_map():
    assert max(np.abs(np.diff(line[:, 0])).max() for line in coastlines_deg()) < 30


def test_the_track_is_over_the_turning_earth(tmp_path):
    time_ns = START_NS + np.arange(40) * 300 * SECOND_NS
    position_m = np.tile([0, -42_164e3, 0], (len(time_ns), 1))
    states = Ephemeris(time_ns, position_m, 0 * position_m, "ITRF").to_frame("GCRF")
    orbit = Orbit(time_ns=time_ns, position_gcrf_m=states.position_m, velocity_gcrf_m_s=states.velocity_m_s)
    _, track_deg = last_day_deg(recording_of(tmp_path / "made.mcap", [{TRUE_ORBIT.name: orbit}]))
    np.testing.assert_allclose(track_deg, [[-90, 0]] * 196, atol=1e-4)

import re

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.orbits.ephemeris import Ephemeris
from support.formats import instants, kepler, with_warnings


@given(st.floats(6.8e6, 9e6), st.floats(0.0, 0.8), st.floats(60, 1200), st.floats(0, 1), st.booleans())
def test_an_error_over_the_stated_size_is_never_silent(perigee_m, eccentricity, step_s, phase, velocities):
    shape = {"radius_m": perigee_m / (1 - eccentricity), "eccentricity": eccentricity}
    seconds = (np.arange(-20, 20) + phase) * step_s
    position_m, velocity_m_s = kepler(seconds, **shape)
    orbit = Ephemeris(instants(seconds), position_m, velocity_m_s if velocities else None, "GCRF")
    wanted_s = np.linspace(seconds[0], seconds[-1], 500)
    wanted_s = wanted_s[orbit.covers(instants(wanted_s))]
    between, said = with_warnings(orbit.at, instants(wanted_s))
    error_m = np.linalg.norm(between.position_m - kepler(wanted_s, **shape)[0], axis=1).max(initial=0)
    if not said:
        assert error_m < 3
        return
    size, unit = re.search(r"up to about ([\d.e+]+) (k?m)", said).groups()
    assert 1 / 5 < float(size) * (1000 if unit == "km" else 1) / error_m < 5

import numpy as np
import pytest

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.orbits.hill import shift_gcrf_m, shift_rtn_m
from orbitwin.astro.propagation.propagator import OrbitState, ThrustArc, advance
from orbitwin.astro.time import SECOND_NS
from orbitwin.scenario.nominal import initial_state
from support.operations import HOUR_NS, ORBIT, START_NS

MOTION_RAD_S = 2 * np.pi * 207 / (14 * 86400)


@pytest.mark.parametrize("dv_rtn_m_s", [(0, 0.08, 0), (0.05, -0.02, 0.1)])
def test_the_linear_shift_matches_a_propagated_burn(dv_rtn_m_s):
    start = OrbitState(START_NS, *initial_state(ORBIT, START_NS))
    time_ns = START_NS + np.array([1, 5, 12]) * HOUR_NS
    coast = advance(start, time_ns, Forces.gravity_only(8))
    burnt = advance(
        start, time_ns, Forces.gravity_only(8), [ThrustArc(START_NS, START_NS + SECOND_NS, dv_rtn_m_s)]
    )
    shifts_m = shift_rtn_m(dv_rtn_m_s, (time_ns - START_NS) / SECOND_NS, MOTION_RAD_S)
    for row, moved_m in enumerate(burnt.position_m - coast.position_m):
        (linear_m,) = shift_gcrf_m(coast.position_m[row], coast.velocity_m_s[row], shifts_m[row : row + 1])
        assert np.linalg.norm(linear_m - moved_m) < 0.01 * np.linalg.norm(moved_m) + 3

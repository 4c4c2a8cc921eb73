"""Between contacts the estimate goes on through the burns that the spacecraft has announced."""

import numpy as np

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.messages.subjects import CONTACTS, ESTIMATES, TRUE_BURNS, TRUE_ORBIT
from orbitwin.roles.harness import step_scenario
from orbitwin_services.ekf_od.report import state_errors


def test_a_burn_that_is_released_and_flown_out_of_contact_is_in_the_estimate():
    run = step_scenario(
        "alos2",
        "run={days=1.7, window_s=1800}",
        "plant={degree=8, offset={inclination_m=330}}",
        "ekf_od.degree=8",
        "link.stations=[{latitude_deg=35.2, longitude_deg=50}]",
    )
    contacts, estimates = run.read(CONTACTS), run.read(ESTIMATES)
    burn = max(run.read(TRUE_BURNS).burns, key=lambda one: np.linalg.norm(one.dv_rtn_m_s))
    window_ns = run.clock.window_ns
    assert np.abs(contacts.end_ns - burn.time_ns).min() > 2 * window_ns
    after = estimates.select(
        (estimates.time_ns > burn.time_ns) & (estimates.time_ns < burn.time_ns + window_ns)
    )
    normal = rtn_axes(after.position_gcrf_m, after.velocity_gcrf_m_s)[:, 2]
    error_m_s = np.sum(normal * state_errors(after, run.read(TRUE_ORBIT))[:, 3:], axis=1)
    assert np.abs(error_m_s).max() < 0.1 * abs(burn.dv_rtn_m_s[2])

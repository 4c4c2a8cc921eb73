"""The HEO mission at first apogee, against the filter's own sigmas. The paper's figures are no limits."""

import numpy as np
import pytest
from scipy.stats import chi2

from support.determination import TRUE_SRP_M2_KG, apogee_figures, astro_g_to_apogee

SEEDS = 30
NEES_BAND = chi2.ppf([0.025, 0.975], 6 * SEEDS) / SEEDS
GPS_ALONE = ("accelerometer=false",)


@pytest.mark.parametrize("factor", [2, pytest.param(5, marks=pytest.mark.long), 10])
@pytest.mark.parametrize(("sensors", "measured_m"), [((), 0.43), (GPS_ALONE, 3.6)])
def test_apogee_error_and_its_covariance(factor, sensors, measured_m):
    runs = astro_g_to_apogee(f"ekf_od.srp_m2_kg={factor * TRUE_SRP_M2_KG}", *sensors, seeds=SEEDS)
    error_m, mean_nees = apogee_figures(runs)
    assert error_m == pytest.approx(measured_m, rel=0.2)
    assert NEES_BAND[0] < mean_nees < NEES_BAND[1]
    drag_scale = np.concatenate([estimates.drag_scale for estimates, _ in runs])
    assert 0.3 < drag_scale.min() < drag_scale.max() < 2
    assert np.mean([estimates.srp_scale[-1] for estimates, _ in runs]) == pytest.approx(1 / factor, rel=0.05)


@pytest.mark.xfail(strict=True, reason="3.6 m: fixes every 10 s below 3,000 km support only 4.2 m (1 sigma)")
def test_gps_alone_reaches_the_goal_of_3_m():
    assert apogee_figures(astro_g_to_apogee(*GPS_ALONE, seeds=SEEDS))[0] <= 3.0


def test_in_the_hard_world_the_accelerometer_still_helps_and_the_filter_is_honest():
    (both_m, mean_nees), (alone_m, _) = (
        apogee_figures(astro_g_to_apogee(*sensors, seeds=10, world="astro-g")) for sensors in ((), GPS_ALONE)
    )
    assert both_m < alone_m / 2
    assert 3 < mean_nees < 9


def test_estimating_the_accelerometer_bias_keeps_the_covariance_honest():
    biased = "accelerometer.bias_m_s2=[2e-8, 2e-8, 2e-8]", "accelerometer.bias_rate_m_s3=[2e-12, 0, -2e-12]"
    modelled = "ekf_od.accelerometer={bias_sigma_m_s2=2e-8, drift_sigma_m_s3=2e-12}"
    assert apogee_figures(astro_g_to_apogee(*biased, seeds=5))[1] > 100
    assert apogee_figures(astro_g_to_apogee(*biased, modelled, seeds=5))[1] < 12


def test_a_body_that_keeps_to_the_orbit_axes_does_as_well():
    error_m, mean_nees = apogee_figures(
        astro_g_to_apogee("accelerometer.axes=RTN", "ekf_od.accelerometer.axes=RTN", seeds=5)
    )
    assert error_m < 0.7
    assert mean_nees < 12

"""Surfaces, wheels, mechanisms, accelerometers and sensors, against closed forms."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from orbitwin.astro.constants import SOLAR_PRESSURE_N_M2
from orbitwin.messages.attitude import TICK_S
from orbitwin_services.plant_sim.attitude import accelerometers
from orbitwin_services.plant_sim.attitude.loop import Spacecraft
from orbitwin_services.plant_sim.attitude.settings import Accelerometers, AttitudeSettings
from support.attitude import ORBIT_RAD_S, QUIET, error_deg, fly, in_empty_space, in_orbit

INERTIA_KG_M2 = 2000.0
ADRIFT = {"max_torque_n_m": 0, "max_dipole_a_m2": 0}
HELD = {"max_dipole_a_m2": 0}
PLATE = {"mount": "body", "area_m2": 10, "normal": [0, 0, 1], "centre_m": [0, 3, 0], "reflectivity": 0.3}
PANEL = {"mount": "paddle", "axis": [1, 0, 0], "inertia_kg_m2": 900, "frequency_hz": 0.2}


def rigid(**changes):
    base = {"sensors": QUIET["sensors"], "drive": {"law": "stopped"}, "gravity_gradient": False}
    return AttitudeSettings.model_validate(base | changes)


def torque_n_m(history):
    return INERTIA_KG_M2 * np.diff(history.rate_rad_s, axis=0) / TICK_S


def test_sunlight_presses_on_a_plate_until_the_shadow():
    settings = rigid(wheels=ADRIFT, surfaces={"plate": PLATE})
    reference, environment = in_orbit(settings, 80, np.pi + 1580 * ORBIT_RAD_S)
    torque = torque_n_m(fly(settings, reference, environment))
    sun = Rotation.from_quat(reference.quaternion_gcrf[0]).inv().apply(environment.sun[0])
    absorbed, mirrored = 0.7 * sun, 0.3 * 2 * sun[2] * np.array([0, 0, 1])
    in_may = 1.0074**-2
    force_n = -SOLAR_PRESSURE_N_M2 * in_may * 10 * abs(sun[2]) * (absorbed + mirrored)
    assert environment.sunlit_fraction[[0, -1]].tolist() == [1, 0]
    assert torque[0] == pytest.approx(np.cross([0, 3, 0], force_n), rel=2e-3, abs=1e-9)
    assert np.abs(torque[-1]).max() < 1e-4 * np.abs(torque[0]).max()


def test_the_air_presses_on_the_area_that_meets_it():
    settings = rigid(wheels=ADRIFT, surfaces={"plate": PLATE})
    reference, environment = in_empty_space(1)
    environment.wind_pa[:] = 1e-4 * np.array([0.8, 0, 0.6])
    force_n = -2.2 * 10 * 0.6 * environment.wind_pa[0]
    assert torque_n_m(fly(settings, reference, environment))[0] == pytest.approx(np.cross([0, 3, 0], force_n))


def test_friction_hands_an_idle_wheels_momentum_to_the_body():
    settings = rigid(wheels=ADRIFT | {"dry_friction_n_m": 0.005, "viscous_friction_per_s": 2e-3})
    history = fly(settings, *in_empty_space(100), wheels_n_m_s=(0, 0, 8))
    floor_n_m_s = 2 * 0.005 / 2e-3  # Both wheels of the pair turn the same way.
    expected = (8 + floor_n_m_s) * np.exp(-2e-3 * TICK_S * np.arange(1000)) - floor_n_m_s
    assert history.wheels_n_m_s[:, 2] == pytest.approx(expected, rel=1e-4)
    assert INERTIA_KG_M2 * history.rate_rad_s[:, 2] == pytest.approx(8 - expected, abs=1e-3)


def test_imbalance_shakes_the_body_at_the_rotors_speed():
    """A rate of imbalance x speed / inertia, from each wheel of the pair, whatever the speed."""
    history = fly(
        rigid(wheels=ADRIFT | {"imbalance_kg_m2": 1e-3}), *in_empty_space(20), wheels_n_m_s=(0, 0, 1)
    )
    speed_rad_s = 0.5 / 0.1
    expected_rad_s = 2 * 1e-3 * speed_rad_s / INERTIA_KG_M2 * np.sin(speed_rad_s * TICK_S * np.arange(200))
    assert np.abs(history.rate_rad_s[:, 0] - expected_rad_s).max() < 0.02 * expected_rad_s.max()


def test_the_mirror_turns_a_free_body_back_by_their_inertias_ratio():
    reference, environment = in_empty_space(40)
    settings = rigid(wheels=ADRIFT, mirror={"active": True, "dwell_s": 1e9})
    roll_deg = error_deg(reference, fly(settings, reference, environment))[-1, 0]
    assert roll_deg == pytest.approx(-22 * 0.5 / INERTIA_KG_M2, rel=1e-3)


@pytest.mark.parametrize("part", ["mirror", "relay_drive"])
def test_cooperative_control_takes_up_a_mechanisms_momentum(part):
    """With the inertia on board a tenth wrong, about a tenth of the error is left."""
    gimbal = {"mount": "body", "inertia_kg_m2": 30, "frequency_hz": 3, "damping_ratio": 0.05}
    modes = {name: gimbal | {"axis": axis} for name, axis in zip("xyz", np.eye(3).tolist(), strict=True)}
    driven = {"modes": list(modes), "longitude_deg": 150} if part == "relay_drive" else {}
    worst_deg = []
    for cooperative in (False, True):
        moving = {part: driven | {"active": True, "cooperative": cooperative}}
        settings = rigid(modes=modes, wheels=HELD, onboard={"inertia_scale": 0.9}, **moving)
        reference, environment = in_orbit(settings, 300)
        worst_deg.append(np.abs(error_deg(reference, fly(settings, reference, environment))).max())
    assert worst_deg[0] > 1e-3 and 0.07 < worst_deg[1] / worst_deg[0] < 0.15


def test_the_accelerometers_feel_thrust_and_the_paddles_ringing():
    """A step of acceleration on a hinged mass: it first stays behind, and overshoots to twice the step."""
    mode = PANEL | {"boundary": "clamped", "damping_ratio": 0, "arm_m": [0, 5, 0]}
    settings = rigid(wheels=ADRIFT, modes={"panel": mode}, inertia_kg_m2=(1e9 * np.eye(3)).tolist())
    reference, environment = in_empty_space(20)
    environment.thrust_m_s2[:] = 0, 0, 0.004
    history = fly(settings, reference, environment)
    fitted = Accelerometers(paddle_position_m=5, noise_m_s2=0)
    random = np.random.default_rng(1)
    felt = accelerometers.felt(
        fitted, Spacecraft(settings), history, environment.thrust_m_s2, None, np.empty(0), random
    )
    middle_s = (np.arange(1, 200) - 0.5) * TICK_S
    assert felt.paddle_m_s2[1:, 2] == pytest.approx(
        0.004 * (1 - np.cos(2 * np.pi * 0.2 * middle_s)), abs=1e-5
    )
    assert felt.body_m_s2[1:, 2] == pytest.approx(0.004, abs=1e-7)


def test_the_sun_blinds_the_star_tracker_and_the_gyros_bias_then_turns_the_body():
    sensors = QUIET["sensors"] | {"star_heads": [[0, 0, -1]], "gyro_bias_deg_h": [0, 0, 0.36]}
    settings = rigid(wheels=HELD, sensors=sensors)
    reference, environment = in_empty_space(1000, sunrise_s=0)
    history = fly(settings, reference, environment)
    assert not history.has_star_fix.any()
    assert error_deg(reference, history)[-1, 2] == pytest.approx(-0.1, rel=1e-3)
    assert fly(settings, *in_empty_space(10)).has_star_fix.sum() == 10


def test_a_head_is_blind_near_the_earths_limb():
    """From 692 km the limb is 64.4 deg off the nadir, and the default exclusion is 25 deg."""
    for off_nadir_deg, sees in ((88, False), (91, True)):
        head = [0, np.sin(np.radians(off_nadir_deg)), np.cos(np.radians(off_nadir_deg))]
        settings = rigid(sensors={"star_heads": [head], "sun_exclusion_deg": 0})
        assert fly(settings, *in_orbit(settings, 5)).has_star_fix.any() == sees

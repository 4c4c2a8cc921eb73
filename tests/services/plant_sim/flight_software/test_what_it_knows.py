"""The flight software learns of the truth only through its sensors."""

import numpy as np
import pytest

from orbitwin_services.plant_sim.attitude.loop import Spacecraft
from support.attitude import ORBIT_RAD_S, fly, in_orbit, paddle_settings

FLYING = {"feed_forward": {"active": True}, "feedback": {"law": "wideband"}, "relay_drive": {"active": True}}
BEFORE_ECLIPSE_RAD = np.pi + 1550 * ORBIT_RAD_S


def commands(settings, reference, environment):
    history = fly(settings, reference, environment)
    return np.column_stack([history.wheel_command_n_m, history.dipole_command_a_m2, history.paddle_angle_rad])


def first_difference(changes):
    """Return the first tick in which a command differs."""
    usual = paddle_settings(FLYING)
    reference, environment = in_orbit(usual, 120, BEFORE_ECLIPSE_RAD)
    differs = commands(usual, reference, environment) != commands(
        paddle_settings(FLYING, changes), reference, environment
    )
    assert differs.any()
    return int(np.argmax(differs.any(axis=1)))


def modes_with(name, **changes):
    modes = {key: mode.model_dump() for key, mode in paddle_settings().modes.items()}
    return {"modes": modes | {name: modes[name] | changes}}


@pytest.mark.parametrize(
    "changes",
    [
        {"inertia_kg_m2": [[20000, 0, 300], [0, 17000, 1400], [300, 1400, 16000]]},
        modes_with("paddle_bending_1", frequency_hz=0.06),
        modes_with("relay_antenna", inertia_kg_m2=200),
        {"mirror": {"inertia_kg_m2": 1}},
        {"snap": {"temperature_difference_k": 50, "time_constant_s": 20}},
        {"wheels": {"viscous_friction_per_s": 1e-3}},
    ],
)
def test_a_true_parameter_changes_no_command_before_the_body_has_moved(changes):
    assert first_difference(changes) >= 1
    usual, other = Spacecraft(paddle_settings(FLYING)), Spacecraft(paddle_settings(FLYING, changes))
    np.testing.assert_equal((other.software, other.mechanisms), (usual.software, usual.mechanisms))


@pytest.mark.parametrize("snap", [{"temperature_difference_k": 50}, {"time_constant_s": 20}])
def test_a_different_snap_changes_no_command_until_the_sun_has_come_and_the_gyro_has_felt_it(snap):
    settings = paddle_settings(FLYING)
    reference, environment = in_orbit(settings, 120, np.pi + 3620 * ORBIT_RAD_S)
    sunrise = int(np.argmax(environment.sunlit_fraction > 0))
    other = paddle_settings(FLYING, snap=snap)
    differs = (commands(settings, reference, environment) != commands(other, reference, environment)).any(
        axis=1
    )
    assert sunrise > 100 and sunrise < np.argmax(differs) <= sunrise + 3


def test_the_true_sun_reaches_no_command_in_the_dark():
    settings = paddle_settings(FLYING)
    reference, environment = in_orbit(settings, 60, np.pi + 2500 * ORBIT_RAD_S)
    usual = commands(settings, reference, environment)
    assert not environment.sunlit_fraction.any()
    environment.sun[1:] *= -1  # The first sets where the paddle starts.
    assert np.array_equal(commands(settings, reference, environment), usual)


def test_a_wrong_nominal_value_changes_the_commands_at_once():
    assert first_difference({"onboard": {"inertia_scale": 1.1}}) == 0

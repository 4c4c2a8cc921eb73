"""The flexible body against conservation laws, closed forms and scipy's integrators."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from scipy.integrate import solve_ivp
from scipy.signal import find_peaks
from scipy.spatial.transform import Rotation

from orbitwin.base.errors import InputError
from orbitwin.messages.attitude import TICK_S
from orbitwin_services.attitude_reference.statistics import Spectrum
from orbitwin_services.plant_sim.attitude import dynamics, loop
from orbitwin_services.plant_sim.attitude.environment import draw_noise
from orbitwin_services.plant_sim.attitude.loop import Spacecraft
from orbitwin_services.plant_sim.attitude.settings import AttitudeSettings
from orbitwin_services.plant_sim.attitude.structure import Structure
from support.attitude import (
    ORBIT_RAD_S,
    QUIET,
    error_deg,
    fly,
    in_empty_space,
    in_orbit,
    paddle_settings,
    stability_deg,
)

NO_OUTSIDE_TORQUE = {
    "gravity_gradient": False,
    "wheels": {"max_dipole_a_m2": 0, "imbalance_kg_m2": 0},
    "surfaces": {},
    "mirror": {"active": False},
    "snap": {"tilts_modes": False},
}
ADRIFT = {"wheels": {"max_torque_n_m": 0, "max_dipole_a_m2": 0}, "drive": {"law": "stopped"}}
DIAGONAL = {"inertia_kg_m2": np.diag([18000, 15000, 18000]).tolist()}
BENDING = {
    "mount": "paddle",
    "axis": [1, 0, 0],
    "inertia_kg_m2": 28193,
    "frequency_hz": 0.05,
    "snap_share": 1,
}
TORSION = {"mount": "paddle", "axis": [0, 1, 0], "inertia_kg_m2": 175, "frequency_hz": 0.5}


def rows(record, part):
    return type(record)(*(np.ascontiguousarray(column[part]) for column in record))


@pytest.mark.parametrize(("model", "seconds"), [("reduced", 3000), ("full", 200)])
def test_momentum_is_conserved_without_outside_torques(model, seconds):
    """The wheels, the drive, the snap and the antennas all work, and only pass momentum about."""
    changes = {"drive": {"law": "randomised", "model": model}, "relay_drive": {"active": True}}
    config = paddle_settings(NO_OUTSIDE_TORQUE, changes, background_torque_n_m=[0, 0, 0])
    command, environment = in_orbit(config, seconds, np.pi + 1900 * ORBIT_RAD_S)
    noise = draw_noise(config, environment, 0, np.random.default_rng(1))
    spacecraft = Spacecraft(config)
    state = spacecraft.start(command, environment)
    state.motion[dynamics.MOMENTUM : dynamics.HEAT] += [3.0, 0.0, -4.0] * 2  # Wheels spun up.
    totals, wheels = [], []
    for part in np.split(np.arange(len(noise.drive_dither)), 20):
        motion = state.motion.copy()
        history = spacecraft.fly(state, rows(command, part), rows(environment, part), rows(noise, part))
        axes = spacecraft.structure.axes_body(history.paddle_angle_rad[0])
        parts_n_m_s = axes.T @ motion[dynamics.FIRST_MODE + 1 :: 2] + history.wheels_n_m_s[0]
        if model == "full":
            train = spacecraft.body.train
            pinion_n_m_s = (
                motion[dynamics.PINION_MOMENTUM] - train.pinion_coupling_kg_m2 * history.rate_rad_s[0, 1]
            )
            parts_n_m_s[1] += pinion_n_m_s * train.pinion_coupling_kg_m2 / train.pinion_kg_m2
        body_n_m_s = spacecraft.structure.rigid_kg_m2 @ history.rate_rad_s[0] + parts_n_m_s
        totals.append(Rotation.from_quat(history.quaternion_gcrf[0]).apply(body_n_m_s))
        wheels.append(history.wheels_n_m_s[0])
    assert environment.sunlit_fraction.min() == 0.0 and np.ptp(wheels, axis=0).max() > 1.0
    assert np.ptp(totals, axis=0).max() < 1e-10


def test_a_tumble_matches_the_equations_in_accelerations():
    """Euler's equation with hybrid coordinates, which shares no state variable with ours but the rate."""
    config = paddle_settings(QUIET, ADRIFT)
    structure = Structure.of(config)
    kick_n_m_s = np.array([900.0, -400.0, 600.0])
    history = fly(config, *in_empty_space(30), kick_n_m_s=kick_n_m_s)

    coupling = structure.inertia_kg_m2[:, None] * structure.axes_body(0.0)
    total = structure.total_kg_m2(0.0)
    mass = np.block([[total, coupling.T], [coupling, np.diag(structure.inertia_kg_m2)]])

    def slope(_, y, torque):
        rate, speed, deflection = y[:3], *np.split(y[3:], 2)
        spring = structure.stiffness_n_m_rad * deflection + structure.damping_n_m_s * speed
        forces = np.concatenate([torque - np.cross(rate, total @ rate + coupling.T @ speed), -spring])
        return np.concatenate([np.linalg.solve(mass, forces), speed])

    tight = {"method": "DOP853", "rtol": 1e-9, "atol": 1e-12}
    at_rest = np.zeros(3 + 2 * len(coupling))
    kicked = solve_ivp(slope, (0, TICK_S), at_rest, args=(kick_n_m_s / TICK_S,), **tight).y[:, -1]
    time_s = np.arange(1, 300) * TICK_S
    expected = solve_ivp(slope, time_s[[0, -1]], kicked, t_eval=time_s, args=(np.zeros(3),), **tight).y[:3].T
    assert np.abs(history.rate_rad_s[1:] - expected).max() < 5e-4 * np.abs(expected).max()


@pytest.mark.parametrize("controlled", [False, True])
def test_the_snap_matches_the_transfer_function(controlled):
    wheels = {"wheels": {"max_torque_n_m": float(controlled)}}
    config = paddle_settings(QUIET, ADRIFT, DIAGONAL, wheels, modes={"bending": BENDING})
    command, environment = in_empty_space(300, sunrise_s=10)
    history = fly(config, command, environment)

    body, paddle = 18000.0, 28193.0
    clamped = 2 * np.pi * 0.05 / np.sqrt(1 + paddle / body)
    spring = np.array([0.0, 2 * 0.005 * clamped, clamped**2])
    denominator = np.array([1.0, 0.0, 0.0]) + spring * (body + paddle) / body
    time_s = np.arange(3000) * TICK_S
    final_rad = -1e-6 * 11 * config.snap.temperature_difference_k / (2 * 0.025)
    bend_rad = final_rad * -np.expm1(-np.maximum(time_s - 10, 0) / 40)
    torque_n_m = np.append(-np.diff(history.wheels_n_m_s[:, 0]) / TICK_S, 0.0)
    from_bend = signal.lsim((-paddle / body * spring[1:], denominator), bend_rad, time_s)[1]
    of_torque = ((np.array([1.0, 0.0, 0.0]) + spring) / body, np.append(denominator, [0.0, 0.0]))
    from_torque = signal.lsim(of_torque, torque_n_m, time_s, interp=False)[1]

    roll_deg = error_deg(command, history)[:, 0]
    assert np.abs(roll_deg).max() > 0.05
    assert np.abs(roll_deg - np.degrees(from_bend + from_torque)).max() < 1e-5


def test_the_free_spacecraft_rings_at_the_configured_modes():
    """A mode's frequency is set as its mean over the paddle's turn, in which it moves by up to 2%."""
    config = paddle_settings(QUIET, ADRIFT)
    history = fly(config, *in_empty_space(420), kick_n_m_s=(1e-3, 1e-3, 1e-3))
    spectrum = Spectrum()
    spectrum.add(history.rate_rad_s[1:])
    peaks = [find_peaks(np.log(density), prominence=3)[0] for density in spectrum.density.T]
    peaks_hz = spectrum.frequency_hz[np.concatenate(peaks)]
    for hz in (0.05, 0.2, 0.3, 0.5, 1.5, 2.5, 3.5, 4):
        assert np.abs(peaks_hz - hz).min() < max(0.02 * hz, 0.0013)
    assert np.abs(peaks_hz - 2).min() > 0.2


@settings(max_examples=25, deadline=None)
@given(st.floats(0.02, 5), st.floats(1, 50000), st.sampled_from(["free", "clamped"]))
def test_one_mode_has_the_closed_form_frequency(frequency_hz, inertia_kg_m2, boundary):
    mode = TORSION | {"frequency_hz": frequency_hz, "inertia_kg_m2": inertia_kg_m2, "boundary": boundary}
    structure = Structure.of(AttitudeSettings(**DIAGONAL, modes={"only": mode}))
    clamped_hz, free_hz = structure.clamped_rad_s[0] / (2 * np.pi), structure.free_frequencies_hz()[0]
    assert free_hz == pytest.approx(clamped_hz * np.sqrt(1 + inertia_kg_m2 / 15000))
    assert {"free": free_hz, "clamped": clamped_hz}[boundary] == pytest.approx(frequency_hz)


def test_the_snap_turns_from_roll_to_yaw_with_the_paddle():
    config = paddle_settings(QUIET, ADRIFT, DIAGONAL, modes={"bending": BENDING})
    command, environment = in_empty_space(40, sunrise_s=1)
    environment.sun[:] = [-np.sin(1.0), 0.0, -np.cos(1.0)]
    roll, _, yaw = error_deg(command, fly(config, command, environment))[-1]
    assert yaw / roll == pytest.approx(-np.tan(1.0), rel=1e-4)


def test_gravity_gradient_gives_the_pitch_libration():
    inertia = {"inertia_kg_m2": np.diag([3000, 4000, 1500]).tolist()}
    config = paddle_settings(QUIET, ADRIFT, inertia, modes={})
    command, environment = in_orbit(config, 6000)
    pitch_rad = np.radians(
        error_deg(command, fly(config, command, environment, kick_n_m_s=(0, 0.01, 0)))[:, 1]
    )
    libration_rad_s = ORBIT_RAD_S * np.sqrt(3 * (3000 - 1500) / 4000)
    amplitude_rad = 0.01 / 4000 / libration_rad_s
    expected_rad = amplitude_rad * np.sin(libration_rad_s * (np.arange(60000) - 0.5) * TICK_S)
    assert np.abs(pitch_rad - expected_rad).max() < 1e-3 * amplitude_rad


def test_the_full_drive_agrees_with_the_reduced_one():
    pitch_deg = {}
    for model in ("reduced", "full"):
        config = paddle_settings(QUIET, drive={"law": "randomised", "model": model})
        command, environment = in_orbit(config, 400)
        pitch_deg[model] = stability_deg(command, fly(config, command, environment))[1500:, 1]
    assert pitch_deg["reduced"].max() > 2e-4
    assert not np.array_equal(pitch_deg["full"], pitch_deg["reduced"])
    assert np.abs(pitch_deg["full"] - pitch_deg["reduced"]).max() < 0.03 * pitch_deg["reduced"].max()


def test_a_motor_too_weak_for_its_load_loses_steps_in_the_full_drive():
    """With the shaft stalled, the paddle hands its momentum to the body."""
    drive = {"law": "constant", "model": "full", "gearing": {"holding_torque_n_m": 1e-4}}
    config = paddle_settings(QUIET, ADRIFT, DIAGONAL, modes={"torsion": TORSION}, drive=drive)
    history = fly(config, *in_empty_space(20))
    assert history.rate_rad_s[:, 1].mean() == pytest.approx(np.radians(0.06) * 175 / 15175, rel=0.03)


def test_a_constant_pulse_rate_cannot_ring_the_torsion_mode():
    config = paddle_settings(QUIET, DIAGONAL, modes={"torsion": TORSION}, drive={"law": "constant"})
    command, environment = in_empty_space(1500)
    assert stability_deg(command, fly(config, command, environment))[-1000:, 1].max() < 5e-8


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"inertia_kg_m2": [[1, 2, 0], [0, 1, 0], [0, 0, 1]]}, "symmetric"),
        ({"inertia_kg_m2": [[1, 2, 0], [2, 1, 0], [0, 0, 1]]}, "principal moments"),
        ({"modes": {"a": TORSION | {"axis": [0, 0, 0]}}}, "give a direction"),
        ({"roll_excitation": {"mode": "radar"}}, "radar_antenna"),
    ],
)
def test_an_impossible_spacecraft_is_refused(changes, words):
    with pytest.raises(ValueError, match=words):
        paddle_settings(changes)


def test_default_settings_need_no_second_compilation():
    for config in (
        AttitudeSettings(),
        AttitudeSettings(**AttitudeSettings().model_dump()),
        paddle_settings(),
    ):
        fly(config, *in_empty_space(1))
    assert len(loop._fly.signatures) == 1


def test_gearing_softer_than_the_paddle_is_refused():
    with pytest.raises(InputError, match="stiffness_n_m_rad is too low"):
        Spacecraft(paddle_settings(drive={"model": "full", "gearing": {"stiffness_n_m_rad": 10}}))

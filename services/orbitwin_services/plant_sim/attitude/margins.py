"""Stability margins of the sampled three-axis loop, linearised about a body at rest."""

import numpy as np
from numpy.typing import NDArray

from orbitwin.base.arrays import Floats
from orbitwin.messages.attitude import AXES, TICK_S, LoopMargins
from orbitwin_services.plant_sim.attitude.settings import AttitudeSettings
from orbitwin_services.plant_sim.attitude.structure import PADDLE_ANGLES_RAD, Structure
from orbitwin_services.plant_sim.flight_software.feedback import FeedbackGains, control_law
from orbitwin_services.plant_sim.flight_software.settings import FeedbackLaw

Complexes = NDArray[np.complex128]
# A mode with no damping has its poles on the unit circle, to within rounding.
_STABLE_RADIUS = 1.0 + 1e-9


def loop_margins(
    settings: AttitudeSettings, structure: Structure, nominal_kg_m2: Floats
) -> tuple[LoopMargins, ...]:
    """Return the margins of the two flown laws and the one in force, the worst over the paddle's turn."""
    plants = [_sampled_plant(structure, angle) for angle in PADDLE_ANGLES_RAD]
    frequency_hz = _frequencies_hz(settings, plants)
    responses = np.array([_plant_response(structure, angle, frequency_hz) for angle in PADDLE_ANGLES_RAD])
    margins = []
    names: tuple[FeedbackLaw, ...] = ("initial", "updated", settings.feedback.law)
    for name in dict.fromkeys(names):
        law = control_law(settings.feedback, name, nominal_kg_m2)
        stable = all(_largest_pole(law, *plant) < _STABLE_RADIUS for plant in plants)
        gains = _law_response(law, frequency_hz)[:, None] * np.diag(law.inertia_kg_m2)
        # With the others closed, axis i has the loop gain 1/S_ii - 1, where S is the sensitivity.
        sensitivity = np.linalg.inv(np.eye(3) + gains[:, :, None] * responses)
        loops = np.asarray(1.0 / np.diagonal(sensitivity, axis1=2, axis2=3) - 1.0, dtype=np.complex128)
        margins += [
            LoopMargins(
                law=name,
                axis=axis,
                stable=stable,
                gain_margin_db=_gain_margin_db(loops[..., index]) if stable else None,
                phase_margin_deg=_phase_margin_deg(loops[..., index]) if stable else None,
                mode_phase_margin_deg=mode_phase_margin_deg(law, settings.feedback.margin_frequency_hz),
            )
            for index, axis in enumerate(AXES)
        ]
    return tuple(margins)


def _law_polynomials(law: FeedbackGains) -> tuple[Floats, Floats]:
    """Return the law's numerator and denominator in 1/z. The gyro's rate is a backward difference."""
    difference = np.array([1.0, -1.0])
    pid = law.derivative_s / TICK_S * np.convolve(difference, difference)
    pid[:2] += law.proportional_s2 * difference
    pid[0] += law.integral_s3 * TICK_S
    numerator = np.convolve(pid, law.filter_b * np.array([1.0, 2.0, 1.0]))
    denominator = np.convolve([1.0, -1.0, 0.0], [1.0, law.filter_a1, law.filter_a2])
    return np.convolve(numerator, [law.lead_b0, law.lead_b1]), np.convolve(denominator, [1.0, law.lead_a1])


def _law_response(law: FeedbackGains, frequency_hz: Floats) -> Complexes:
    """Return the law's gain for each unit of inertia, with the hold of its output."""
    numerator, denominator = _law_polynomials(law)
    half_delay = np.exp(-1j * np.pi * frequency_hz * TICK_S)
    gain = np.polyval(numerator[::-1], half_delay**2) / np.polyval(denominator[::-1], half_delay**2)
    return np.asarray(gain * half_delay * np.sinc(frequency_hz * TICK_S), dtype=np.complex128)


def _plant_response(structure: Structure, paddle_angle_rad: float, frequency_hz: Floats) -> Complexes:
    """Return angle over torque, from the inertia that the body feels at each frequency."""
    s = 2j * np.pi * frequency_hz[:, None]
    spring = structure.stiffness_n_m_rad + structure.damping_n_m_s * s
    felt_kg_m2 = structure.inertia_kg_m2 * spring / (structure.inertia_kg_m2 * s**2 + spring)
    axes = structure.axes_body(paddle_angle_rad)
    inertia_kg_m2 = structure.rigid_kg_m2 + np.tensordot(felt_kg_m2, axes[:, :, None] * axes[:, None, :], 1)
    return np.asarray(np.linalg.inv(inertia_kg_m2) / s[:, :, None] ** 2, dtype=np.complex128)


def _sampled_plant(structure: Structure, paddle_angle_rad: float) -> tuple[Floats, Floats]:
    """Return A and B of x[k+1] = A x[k] + B torque[k]. x is the angles, the deflections, and their rates."""
    from scipy.linalg import expm

    coupling = structure.inertia_kg_m2[:, None] * structure.axes_body(paddle_angle_rad)
    mass = np.block(
        [[structure.total_kg_m2(paddle_angle_rad), coupling.T], [coupling, np.diag(structure.inertia_kg_m2)]]
    )
    mobility = np.linalg.inv(mass)
    size = len(mass)
    system = np.zeros((2 * size + 3, 2 * size + 3))
    system[:size, size : 2 * size] = np.eye(size)
    system[size : 2 * size, 3:size] = -mobility[:, 3:] * structure.stiffness_n_m_rad
    system[size : 2 * size, size + 3 : 2 * size] = -mobility[:, 3:] * structure.damping_n_m_s
    system[size : 2 * size, 2 * size :] = mobility[:, :3]
    sampled = np.asarray(expm(system * TICK_S), dtype=np.float64)
    return sampled[:-3, :-3], sampled[:-3, -3:]


def _largest_pole(law: FeedbackGains, plant_a: Floats, plant_b: Floats) -> float:
    """Close the loop, with each axis's law in observer canonical form."""
    numerator, denominator = _law_polynomials(law)
    order = len(denominator) - 1
    law_a = np.eye(order, k=1) - np.outer(denominator[1:], np.eye(order)[0])
    law_b = (numerator[1:] - numerator[0] * denominator[1:])[:, None]
    angles = np.eye(3, len(plant_a))
    torque = -plant_b * np.diag(law.inertia_kg_m2)
    closed = np.block(
        [
            [plant_a + numerator[0] * torque @ angles, torque @ np.kron(np.eye(3), np.eye(1, order))],
            [np.kron(np.eye(3), law_b) @ angles, np.kron(np.eye(3), law_a)],
        ]
    )
    return float(np.abs(np.linalg.eigvals(closed)).max())


def _frequencies_hz(settings: AttitudeSettings, plants: list[tuple[Floats, Floats]]) -> Floats:
    """Return a grid up to half the sampling rate, fine enough at each resonance to follow its circle."""
    nyquist_hz = 0.5 / TICK_S
    poles = np.linalg.eigvals(plants[0][0]).astype(np.complex128)
    resonances_hz = np.angle(poles[poles.imag > 1e-6]) / (2 * np.pi * TICK_S)
    detuning = 0.002 * np.sinh(np.linspace(-4.0, 4.0, 120))  # Out to 5 %, and densest at the resonance.
    near = np.outer(resonances_hz, 1.0 + detuning)
    grid = np.union1d(np.geomspace(settings.feedback.bandwidth_hz / 10.0, nyquist_hz, 700), near)
    return np.asarray(grid[grid < nyquist_hz], dtype=np.float64)


def _at_crossings(loops: Complexes, level: Floats) -> Complexes:
    """Return the loop gain wherever `level` passes through zero."""
    before, after = level[:, :-1], level[:, 1:]
    crossed = before * after < 0.0
    part = before[crossed] / (before[crossed] - after[crossed])
    return np.asarray((1.0 - part) * loops[:, :-1][crossed] + part * loops[:, 1:][crossed], np.complex128)


def _gain_margin_db(loops: Complexes) -> float | None:
    gains = -_at_crossings(loops, loops.imag).real
    gains = gains[(gains > 0.0) & (gains < 1.0)]
    return float(-20.0 * np.log10(gains.max())) if len(gains) else None


def _phase_margin_deg(loops: Complexes) -> float | None:
    crossovers = _at_crossings(loops, np.abs(loops) - 1.0)
    return float(np.abs(np.angle(-crossovers, deg=True)).min()) if len(crossovers) else None


def mode_phase_margin_deg(law: FeedbackGains, frequency_hz: float) -> float:
    """A wheel beside its sensor damps a mode as long as the torque is within 90 deg of opposing the rate."""
    lag_deg = np.angle(_law_response(law, np.array([frequency_hz]))[0] / 1j, deg=True)
    return float(90.0 - abs(lag_deg))

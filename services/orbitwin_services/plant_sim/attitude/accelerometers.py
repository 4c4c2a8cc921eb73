"""Accelerometers on the body and on the paddle, from the change in their velocities over each tick."""

from typing import NamedTuple

import numpy as np

from orbitwin.base.arrays import Floats
from orbitwin.messages.attitude import TICK_S
from orbitwin_services.plant_sim.attitude.loop import AttitudeHistory, Spacecraft
from orbitwin_services.plant_sim.attitude.settings import Accelerometers


class Felt(NamedTuple):
    body_m_s2: Floats
    paddle_m_s2: Floats
    carried: Floats
    """The last row's velocities and thrust, from which the next call goes on."""


def felt(
    settings: Accelerometers,
    spacecraft: Spacecraft,
    history: AttitudeHistory,
    thrust_m_s2: Floats,
    mass_kg: float | None,
    carried: Floats,
    random: np.random.Generator,
) -> Felt:
    """With the spacecraft's mass, the body recoils from its modes. The paddle's turn adds nothing of note."""
    structure, rate_rad_s, angle_rad = spacecraft.structure, history.rate_rad_s, history.paddle_angle_rad
    on_paddle = structure.on_paddle
    carrier_rad_s = np.where(
        on_paddle, _turned(rate_rad_s, -angle_rad) @ structure.axis.T, rate_rad_s @ structure.axis.T
    )
    swing_rad_s = history.modes_n_m_s / structure.inertia_kg_m2 - carrier_rad_s

    recoil_m_s = np.zeros_like(rate_rad_s)
    if mass_kg:
        recoil_m_s -= _turned((swing_rad_s * on_paddle) @ structure.moment_kg_m, angle_rad) / mass_kg
        recoil_m_s -= (swing_rad_s * ~on_paddle) @ structure.moment_kg_m / mass_kg
    places_m = np.array([settings.body_position_m, (0.0, settings.paddle_position_m, 0.0)])
    shares = np.array([mode.tip_share for mode in spacecraft.settings.modes.values()]) * on_paddle
    bending_m_s = _turned((swing_rad_s * shares) @ np.cross(structure.axis, places_m[1]), angle_rad)
    velocity_m_s = np.cross(rate_rad_s[:, None], places_m) + recoil_m_s[:, None]
    velocity_m_s[:, 1] += bending_m_s

    rows = np.concatenate([velocity_m_s, thrust_m_s2[:, None]], axis=1)
    before = np.concatenate([carried[None] if len(carried) else rows[:1], rows[:-1]])
    felt_m_s2 = (velocity_m_s - before[:, :2]) / TICK_S + before[:, 2:]
    felt_m_s2 += np.cross(rate_rad_s[:, None], velocity_m_s)
    felt_m_s2[:, 1] = _turned(felt_m_s2[:, 1], -angle_rad)
    felt_m_s2 += settings.noise_m_s2 * random.standard_normal(felt_m_s2.shape)
    felt_m_s2 = np.clip(felt_m_s2, -settings.range_m_s2, settings.range_m_s2)
    return Felt(felt_m_s2[:, 0], felt_m_s2[:, 1], rows[-1])


def _turned(vectors: Floats, angle_rad: Floats) -> Floats:
    """Return paddle vectors in body axes, or the reverse for the opposite angle."""
    sine, cosine, (x, y, z) = np.sin(angle_rad), np.cos(angle_rad), vectors.T
    return np.column_stack([cosine * x + sine * z, y, cosine * z - sine * x])

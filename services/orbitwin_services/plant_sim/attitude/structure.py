"""From the scenario's modes to springs and dampers, and the frequencies of the assembled spacecraft."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from orbitwin.base.arrays import Bools, Floats
from orbitwin_services.plant_sim.attitude.settings import AttitudeSettings, Mode

# Couplings repeat every half turn of the paddle, except the sign of those with a part along its shaft.
PADDLE_ANGLES_RAD = np.radians([0.0, 45.0, 90.0, 135.0, 180.0, 225.0, 270.0, 315.0])
_TUNING_PASSES = 12
_ON_AXIS = 0.5  # Sine of the angle from the arm within which an axis is that of a torsion.


@dataclass(frozen=True)
class Structure:
    """A rigid body and its modes. Each array has a row for each mode."""

    rigid_kg_m2: Floats
    axis: Floats
    on_paddle: Bools
    inertia_kg_m2: Floats
    clamped_rad_s: Floats
    damping_ratio: Floats
    snap_rad: Floats
    moment_kg_m: Floats
    """Mass times its displacement in one radian of swing, in the mount's frame."""

    @classmethod
    def of(cls, settings: AttitudeSettings) -> Self:
        """Build it, softening each free-free mode's spring until the assembly rings as the scenario says."""
        modes = list(settings.modes.values())
        axis = np.array([mode.axis for mode in modes]).reshape(-1, 3)
        wanted_hz = np.array([mode.frequency_hz for mode in modes])
        free = np.array([mode.boundary == "free" for mode in modes], dtype=bool)
        structure = cls(
            rigid_kg_m2=np.array(settings.inertia_kg_m2, dtype=np.float64),
            axis=axis / np.linalg.norm(axis, axis=1, keepdims=True),
            on_paddle=np.array([mode.mount == "paddle" for mode in modes], dtype=bool),
            inertia_kg_m2=np.array([mode.inertia_kg_m2 for mode in modes]),
            clamped_rad_s=2 * np.pi * wanted_hz,
            damping_ratio=np.array([mode.damping_ratio for mode in modes]),
            snap_rad=np.array([mode.snap_share * settings.snap.deflection_rad for mode in modes]),
            moment_kg_m=np.array([_moment_kg_m(mode, settings.snap.length_m) for mode in modes]).reshape(
                -1, 3
            ),
        )
        for _ in range(_TUNING_PASSES):
            correction = np.where(free, wanted_hz / structure.free_frequencies_hz(), 1.0)
            structure = replace(structure, clamped_rad_s=structure.clamped_rad_s * correction)
        return structure

    @property
    def stiffness_n_m_rad(self) -> Floats:
        return self.inertia_kg_m2 * self.clamped_rad_s**2

    @property
    def damping_n_m_s(self) -> Floats:
        return 2.0 * self.damping_ratio * self.clamped_rad_s * self.inertia_kg_m2

    def axes_body(self, paddle_angle_rad: float) -> Floats:
        sine, cosine = np.sin(paddle_angle_rad), np.cos(paddle_angle_rad)
        turn = np.array([[cosine, 0.0, -sine], [0.0, 1.0, 0.0], [sine, 0.0, cosine]])
        return np.where(self.on_paddle[:, None], self.axis @ turn, self.axis)

    def main_axes(self) -> list[tuple[int, ...]]:
        """Return, for each mode, the body's axes that take much of its swing as the paddle turns."""
        shares = np.abs([self.axes_body(angle) for angle in PADDLE_ANGLES_RAD]).max(axis=0)
        return [tuple(np.flatnonzero(share > 0.5).tolist()) for share in shares]

    def total_kg_m2(self, paddle_angle_rad: float) -> Floats:
        axes = self.axes_body(paddle_angle_rad)
        return self.rigid_kg_m2 + axes.T @ (self.inertia_kg_m2[:, None] * axes)

    def mean_total_kg_m2(self) -> Floats:
        return np.asarray(np.mean([self.total_kg_m2(angle) for angle in PADDLE_ANGLES_RAD], axis=0))

    def free_frequencies_hz(self) -> Floats:
        """Return, for each mode, the frequency of the free spacecraft's motion that strains it most.

        Modes of nearly one frequency mix, so this is a mean weighted sharply by strain energy.
        """
        squares, shapes = self._free_motions()
        weights = shapes**8
        log_squares = np.sum(weights * np.log(squares)[:, None, :], axis=2) / np.sum(weights, axis=2)
        return np.asarray(np.exp(0.5 * log_squares.mean(axis=0)) / (2 * np.pi))

    def fastest_rad_s(self) -> float:
        return float(np.sqrt(self._free_motions()[0].max(initial=0.0)))

    def _free_motions(self) -> tuple[Floats, Floats]:
        """Solve d'' = -(1/I + E J^-1 E') K d at each paddle angle, scaled by sqrt(K) to be symmetric."""
        axes = np.array([self.axes_body(angle) for angle in PADDLE_ANGLES_RAD])
        mobility = np.diag(1.0 / self.inertia_kg_m2) + axes @ np.linalg.inv(self.rigid_kg_m2) @ axes.mT
        root = np.sqrt(self.stiffness_n_m_rad)
        squares, shapes = np.linalg.eigh(root[:, None] * mobility * root)
        return squares, shapes


def _moment_kg_m(mode: Mode, paddle_length_m: float) -> Floats:
    """Take the mode as one mass at its arm. A mass on the axis, as in torsion, has no moment."""
    arm_m = mode.arm_m or (0.0, paddle_length_m / 2 if mode.mount == "paddle" else 0.0, 0.0)
    sweep_m = np.cross(mode.axis, arm_m) / np.linalg.norm(mode.axis)
    if np.linalg.norm(sweep_m) <= _ON_AXIS * np.linalg.norm(arm_m):
        return np.zeros(3)
    return np.asarray(mode.inertia_kg_m2 * sweep_m / (sweep_m @ sweep_m))

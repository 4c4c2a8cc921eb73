"""The covariance that orbit files carry beside their states.

A covariance that cannot be used never costs the user the states: it is dropped, with a warning.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2
from orbitwin.astro.orbits.ephemeris import Ephemeris, transform_covariance
from orbitwin.astro.orbits.local_axes import local_axes, local_frame
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.formats.source_frames import SourceFrame, source_frame
from orbitwin.formats.track import Assumed, warn

LOWER = np.tril_indices(6)
TRIANGLE_SIZE = len(LOWER[0])
_AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
KEYS = tuple(f"C{_AXES[row]}_{_AXES[column]}" for row, column in zip(*LOWER, strict=True))
"""CCSDS's names for the lower triangle, row by row."""
UNITS = tuple(
    ("km**2", "km**2/s", "km**2/s**2")[row // 3 + column // 3] for row, column in zip(*LOWER, strict=True)
)
KM2_M2 = 1e6

# Writers round the epochs of states and of covariances differently.
_SAME_EPOCH_NS = 1_000_000
# A matrix of correlations, rounded to four digits, can have an eigenvalue this far below zero.
_ROUNDING = 1e-3


@dataclass(frozen=True)
class Covariances:
    """Matrices in m and m/s, all in the axes that `label` names. An empty label means those of the states."""

    source: str
    lines: Sequence[int]
    time_ns: Ints
    matrices: Floats
    label: str = ""


def from_triangles(triangles: Floats, upper: bool = False) -> Floats:
    """Return symmetric matrices from their triangles, each written row by row."""
    rows, columns = np.triu_indices(6) if upper else LOWER
    matrices = np.empty((len(triangles), 6, 6))
    matrices[:, rows, columns] = matrices[:, columns, rows] = triangles
    return matrices


def with_covariances(orbit: Ephemeris, given: Covariances, states_frame: SourceFrame) -> Ephemeris:
    """Return the orbit, which `states_frame` has turned, with each matrix at the state of its epoch."""
    rows, matched = _rows_at(orbit.time_ns, given.time_ns)
    possible = _is_covariance(given.matrices)
    for faulty, why in (
        (~matched, "no state has the same epoch"),
        (matched & ~possible, "zero, incomplete or not positive"),
    ):
        if faulty.any():
            line = given.lines[int(np.argmax(faulty))]
            warn(f"{given.source}:{line}: {faulty.sum():,} covariances dropped, the first here: {why}")
    rows, matrices = rows[matched & possible], given.matrices[matched & possible]
    if not len(rows):
        return orbit
    try:
        with np.errstate(all="ignore"):
            turned = _in_frame_of(orbit.take(rows), matrices, given, states_frame)
    except InputError as error:
        warn(f"{error}. The covariance is dropped")
        return orbit
    covariance = np.full((len(orbit), 6, 6), np.nan) if orbit.covariance is None else orbit.covariance.copy()
    covariance[rows] = turned
    return replace(orbit, covariance=covariance)


def _rows_at(state_ns: Ints, wanted_ns: Ints) -> tuple[Ints, Bools]:
    """Return the nearest state to each instant, and whether it is at that instant."""
    if np.array_equal(state_ns, wanted_ns):
        return np.arange(len(state_ns)), np.ones(len(state_ns), dtype=np.bool_)
    order = np.argsort(state_ns, kind="stable")
    after = state_ns[order].searchsorted(wanted_ns, side="right")
    around = order[np.clip([after - 1, after], 0, len(order) - 1)]
    apart_ns = np.abs(state_ns[around] - wanted_ns)
    rows = np.where(apart_ns[0] <= apart_ns[1], around[0], around[1])
    return rows, np.asarray(apart_ns.min(axis=0) < _SAME_EPOCH_NS)


def _is_covariance(matrices: Floats) -> Bools:
    matrices = np.where((np.abs(matrices) < 1e40).all(axis=(1, 2), keepdims=True), matrices, 0.0)
    variances = np.diagonal(matrices, axis1=1, axis2=2)
    sigmas = np.sqrt(np.maximum(variances, 1e-40))
    correlations = matrices / (sigmas[:, :, None] * sigmas[:, None, :])
    return np.asarray(
        (variances[:, :3] > 0).all(axis=1) & (np.linalg.eigvalsh(correlations)[:, 0] > -_ROUNDING)
    )


def _in_frame_of(
    states: Ephemeris, matrices: Floats, given: Covariances, states_frame: SourceFrame
) -> Floats:
    where = f"{given.source}:{given.lines[0]}"
    if local := local_frame(given.label):
        if states.velocity_m_s is None:
            raise InputError(f"{where}: the axes of {local} take velocities, and there are none")
        inertial = states.to_frame("GCRF") if states.frame == "ITRF" else states
        frame, position_m, velocity_m_s = inertial.frame, inertial.position_m, inertial.velocities_m_s
        if not (np.linalg.norm(np.cross(position_m, velocity_m_s), axis=1) > 0).all():
            raise InputError(f"{where}: a state has no motion to give the axes of {local}")
        jacobian = _for_both_halves(local_axes(local, position_m, velocity_m_s).transpose(0, 2, 1))
        if given.label.upper().endswith("_ROTATING"):
            spin_rad_s = _turning_rad_s(local, position_m, velocity_m_s)
            jacobian[:, 3:, :3] = np.cross(spin_rad_s[:, :, None], jacobian[:, :3, :3], axis=1)
    else:
        own = source_frame(where, given.label, Assumed()) if given.label else states_frame
        frame = own.frame
        jacobian = np.eye(6)[None] if own.turn is None else _for_both_halves(own.turn(states.time_ns))
    matrices = jacobian @ matrices @ jacobian.transpose(0, 2, 1)
    return (
        matrices
        if frame == states.frame
        else transform_covariance(states.time_ns, matrices, frame, states.frame)
    )


def _for_both_halves(turns: Floats) -> Floats:
    jacobian = np.zeros((len(turns), 6, 6))
    jacobian[:, :3, :3] = jacobian[:, 3:, 3:] = turns
    return jacobian


def _turning_rad_s(local: str, position_m: Floats, velocity_m_s: Floats) -> Floats:
    """Return the angular velocity of axes that follow the position, or the velocity, of a two-body orbit."""
    radius_m = np.linalg.norm(position_m, axis=1, keepdims=True)
    spin_rad_s = np.cross(position_m, velocity_m_s) / radius_m**2
    if local in ("RTN", "LVLH"):
        return np.asarray(spin_rad_s)
    return np.asarray(spin_rad_s * EARTH_MU_M3_S2 / radius_m / (velocity_m_s**2).sum(axis=1, keepdims=True))

"""The analytic model of a near-circular orbit, after Iwata, as the spacecraft evaluates it.

P1..P15 are fitted and K1..K15 follow from the gravity field. Arrays hold them from index 0. An angle is
carried as its phasor exp(i angle), whose `.real` is the cosine and `.imag` the sine.
"""

import math
import struct
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M, EARTH_RATE_RAD_S
from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel
from orbitwin.uploads.packing import Cursor
from orbitwin_services.orbit_model.corrections import Angles, Corrections, Phasors

FULL_ORDER = 15
SHORT_ORDER = 10
_HEAD = struct.Struct("<B?")
# Newton's method squares the error, which starts at e: two steps leave under 0.1 mm up to e = 0.05.
_KEPLER_STEPS = 2
_LARGEST_ECCENTRICITY = 0.05
_NO_OFFSETS = np.empty((2, 3, 0))


def angles_at(parameters: Floats, elapsed_s: Floats) -> Angles:
    """A = P6 + P8 t + P9 t^2 is the mean argument of latitude, and B = (wE - P7) t the Earth's turn."""
    p6, p7, p8, p9 = parameters[5:9]
    earth_rate_rad_s = float(EARTH_RATE_RAD_S - p7)
    orbit = np.exp(1j * (p6 + (p8 + p9 * elapsed_s) * elapsed_s))
    return Angles(
        orbit, np.exp(1j * (earth_rate_rad_s * elapsed_s)), p8 + 2 * p9 * elapsed_s, earth_rate_rad_s
    )


def elements_at(parameters: Floats, constants: Floats, elapsed_s: Floats, angles: Angles) -> Floats:
    """Return [values, rates] x [a, ex, ey, i, node, mean argument of latitude] x instants, not wrapped."""
    elements = np.empty((2, 6, len(elapsed_s)))
    phases = np.exp(1j * parameters[9:12])
    _elements(
        parameters, constants, phases, np.ascontiguousarray(elapsed_s), angles.orbit, angles.earth, elements
    )
    return elements


@kernel
def _elements(
    p: Floats, k: Floats, phases: Phasors, elapsed_s: Floats, orbit: Phasors, earth: Phasors, elements: Floats
) -> None:
    """The paper's six equations, then their rates: the same waves, each times i and its angle's rate."""
    p1, p2, p3, p4, p5, p6, p7, p8, p9 = p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7], p[8]
    p13, p14, p15 = p[12], p[13], p[14]
    k1, k2, k3, k4, k5, k6, k7, k8 = k[0], k[1], k[2], k[3], k[4], k[5], k[6], k[7]
    k9, k10, k11, k12, k13, k14, k15 = k[8], k[9], k[10], k[11], k[12], k[13], k[14]
    earth_turning = complex(0.0, EARTH_RATE_RAD_S - p7)
    for j in range(len(elapsed_s)):
        t = elapsed_s[j]
        a1 = orbit[j]
        a2 = a1 * a1
        a3 = a2 * a1
        f22 = earth[j] * earth[j] * phases[0]
        f41 = earth[j] * phases[1]
        f31 = earth[j] * phases[2]
        mean = (p1 + p15 * t, p2 + p13 * t, p3 + p14 * t, p4, p5 + p7 * t, p6 + (p8 + p9 * t) * t)
        for order in range(2):
            elements[order, 0, j] = mean[0] + k1 * a2.real
            elements[order, 1, j] = mean[1] + k2 * a3.real + k3 * a1.real + k14 * f31.real
            elements[order, 2, j] = mean[2] + k2 * a3.imag + k4 * a1.imag + k15 * f31.imag
            elements[order, 3, j] = mean[3] + k5 * a2.real + k8 * f22.real + k11 * f41.imag
            elements[order, 4, j] = mean[4] + k6 * a2.imag + k10 * f22.imag + k13 * f41.real
            elements[order, 5, j] = mean[5] + k7 * a2.imag + k9 * f22.imag + k12 * f41.real
            mean = (p15, p13, p14, 0.0, p7, p8 + 2.0 * p9 * t)
            turning = complex(0.0, mean[5])
            a1, a2, a3 = turning * a1, 2.0 * turning * a2, 3.0 * turning * a3
            f22, f41, f31 = 2.0 * earth_turning * f22, earth_turning * f41, earth_turning * f31


@kernel
def _phasor(angle_rad: float) -> complex:
    return complex(math.cos(angle_rad), math.sin(angle_rad))


@kernel
def _states(elements: Floats, offsets: Floats, states: Floats) -> None:
    """Fill states[0] with positions and states[1] with velocities.

    Without offsets the velocity is the osculating one. With them, each a row of R, T and N and then their
    rates, it is the position's exact rate: the orbit's axes turn at w, so v = d(R, T, N)/dt + w x (R, T, N).
    """
    for j in range(elements.shape[2]):
        axis = elements[0, 0, j]
        from_perigee = complex(elements[0, 1, j], -elements[0, 2, j])  # e exp(-i w)
        inclination = _phasor(elements[0, 3, j])
        node = _phasor(elements[0, 4, j])
        eccentric = _phasor(elements[0, 5, j])  # becomes exp(i (E + w))
        lead = 0.0  # E - M, which Kepler's equation makes equal to e sin E
        anomaly = from_perigee * eccentric  # e exp(i E)
        for _ in range(_KEPLER_STEPS):
            step = (anomaly.imag - lead) / (1.0 - anomaly.real)
            lead += step
            eccentric *= _phasor(step)
            anomaly = from_perigee * eccentric
        e_cos, e_sin = anomaly.real, anomaly.imag
        eta = math.sqrt(1.0 - e_cos * e_cos - e_sin * e_sin)
        half = complex(1.0 + eta - e_cos, e_sin)  # its angle is half of (true anomaly - E)
        over_size = 1.0 / (half.real * half.real + e_sin * e_sin)
        argument_of_latitude = eccentric * half * half * over_size
        radius = axis * (1.0 - e_cos)
        speed = math.sqrt(EARTH_MU_M3_S2 * axis) / radius
        rtn = ((radius, 0.0, 0.0), (speed * e_sin, speed * eta, 0.0))
        if offsets.shape[2]:
            drift = complex(elements[1, 1, j], -elements[1, 2, j]) * eccentric
            eccentric_rate = (elements[1, 5, j] + drift.imag) / (1.0 - e_cos)
            e_cos_rate = drift.real - e_sin * eccentric_rate
            e_sin_rate = eccentric_rate - elements[1, 5, j]
            eta_rate = -(e_cos * e_cos_rate + e_sin * e_sin_rate) / eta
            half_rate = (e_sin_rate * half.real - e_sin * (eta_rate - e_cos_rate)) * over_size
            tilt = (
                complex(elements[1, 3, j], elements[1, 4, j] * inclination.imag)
                * argument_of_latitude.conjugate()
            )
            w_r, w_t = tilt.real, tilt.imag
            w_n = eccentric_rate + 2.0 * half_rate + elements[1, 4, j] * inclination.real
            climb = elements[1, 0, j] * (1.0 - e_cos) - axis * e_cos_rate
            r, t, n = radius + offsets[0, 0, j], offsets[0, 1, j], offsets[0, 2, j]
            r_rate, t_rate, n_rate = climb + offsets[1, 0, j], offsets[1, 1, j], offsets[1, 2, j]
            rtn = (
                (r, t, n),
                (r_rate + w_t * n - w_n * t, t_rate + w_n * r - w_r * n, n_rate + w_r * t - w_t * r),
            )
        for order in range(2):
            radial, along, normal = rtn[order]
            in_plane = complex(radial, along) * argument_of_latitude
            tilted = complex(in_plane.imag, normal) * inclination
            equatorial = complex(in_plane.real, tilted.real) * node
            states[order, j, 0] = equatorial.real
            states[order, j, 1] = equatorial.imag
            states[order, j, 2] = tilted.imag


@dataclass(frozen=True, eq=False)
class ModelPiece:
    """One set of parameters, whose epoch is the piece's start. At order 10 the last five P and K are 0."""

    order: int
    parameters: Floats
    constants: Floats
    corrections: Corrections | None = None

    def states(self, elapsed_s: Floats, duration_s: float) -> tuple[Floats, Floats]:
        angles = angles_at(self.parameters, elapsed_s)
        offsets = self.corrections.offsets(elapsed_s, duration_s, angles) if self.corrections else _NO_OFFSETS
        states = np.empty((2, len(elapsed_s), 3))
        _states(elements_at(self.parameters, self.constants, elapsed_s, angles), offsets, states)
        return states[0], states[1]

    def pack(self) -> bytes:
        return (
            _HEAD.pack(self.order, self.corrections is not None)
            + self.parameters[: self.order].astype("<f8").tobytes()
            + self.constants[: self.order].astype("<f4").tobytes()
            + (b"" if self.corrections is None else self.corrections.pack())
        )

    @classmethod
    def unpack(cls, cursor: Cursor) -> "ModelPiece":
        order, corrected = cursor.fields(_HEAD)
        cursor.require(order in (SHORT_ORDER, FULL_ORDER), f"there is no model of {order} parameters")
        parameters = np.pad(cursor.floats("<f8", order), (0, FULL_ORDER - order))
        constants = np.pad(cursor.floats("<f4", order), (0, FULL_ORDER - order))
        near_circular = np.hypot(parameters[1], parameters[2]) <= _LARGEST_ECCENTRICITY
        cursor.require(parameters[0] > EARTH_RADIUS_M and near_circular, "not a near-circular Earth orbit")
        return cls(order, parameters, constants, Corrections.unpack(cursor) if corrected else None)

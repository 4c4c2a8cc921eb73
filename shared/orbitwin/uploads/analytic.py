"""The analytic model of a near-circular orbit, after Iwata, as the spacecraft evaluates it.

P1..P15 are fitted and K1..K15 follow from the gravity field. Arrays hold them from index 0.
"""

import struct
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbitwin.arrays import Floats
from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M, EARTH_RATE_RAD_S
from orbitwin.uploads.corrections import Corrections
from orbitwin.uploads.packing import Cursor

Phasors = NDArray[np.complex128]
FULL_ORDER = 15
SHORT_ORDER = 10
_HEAD = struct.Struct("<B?")
# Newton's method squares the error, which starts at e: two steps leave under 0.1 mm up to e = 0.05.
_KEPLER_STEPS = 2
_LARGEST_ECCENTRICITY = 0.05


class Harmonics(NamedTuple):
    """exp(i angle) of each angle that the periodic terms depend on."""

    once: Phasors
    twice: Phasors
    thrice: Phasors
    tesseral_22: Phasors
    tesseral_41: Phasors
    tesseral_31: Phasors


class Angles(NamedTuple):
    """A = P6 + P8 t + P9 t^2, the mean argument of latitude, and B = (wE - P7) t, the Earth's turn."""

    orbit_rad: Floats
    orbit_rate_rad_s: Floats
    earth_rate_rad_s: float
    orbit: Phasors
    earth: Phasors


def angles_at(parameters: Floats, elapsed_s: Floats) -> Angles:
    p6, p7, p8, p9 = parameters[5:9]
    orbit_rad = p6 + (p8 + p9 * elapsed_s) * elapsed_s
    earth_rate_rad_s = EARTH_RATE_RAD_S - p7
    return Angles(
        orbit_rad,
        p8 + 2.0 * p9 * elapsed_s,
        earth_rate_rad_s,
        np.exp(1j * orbit_rad),
        np.exp(1j * earth_rate_rad_s * elapsed_s),
    )


def _harmonics(parameters: Floats, angles: Angles) -> Harmonics:
    phase_22, phase_41, phase_31 = np.exp(1j * parameters[9:12])
    twice = angles.orbit * angles.orbit
    return Harmonics(
        angles.orbit,
        twice,
        twice * angles.orbit,
        angles.earth * angles.earth * phase_22,
        angles.earth * phase_41,
        angles.earth * phase_31,
    )


def _periodic(constants: Floats, h: Harmonics) -> list[Floats]:
    """The periodic part of each element. `.real` is the angle's cosine and `.imag` its sine."""
    k1, k2, k3, k4, k5, k6, k7, k8, k9, k10, k11, k12, k13, k14, k15 = constants
    return [
        k1 * h.twice.real,
        k2 * h.thrice.real + k3 * h.once.real + k14 * h.tesseral_31.real,
        k2 * h.thrice.imag + k4 * h.once.imag + k15 * h.tesseral_31.imag,
        k5 * h.twice.real + k8 * h.tesseral_22.real + k11 * h.tesseral_41.imag,
        k6 * h.twice.imag + k10 * h.tesseral_22.imag + k13 * h.tesseral_41.real,
        k7 * h.twice.imag + k9 * h.tesseral_22.imag + k12 * h.tesseral_41.real,
    ]


def elements_at(parameters: Floats, constants: Floats, elapsed_s: Floats, angles: Angles) -> list[Floats]:
    """Return the osculating a, ex, ey, i, node and mean argument of latitude. Angles are not wrapped."""
    p1, p2, p3, p4, p5, _, p7, _, _, _, _, _, p13, p14, p15 = parameters
    secular = (
        p1 + p15 * elapsed_s,
        p2 + p13 * elapsed_s,
        p3 + p14 * elapsed_s,
        p4,
        p5 + p7 * elapsed_s,
        angles.orbit_rad,
    )
    periodic = _periodic(constants, _harmonics(parameters, angles))
    return [mean + wave for mean, wave in zip(secular, periodic, strict=True)]


def _element_rates(parameters: Floats, constants: Floats, angles: Angles) -> list[Floats]:
    orbit, earth = angles.orbit_rate_rad_s, angles.earth_rate_rad_s
    rates_rad_s = (orbit, 2.0 * orbit, 3.0 * orbit, 2.0 * earth, earth, earth)
    turning = zip(rates_rad_s, _harmonics(parameters, angles), strict=True)
    periodic = _periodic(constants, Harmonics(*(1j * rate * phasor for rate, phasor in turning)))
    secular = (parameters[14], parameters[12], parameters[13], 0.0, parameters[6], orbit)
    return [mean + wave for mean, wave in zip(secular, periodic, strict=True)]


class _Place(NamedTuple):
    """Where the elements put the spacecraft, in terms of the eccentric anomaly E."""

    eccentric: Phasors  # exp(i (E + w))
    e_cos: Floats  # e cos E
    e_sin: Floats  # e sin E
    eta: Floats  # sqrt(1 - e^2)
    latitude: Phasors  # exp(i u), with u the true argument of latitude
    inclination: Phasors
    node: Phasors


def _place(elements: list[Floats]) -> _Place:
    _, ex, ey, inclination_rad, node_rad, mean_rad = elements
    from_perigee = ex - 1j * ey
    eccentric = np.exp(1j * mean_rad)
    lead_rad = np.zeros_like(ex)  # E - M, which Kepler's equation makes equal to e sin E
    for _ in range(_KEPLER_STEPS):
        anomaly = from_perigee * eccentric
        step_rad = (anomaly.imag - lead_rad) / (1.0 - anomaly.real)
        lead_rad += step_rad
        eccentric *= _small_turn(step_rad)
    anomaly = from_perigee * eccentric
    eta = np.sqrt(1.0 - ex * ex - ey * ey)
    half_lead = 1.0 + eta - anomaly.conj()  # its angle is half of (true anomaly - E)
    latitude = eccentric * half_lead / half_lead.conj()
    inclination = np.exp(1j * inclination_rad)
    return _Place(eccentric, anomaly.real, anomaly.imag, eta, latitude, inclination, np.exp(1j * node_rad))


def _small_turn(angle_rad: Floats) -> Phasors:
    """exp(i angle) by its series: good to 1e-13 up to 0.05 rad, and several times quicker."""
    square = angle_rad * angle_rad
    cosine = 1.0 + square * (-1 / 2 + square * (1 / 24 - square / 720))
    return np.asarray(cosine + 1j * (angle_rad * (1.0 + square * (-1 / 6 + square / 120))))


def _from_rtn(place: _Place, radial: Floats, along: Floats | float, normal: Floats | float) -> Floats:
    in_plane = (radial + 1j * along) * place.latitude
    tilted = (in_plane.imag + 1j * normal) * place.inclination
    equatorial = (in_plane.real + 1j * tilted.real) * place.node
    return np.stack([equatorial.real, equatorial.imag, tilted.imag], axis=1)


def _motion(axis_m: Floats, place: _Place, rates: list[Floats]) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the radius's rate, and the angular velocity of the orbit's axes about R, T and N."""
    axis_rate, ex_rate, ey_rate, inclination_rate, node_rate, mean_rate = rates
    drift = (ex_rate - 1j * ey_rate) * place.eccentric
    eccentric_rate = (mean_rate + drift.imag) / (1.0 - place.e_cos)
    e_cos_rate = drift.real - place.e_sin * eccentric_rate
    e_sin_rate = eccentric_rate - mean_rate
    eta_rate = -(place.e_cos * e_cos_rate + place.e_sin * e_sin_rate) / place.eta
    base = 1.0 + place.eta - place.e_cos
    half_lead_rate = (e_sin_rate * base - place.e_sin * (eta_rate - e_cos_rate)) / (base**2 + place.e_sin**2)
    tilt = (inclination_rate + 1j * node_rate * place.inclination.imag) * place.latitude.conj()
    about_normal = eccentric_rate + 2.0 * half_lead_rate + node_rate * place.inclination.real
    return axis_rate * (1.0 - place.e_cos) - axis_m * e_cos_rate, tilt.real, tilt.imag, about_normal


@dataclass(frozen=True, eq=False)
class ModelPiece:
    """One set of parameters, whose epoch is the piece's start. At order 10 the last five P and K are 0."""

    order: int
    parameters: Floats
    constants: Floats
    corrections: Corrections | None = None

    def states(self, elapsed_s: Floats, duration_s: float) -> tuple[Floats, Floats]:
        """The velocity is the osculating one, or with corrections the exact rate of the position."""
        angles = angles_at(self.parameters, elapsed_s)
        elements = elements_at(self.parameters, self.constants, elapsed_s, angles)
        axis_m = elements[0]
        place = _place(elements)
        radius_m = axis_m * (1.0 - place.e_cos)
        if self.corrections is None:
            speed_m_s = np.sqrt(EARTH_MU_M3_S2 * axis_m) / radius_m
            velocity_m_s = _from_rtn(place, speed_m_s * place.e_sin, speed_m_s * place.eta, 0.0)
            return _from_rtn(place, radius_m, 0.0, 0.0), velocity_m_s
        offset_m, rate_m_s = self.corrections.offsets(
            elapsed_s,
            duration_s,
            angles.orbit,
            angles.earth,
            angles.orbit_rate_rad_s,
            angles.earth_rate_rad_s,
        )
        radial_m, along_m, normal_m = radius_m + offset_m[0], offset_m[1], offset_m[2]
        rates = _element_rates(self.parameters, self.constants, angles)
        climb_m_s, about_radial, about_along, about_normal = _motion(axis_m, place, rates)
        velocity_m_s = _from_rtn(
            place,
            rate_m_s[0] + about_along * normal_m - about_normal * along_m + climb_m_s,
            rate_m_s[1] + about_normal * radial_m - about_radial * normal_m,
            rate_m_s[2] + about_radial * along_m - about_along * radial_m,
        )
        return _from_rtn(place, radial_m, along_m, normal_m), velocity_m_s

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

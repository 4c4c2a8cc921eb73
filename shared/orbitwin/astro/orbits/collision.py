"""Miss distance and two-dimensional collision probability of a short encounter.

Both objects move in straight lines, and their position errors are independent, Gaussian and constant
while they pass. The probability is then the mass of the summed error, projected on the plane normal to the
relative velocity, inside a disc of the hard-body radius.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.orbits.elements import mean_motion_rad_s
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError

SLOWEST_M_S = 10.0
LONGEST_SHARE_OF_ORBIT = 0.02
ENCOUNTER_SIGMAS = 5.0
SMALLEST_SIGMA_M = 1e-3
ROUNDED_CORRELATION = 2e-3
"""How negative an eigenvalue of the correlations can come out when the terms have only four digits."""

_TAIL_SIGMAS = 38.0  # the normal density underflows beyond
_NODES = (np.arange(400) + 0.5) / 400


@dataclass(frozen=True)
class ConjunctionObject:
    """One object near closest approach, in GCRF."""

    position_m: Floats
    velocity_m_s: Floats
    covariance_rtn_m2: Floats
    """Of the position, 3 by 3, on the object's own radial, along-track and normal axes."""

    @property
    def axes(self) -> Floats:
        return rtn_axes(self.position_m, self.velocity_m_s)

    @property
    def covariance_gcrf_m2(self) -> Floats:
        axes = self.axes
        return axes.T @ self.covariance_rtn_m2 @ axes


@dataclass(frozen=True)
class Encounter:
    """Two objects at one instant, reduced to the encounter plane."""

    offset_m: Floats
    """From the primary to the secondary."""
    relative_velocity_m_s: Floats
    covariance_m2: Floats
    plane: Floats
    """Rows: the major and minor axes of the projected covariance."""
    sigma_m: Floats
    radius_m: float

    @classmethod
    def of(
        cls, primary: ConjunctionObject, secondary: ConjunctionObject, hard_body_radius_m: float
    ) -> "Encounter":
        relative_velocity_m_s = secondary.velocity_m_s - primary.velocity_m_s
        if not np.any(relative_velocity_m_s):
            raise InputError("the two objects have the same velocity, so there is no encounter plane")
        covariance_m2 = primary.covariance_gcrf_m2 + secondary.covariance_gcrf_m2
        basis = np.linalg.svd(relative_velocity_m_s[None])[2][1:]
        variances_m2, directions = np.linalg.eigh(basis @ covariance_m2 @ basis.T)
        if not variances_m2[0] > 0:
            raise InputError("the summed position covariance is not positive definite; ask for a new message")
        return cls(
            offset_m=secondary.position_m - primary.position_m,
            relative_velocity_m_s=relative_velocity_m_s,
            covariance_m2=covariance_m2,
            plane=(directions.T @ basis)[::-1],
            sigma_m=np.sqrt(variances_m2[::-1]),
            radius_m=hard_body_radius_m,
        )

    @property
    def speed_m_s(self) -> float:
        return float(np.linalg.norm(self.relative_velocity_m_s))

    @property
    def miss_m(self) -> float:
        """The least distance, even if the states are given a little before or after it."""
        return float(np.linalg.norm(self.plane @ self.offset_m))

    @property
    def pc(self) -> float:
        return float(self.pc_if_moved(np.zeros((1, 3)))[0])

    def radius_for(self, pc: float) -> float | None:
        """Return the hard-body radius that would give this probability, if one from 1 cm to 1 km does."""
        from scipy.optimize import brentq

        def excess(radius_m: float) -> float:
            return replace(self, radius_m=radius_m).pc - pc

        return float(brentq(excess, 0.01, 1000, rtol=1e-4)) if excess(0.01) < 0 < excess(1000) else None

    def pc_if_moved(self, primary_shift_m: Floats) -> Floats:
        """Return the probability for each row of shifts of the primary."""
        return disc_probability((self.offset_m - primary_shift_m) @ self.plane.T, self.sigma_m, self.radius_m)

    @property
    def duration_s(self) -> float:
        """The span that holds both closest approach and every likely instant of contact.

        Given contact, the error along the relative velocity is Gaussian, with the usual conditional
        mean and variance.
        """
        along = self.relative_velocity_m_s / self.speed_m_s
        coupling_m2 = self.plane @ self.covariance_m2 @ along
        gain = coupling_m2 / self.sigma_m**2
        sigma_m = math.sqrt(max(0.0, float(along @ self.covariance_m2 @ along - gain @ coupling_m2)))
        reach_m = ENCOUNTER_SIGMAS * sigma_m + self.radius_m * math.sqrt(1 + gain @ gain)
        centre_m = abs(float(gain @ self.plane @ self.offset_m))
        return (reach_m + max(reach_m, centre_m)) / self.speed_m_s


def disc_probability(mean_m: Floats, sigma_m: Floats, radius_m: float) -> Floats:
    """Return the mass in a disc at the origin, for each row of means on the (major, minor) axes.

    Each chord across the minor axis is exact. The chords are summed at x = R sin(angle), which removes
    the square root at the rim, and only where the density along the major axis is above underflow.
    """
    from scipy.special import ndtr  # slow to import, and most runs have no conjunction

    major_m = mean_m[:, :1]
    minor_m = np.abs(mean_m[:, 1:])
    first_rad = np.arcsin(np.clip((major_m - _TAIL_SIGMAS * sigma_m[0]) / radius_m, -1, 1))
    last_rad = np.arcsin(np.clip((major_m + _TAIL_SIGMAS * sigma_m[0]) / radius_m, -1, 1))
    angle_rad = first_rad + (last_rad - first_rad) * _NODES
    half_chord_m = radius_m * np.cos(angle_rad)
    chord = ndtr((half_chord_m - minor_m) / sigma_m[1]) - ndtr((-half_chord_m - minor_m) / sigma_m[1])
    sigmas = (radius_m * np.sin(angle_rad) - major_m) / sigma_m[0]
    density_per_m = np.exp(-(sigmas**2) / 2) / (sigma_m[0] * math.sqrt(math.tau))
    mass = np.mean(density_per_m * chord * half_chord_m * (last_rad - first_rad), axis=1)
    return np.asarray(np.minimum(mass, 1.0))


def covariance_fault(covariance_rtn_m2: Floats) -> str | None:
    """Say why an object's position covariance describes no error, as words that follow "its covariance"."""
    if np.isnan(covariance_rtn_m2).any():
        return "is not given"
    variances_m2 = np.diag(covariance_rtn_m2)
    least = int(np.argmin(variances_m2))
    term = f"C{'RTN'[least]}_{'RTN'[least]}"
    if variances_m2[least] < 0:
        return f"has a negative variance ({term} = {variances_m2[least]:g} m**2)"
    if variances_m2[least] < SMALLEST_SIGMA_M**2:
        return (
            f"is zero{'' if variances_m2.max() < SMALLEST_SIGMA_M**2 else f' in {term}'}, which means unknown"
        )
    sigma_m = np.sqrt(variances_m2)
    if sigma_m.max() > EARTH_RADIUS_M and sigma_m.min() > EARTH_RADIUS_M / 100:
        radii = sigma_m.max() / EARTH_RADIUS_M
        return f"is a default that stands for unknown (a sigma of {radii:.3g} Earth radii)"
    correlations = covariance_rtn_m2 / np.outer(sigma_m, sigma_m)
    if np.linalg.eigvalsh(correlations)[0] < -ROUNDED_CORRELATION:
        strongest = np.abs(correlations - np.eye(3)).max()
        return f"is not positive definite (its correlations reach {strongest:.3g})"
    return None


def too_slow(encounter: Encounter, primary: ConjunctionObject) -> str | None:
    """Say why straight-line motion does not describe this encounter, if it does not."""
    radius_m = float(np.linalg.norm(primary.position_m))
    inverse_axis = 2 / radius_m - float(primary.velocity_m_s @ primary.velocity_m_s) / EARTH_MU_M3_S2
    period_s = math.tau / float(mean_motion_rad_s(1 / inverse_axis if inverse_axis > 0 else radius_m))
    share = max(encounter.duration_s, encounter.miss_m / encounter.speed_m_s) / period_s
    if encounter.speed_m_s >= SLOWEST_M_S and share <= LONGEST_SHARE_OF_ORBIT:
        return None
    return (
        f"the encounter is too slow for the 2-D method ({encounter.speed_m_s:.3g} m/s, lasting {share:.1%} "
        "of an orbit), so Pc may be far off; use a 3-D or Monte Carlo method"
    )


def too_curved(encounter: Encounter, *bodies: ConjunctionObject) -> str | None:
    """Say so if an along-track error is long enough to bend out of its straight ellipsoid."""
    along_m = max(math.sqrt(abs(body.covariance_rtn_m2[1, 1])) for body in bodies)
    sag_m = along_m**2 / (2 * float(np.linalg.norm(bodies[0].position_m)))
    if sag_m <= encounter.sigma_m[1]:
        return None
    return (
        f"an along-track error of {along_m / 1000:.3g} km follows the orbit's curve, which the 2-D method "
        "takes as straight, so Pc may be off; check with a 3-D or Monte Carlo method"
    )

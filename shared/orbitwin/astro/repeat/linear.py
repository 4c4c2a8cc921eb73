"""How small errors from a near-circular repeat orbit move, and what a burn does to them.

Errors are actual minus reference, in metres at the orbit's radius. Time is in days. The eccentricity vector
is the complex number ex + i ey, and the argument of latitude u runs from the ascending node.
"""

import cmath
import math
import operator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M, EARTH_RATE_RAD_S, J2
from orbitwin.astro.orbits.revolutions import MeanElements, semi_major_axis_m, westward_steps_rad
from orbitwin.astro.time import DAY_S, SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.records import Vector

Complexes = NDArray[np.complex128]


class OrbitErrors(NamedTuple):
    """The errors at one instant. Longitude is the node's, east positive, without its eccentricity term."""

    longitude_m: float
    axis_m: float
    eccentricity_m: complex
    inclination_m: float

    def plus(self, step: "OrbitErrors") -> "OrbitErrors":
        return OrbitErrors(*map(operator.add, self, step))


class ErrorPath(NamedTuple):
    """The errors on a grid of days."""

    day: Floats
    longitude_m: Floats
    axis_m: Floats
    eccentricity_m: Complexes
    inclination_m: Floats

    def last(self) -> OrbitErrors:
        return OrbitErrors(
            float(self.longitude_m[-1]),
            float(self.axis_m[-1]),
            complex(self.eccentricity_m[-1]),
            float(self.inclination_m[-1]),
        )


@dataclass(frozen=True)
class TubeModel:
    """The linear model about one reference orbit, to first order in J2."""

    radius_m: float
    inclination_rad: float
    period_ns: int
    node_ns: int
    node_longitude_rad: float
    """One descending node of the reference, and its east longitude."""
    earth_rate_rad_s: float
    """The Earth's rate under the orbit plane."""

    @classmethod
    def of(cls, table: MeanElements, cycle_ns: int) -> "TubeModel":
        period_ns = cycle_ns // len(table.node_time_ns)
        inclination_rad = float(table.inclination_rad.mean())
        nodal_days = round(len(table.node_time_ns) * float(westward_steps_rad(table).mean()) / math.tau)
        return cls(
            radius_m=float(semi_major_axis_m(period_ns / SECOND_NS, inclination_rad)),
            inclination_rad=inclination_rad,
            period_ns=period_ns,
            node_ns=int(table.node_time_ns[0]),
            node_longitude_rad=float(table.node_longitude_rad[0]),
            earth_rate_rad_s=math.tau * nodal_days * SECOND_NS / cycle_ns,
        )

    @cached_property
    def motion_rad_s(self) -> float:
        return math.sqrt(EARTH_MU_M3_S2 / self.radius_m**3)

    @cached_property
    def oblateness(self) -> float:
        return J2 * (EARTH_RADIUS_M / self.radius_m) ** 2

    @cached_property
    def ground_scale(self) -> float:
        """Metres on the ground for each metre at the orbit's radius."""
        return EARTH_RADIUS_M / self.radius_m

    @cached_property
    def ground_ratio(self) -> float:
        """Metres that the node moves west for each metre that the satellite is behind."""
        return self.earth_rate_rad_s * self.period_ns / SECOND_NS / math.tau

    @cached_property
    def lateness_per_axis_day(self) -> float:
        """Westward drift of the node because a higher orbit has a longer period, in m/day for each metre."""
        sine = math.sin(self.inclination_rad)
        return self.earth_rate_rad_s * DAY_S * (1.5 + 3 * self.oblateness * (3 - 4 * sine**2))

    @cached_property
    def lateness_per_inclination_day(self) -> float:
        return self.earth_rate_rad_s * DAY_S * 6 * self.oblateness * math.sin(2 * self.inclination_rad)

    @cached_property
    def west_per_axis_day(self) -> float:
        """The whole westward drift in m/day for each metre of height: 9.5 in a low orbit."""
        return self.lateness_per_axis_day + 3.5 * self.precession_rad_day

    @cached_property
    def east_per_inclination_day(self) -> float:
        return -self.lateness_per_inclination_day - self.precession_rad_day * math.tan(self.inclination_rad)

    @cached_property
    def perigee_rate_rad_day(self) -> float:
        """The rate at which an eccentricity error circles the frozen point."""
        sine = math.sin(self.inclination_rad)
        return 0.75 * self.motion_rad_s * DAY_S * self.oblateness * (4 - 5 * sine**2)

    @cached_property
    def inclination_per_decay(self) -> float:
        """Air that turns with the Earth lowers the inclination in step with the semi-major axis."""
        return EARTH_RATE_RAD_S * math.sin(self.inclination_rad) / (4 * self.motion_rad_s)

    @cached_property
    def precession_rad_day(self) -> float:
        return -1.5 * self.motion_rad_s * DAY_S * self.oblateness * math.cos(self.inclination_rad)

    def latitude_argument_rad(self, time_ns: Ints | int, descending_node_ns: int) -> Floats:
        turns = (time_ns - descending_node_ns) % self.period_ns / self.period_ns
        return np.asarray(math.pi + math.tau * turns)

    def impulse(
        self, dv_rtn_m_s: Vector, latitude_argument_rad: float, duration_s: float = 0.0
    ) -> tuple[OrbitErrors, float]:
        """Gauss's equations. Return the step in the errors, and how much of its westward step is delay.

        With a duration they are integrated over an arc that is centred there. Whatever depends on the place
        then shrinks by sin(x) / x, where x is half the arc.
        """
        radial_m, along_m, normal_m = (dv_m_s / self.motion_rad_s for dv_m_s in dv_rtn_m_s)
        half_arc_rad = self.motion_rad_s * duration_s / 2
        place = cmath.exp(1j * latitude_argument_rad)
        place *= math.sin(half_arc_rad) / half_arc_rad if half_arc_rad else 1.0
        plane_m = normal_m * place.imag / math.sin(self.inclination_rad)
        lateness_m = self.ground_ratio * (2 * radial_m + plane_m * math.cos(self.inclination_rad))
        step = OrbitErrors(
            longitude_m=plane_m - lateness_m,
            axis_m=2 * along_m,
            eccentricity_m=complex(2 * along_m, -radial_m) * place,
            inclination_m=normal_m * place.real,
        )
        return step, lateness_m

    def along_track_m_s(self, axis_m: float) -> float:
        """Return the burn that changes the semi-major axis by this much."""
        return axis_m * self.motion_rad_s / 2

    def drifted(self, errors: OrbitErrors, days: float, decay_m_day: float = 0.0) -> OrbitErrors:
        """Return what errors become in some days with no force at work but a steady drag."""
        fall_m = decay_m_day * days
        tilt_m = self.inclination_per_decay * fall_m
        east_m_day = self.east_per_inclination_day * (errors.inclination_m + tilt_m / 2)
        east_m_day -= self.west_per_axis_day * (errors.axis_m + fall_m / 2)
        return OrbitErrors(
            longitude_m=errors.longitude_m + east_m_day * days,
            axis_m=errors.axis_m + fall_m,
            eccentricity_m=errors.eccentricity_m * cmath.exp(1j * self.perigee_rate_rad_day * days),
            inclination_m=errors.inclination_m + tilt_m,
        )

"""Which forces act on a spacecraft."""

from __future__ import annotations

import math
from dataclasses import dataclass

from orbitwin.astro.forces.accelerations import PreparedForces
from orbitwin.astro.forces.atmosphere import DensityError
from orbitwin.astro.forces.gravity import GravityField, gradient_terms, gravity_field
from orbitwin.astro.forces.shape import SPHERE, Shape
from orbitwin.astro.forces.space_weather import SpaceWeather
from orbitwin.astro.frames.earth_orientation import warn_outside_table
from orbitwin.astro.frames.sky import sky_between
from orbitwin.base.errors import InputError


@dataclass(frozen=True)
class Forces:
    """The areas are Cd A and Cr A, to be divided by the state's mass. Zero switches the force off.

    Drag needs `weather`. It has no default, because the recorded table knows the future: whatever plans or
    estimates passes `space_weather().known_at(now)`.
    """

    degree: int = 70
    sun: bool = True
    moon: bool = True
    tides: bool = True
    drag_area_m2: float = 0.0
    srp_area_m2: float = 0.0
    weather: SpaceWeather | None = None
    field: GravityField | None = None
    ocean_tides: bool = False
    earth_light: bool = False
    shape: Shape = SPHERE
    density_error: DensityError | None = None

    @classmethod
    def gravity_only(cls, degree: int) -> Forces:
        return cls(degree, sun=False, moon=False, tides=False)

    def prepare(self, start_ns: int, end_ns: int) -> PreparedForces:
        """Return what the acceleration kernels need for any instant of a span."""
        field = self.field or gravity_field()
        if not 0 <= self.degree <= field.max_degree:
            raise InputError(
                f"gravity degree {self.degree} is not in {field.name}. Use 0 to {field.max_degree}"
            )
        if not (0.0 <= self.drag_area_m2 < math.inf and 0.0 <= self.srp_area_m2 < math.inf):
            raise InputError("the areas for drag and solar pressure must be numbers, and not negative")
        if self.drag_area_m2 > 0.0 and self.weather is None:
            raise TypeError("drag needs `weather`: pass space_weather().known_at(now), or the whole record")
        first_ns, last_ns = sorted((int(start_ns), int(end_ns)))
        sky = sky_between(first_ns, last_ns)
        if self.degree >= 2:
            warn_outside_table(first_ns, last_ns)
        return PreparedForces(
            sky,
            gradient_terms(field, self.degree),
            int(self.degree),
            field.mu_m3_s2,
            field.radius_m,
            field.zonal(2) if self.degree >= 2 else 0.0,
            bool(self.sun),
            bool(self.moon),
            bool(self.tides),
            float(self.drag_area_m2),
            float(self.srp_area_m2),
            bool(self.ocean_tides),
            bool(self.earth_light),
            self.shape,
        )

"""The mission's nominal orbit: the `[orbit]` table."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from orbitwin.base.records import Vector
from orbitwin.base.settings import Settings
from orbitwin.scenario.fields import Instant
from orbitwin.scenario.repeat import LOWEST_PERIGEE_M, RepeatOrbit

__all__ = ["GeostationaryOrbit", "KeplerianOrbit", "NominalOrbit", "RepeatOrbit", "StateOrbit"]

HIGHEST_APOGEE_M = 300e6  # Farther out, the Moon is no longer a perturbation.


class KeplerianOrbit(Settings):
    """Osculating elements at the start of the run."""

    semi_major_axis_m: float = Field(gt=0, description="Semi-major axis")
    eccentricity: float = Field(ge=0, lt=1, description="Eccentricity")
    inclination_deg: float = Field(ge=0, le=180, description="Inclination")
    ascending_node_deg: float = Field(description="Right ascension of the ascending node")
    perigee_argument_deg: float = Field(description="Argument of perigee")
    mean_anomaly_deg: float = Field(description="Mean anomaly")
    frame: Literal["GCRF", "EME2000", "TOD", "TEME"] = Field(default="GCRF", description="Their frame")

    @model_validator(mode="after")
    def _possible(self) -> Self:
        check_apsides(self.semi_major_axis_m, self.eccentricity)
        return self


class GeostationaryOrbit(Settings):
    """A station on the geostationary ring. The elements osculate at the start, in TOD."""

    longitude_deg: float = Field(ge=-180, le=360, description="Mean east longitude")
    eccentricity: float = Field(default=0, ge=0, le=0.1, description="Eccentricity")
    inclination_deg: float = Field(default=0, ge=0, le=20, description="Inclination")
    ascending_node_deg: float = Field(default=0, description="Right ascension of the ascending node")
    perigee_argument_deg: float = Field(default=0, description="Argument of perigee")


class StateOrbit(Settings):
    """Position and velocity from which the plant starts."""

    epoch: Instant | None = Field(
        default=None, description="Their instant (UTC), and no other; the start of the run if absent"
    )
    frame: Literal["ITRF", "GCRF", "EME2000", "TOD", "TEME"] = Field(description="Their frame")
    position_m: Vector = Field(description="x, y, z")
    velocity_m_s: Vector = Field(description="x, y, z")

    @model_validator(mode="after")
    def _possible(self) -> Self:
        import numpy as np

        from orbitwin.astro.orbits.revolutions import inertial_velocity_m_s

        position_m, velocity_m_s = np.array(self.position_m), np.array(self.velocity_m_s)
        if self.frame == "ITRF":
            velocity_m_s = inertial_velocity_m_s(position_m, velocity_m_s)
        radius_m = math.hypot(*position_m)
        if radius_m < EARTH_RADIUS_M:
            raise ValueError(
                f"the position is inside the Earth, {radius_m:,.0f} m from its centre. Is it in km?"
            )
        if math.hypot(*velocity_m_s) >= math.sqrt(2 * EARTH_MU_M3_S2 / radius_m):
            raise ValueError("the velocity is enough to escape from the Earth. Check its unit and frame")
        axis_m = 1 / (2 / radius_m - velocity_m_s @ velocity_m_s / EARTH_MU_M3_S2)
        semi_latus_rectum_m = math.hypot(*np.cross(position_m, velocity_m_s)) ** 2 / EARTH_MU_M3_S2
        check_apsides(axis_m, math.sqrt(max(1 - semi_latus_rectum_m / axis_m, 0)))
        return self


def check_apsides(semi_major_axis_m: float, eccentricity: float) -> None:
    """Raise a ValueError that says why this orbit cannot be flown, if it cannot."""
    perigee_m = semi_major_axis_m * (1 - eccentricity) - EARTH_RADIUS_M
    apogee_m = semi_major_axis_m * (1 + eccentricity) - EARTH_RADIUS_M
    if perigee_m < LOWEST_PERIGEE_M:
        raise ValueError(
            f"the perigee height is {perigee_m / 1e3:,.0f} km, and at least {LOWEST_PERIGEE_M / 1e3:.0f} km "
            "is needed. Lengths are in metres from the Earth's centre, and speeds in m/s"
        )
    if apogee_m > HIGHEST_APOGEE_M:
        raise ValueError(
            f"the apogee height is {apogee_m / 1e3:,.0f} km. The limit is {HIGHEST_APOGEE_M / 1e3:,.0f} km"
        )


class NominalOrbit(Settings):
    """The mission's orbit. Give one of these tables, or `repeat` (the reference) and `state` (the start)."""

    repeat: RepeatOrbit | None = Field(default=None, description="A repeating ground track")
    keplerian: KeplerianOrbit | None = Field(default=None, description="Elements")
    geostationary: GeostationaryOrbit | None = Field(default=None, description="A geostationary station")
    state: StateOrbit | None = Field(default=None, description="Position and velocity")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = {name for name, value in self if value is not None}
        if len(given) != 1 and given != {"repeat", "state"}:
            raise ValueError(
                f"give exactly one of: {', '.join(type(self).model_fields)}; or repeat and state"
            )
        if self.repeat and self.state and self.state.epoch is None:
            raise ValueError("beside [orbit.repeat], [orbit.state] needs its epoch: add epoch = <UTC time>")
        return self

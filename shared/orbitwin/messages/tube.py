"""The reference orbit, and measurements against it."""

from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import Field

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.revolutions import MeanElements, semi_major_axis_m
from orbitwin.base.arrays import Floats
from orbitwin.base.records import FloatColumn, IntColumn, VectorColumn, array
from orbitwin.messages.base import Message

if TYPE_CHECKING:
    from orbitwin.astro.repeat.reference import ReferenceDesign


class _Elements(Message):
    node_time_ns: IntColumn = array("The descending node that ends the revolution")
    node_longitude_rad: FloatColumn = array("Its east longitude, from -pi to pi")
    nodal_period_s: FloatColumn = array("Time since the node before")
    eccentricity_x: FloatColumn = array("Mean e cos(argument of perigee)")
    eccentricity_y: FloatColumn = array("Mean e sin(argument of perigee)")
    inclination_rad: FloatColumn = array("Mean inclination to the ITRF equator")

    def elements(self) -> MeanElements:
        return MeanElements(*(getattr(self, name) for name in MeanElements._fields))

    @classmethod
    def of(cls, elements: MeanElements, **more: object) -> Self:
        return cls.model_validate(elements._asdict() | more)


class Revolutions(_Elements):
    """Measured elements of whole revolutions, each ending at a descending node."""

    nodal_period_rate_s_s: FloatColumn = array("Recent rate of the period, burns apart; NaN until known")
    fixes_used: IntColumn = array("Fixes of this revolution that were used")
    fixes_rejected: IntColumn = array("Fixes of this revolution that were rejected")

    def decay_m_day(self) -> Floats:
        """Return the rate of the semi-major axis that the period's rate means. Negative is falling."""
        axis_m = semi_major_axis_m(self.nodal_period_s, self.inclination_rad)
        return np.asarray(86400 * self.nodal_period_rate_s_s * axis_m / (1.5 * self.nodal_period_s))


class ReferenceTable(_Elements):
    """One repeat cycle of the reference orbit, a row for each revolution."""

    cycle_ns: int = Field(default=0, description="The table repeats after this time")

    @classmethod
    def from_design(cls, design: "ReferenceDesign") -> Self:
        return cls.of(design.table, cycle_ns=design.cycle_ns)


class Reference(Message):
    """One repeat cycle of the reference orbit. Its last state equals its first."""

    time_ns: IntColumn = array("Instant of each state")
    position_itrf_m: VectorColumn = array("Position")
    velocity_itrf_m_s: VectorColumn = array("Velocity")
    closing_gap_m: float = Field(default=0.0, description="The position gap that closing absorbed")
    closing_gap_m_s: float = Field(default=0.0, description="The velocity gap that closing absorbed")

    @classmethod
    def from_design(cls, design: "ReferenceDesign") -> Self:
        return cls(
            time_ns=design.cycle.time_ns,
            position_itrf_m=design.cycle.position_m,
            velocity_itrf_m_s=design.cycle.velocities_m_s,
            closing_gap_m=design.closing_gap_m,
            closing_gap_m_s=design.closing_gap_m_s,
        )

    def ephemeris(self) -> Ephemeris:
        return Ephemeris(self.time_ns, self.position_itrf_m, self.velocity_itrf_m_s, "ITRF", name="reference")


class TubeErrors(Message):
    """Where the true orbit, or in a run with no truth the estimated one, pierced the evaluation planes."""

    time_ns: IntColumn = array("Instant of piercing")
    latitude_argument_rad: FloatColumn = array("The plane's argument of latitude")
    normal_m: FloatColumn = array("Offset along the Earth-fixed orbit normal")
    radial_m: FloatColumn = array("Offset upward")
    ground_track_m: FloatColumn = array(
        "Only for a band: the normal offset at the ground, which at a node is taken along the equator"
    )

    def distance_m(self) -> Floats:
        """Return what the requirement limits: the offset of the ground track, or that from the axis."""
        if len(self.ground_track_m):
            return np.abs(self.ground_track_m)
        return np.asarray(np.hypot(self.normal_m, self.radial_m))

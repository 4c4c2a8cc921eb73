"""The reference orbit, and measurements against it."""

from orbitwin.messages.base import FloatColumn, IntColumn, Message, VectorColumn, array


class Revolutions(Message):
    """Elements of whole revolutions, each ending at a descending node."""

    node_time_ns: IntColumn = array("The descending node that ends the revolution")
    node_longitude_rad: FloatColumn = array("Its east longitude")
    nodal_period_s: FloatColumn = array("Time since the node before")
    nodal_period_rate_s_s: FloatColumn = array("Estimated rate of the period")
    eccentricity_x: FloatColumn = array("Mean e cos(argument of perigee)")
    eccentricity_y: FloatColumn = array("Mean e sin(argument of perigee)")
    inclination_rad: FloatColumn = array("Mean inclination to the true equator")


class ReferenceTable(Revolutions):
    """One repeat cycle of the reference orbit, a row for each revolution."""


class Reference(Message):
    """One repeat cycle of the reference orbit. Its last state equals its first."""

    time_ns: IntColumn = array("Instant of each state")
    position_itrf_m: VectorColumn = array("Position")
    velocity_itrf_m_s: VectorColumn = array("Velocity")


class TubeErrors(Message):
    """Where the true orbit pierced the evaluation planes."""

    time_ns: IntColumn = array("Instant of piercing")
    latitude_argument_rad: FloatColumn = array("The plane's argument of latitude")
    normal_m: FloatColumn = array("Offset along the Earth-fixed orbit normal")
    radial_m: FloatColumn = array("Offset upward")

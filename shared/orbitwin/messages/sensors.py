"""Measurements of the orbit."""

from orbitwin.base.records import BoolColumn, FloatColumn, IntColumn, QuaternionColumn, VectorColumn, array
from orbitwin.messages.base import Message

MAX_STATIONS = 6


class GpsFixes(Message):
    """The receiver's navigation solutions."""

    time_ns: IntColumn = array("Time tag")
    position_itrf_m: VectorColumn = array("Position")
    velocity_itrf_m_s: VectorColumn = array("Velocity, if the receiver gives one")


class Visibility(Message):
    """How many GPS satellites the antennas could see."""

    time_ns: IntColumn = array("Instant of each count")
    satellites: IntColumn = array("Satellites in view")
    fixed: BoolColumn = array("Whether the receiver gave a fix")


class Accelerations(Message):
    """Accelerometer readings."""

    time_ns: IntColumn = array("Time tag")
    acceleration_body_m_s2: VectorColumn = array("Non-gravitational acceleration")
    attitude: QuaternionColumn = array("GCRF to body, scalar last; absent if the body keeps to known axes")


class Ranges(Message):
    """Ground-station tracking."""

    time_ns: IntColumn = array("Time tag")
    station: IntColumn = array("The station's number, from 0")
    station_itrf_m: VectorColumn = array("Where the station is")
    range_m: FloatColumn = array("Range")
    range_rate_m_s: FloatColumn = array("Range rate")


class Contacts(Message):
    """When a station and the spacecraft could hear each other, in order of start, and cut to the window."""

    start_ns: IntColumn = array("Start")
    end_ns: IntColumn = array("End")
    station: IntColumn = array("The station's place in [link], from 0")

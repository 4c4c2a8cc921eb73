"""Attitude: its reference, estimate, error and truth. Quaternions are scalar-last."""

from orbitwin.messages.base import IntColumn, Message, QuaternionColumn, VectorColumn, array


class Attitude(Message):
    """An attitude history."""

    time_ns: IntColumn = array("Instant of each row")
    quaternion_gcrf: QuaternionColumn = array("From GCRF to the body")
    rate_body_rad_s: VectorColumn = array("Inertial rate")


class TrueAttitude(Attitude):
    """The true attitude of the body."""


class AttitudeTarget(Attitude):
    """The attitude to follow, published ahead."""


class AttitudeErrors(Message):
    """The estimated attitude relative to the reference."""

    time_ns: IntColumn = array("Instant of each row")
    quaternion: QuaternionColumn = array("From the reference to the body")
    angles_rad: VectorColumn = array("Roll, pitch and yaw, applied in the order 2-1-3")

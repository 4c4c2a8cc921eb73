"""Orbit uploads, and the orbit that the spacecraft computes from them."""

from pydantic import Field

from orbitwin.base.records import BoolColumn, IntColumn, Record, Vector, array
from orbitwin.messages.base import Message
from orbitwin.messages.orbit import Orbit


class Upload(Message):
    """An upload file, byte for byte. Empty between uploads."""

    content: bytes = Field(default=b"", description="The whole file")


class Switch(Record):
    """An upload coming into force."""

    time_ns: int = Field(description="The instant of its first row")
    upload: int = Field(description="The number that its rows carry")
    checksum: int = Field(description="Its CRC-32, which tells which of the uploads sent it is")


class OnboardOrbit(Orbit):
    """The on-board orbit, with a row at both ends of a window. Empty until the first upload is in force.

    A switch-over is two rows at one instant: the old upload's state, then the new one's. So is each
    start and end of a burn, since an upload's pieces need not meet exactly there.
    """

    stale: BoolColumn = array("True past the upload's span")
    upload: IntColumn = array("Which upload the row came from, counting those that came into force from 1")
    switches: tuple[Switch, ...] = ()


class FitQuality(Record):
    """One upload minus the prediction that it was made from."""

    scheme: str = Field(description="The model or interpolation scheme")
    size_bytes: int = Field(description="The whole file")
    checksum: int = Field(description="Its CRC-32")
    sent_ns: int = Field(description="The end of the window in which it is sent")
    prediction_window: int = Field(description="The window in which its prediction was published")
    start_ns: int = Field(description="Start of its span")
    end_ns: int = Field(description="End of its span")
    rms_rtn_m: Vector = Field(description="Position error: radial, along-track, normal")
    max_rtn_m: Vector = Field(description="Largest position error: radial, along-track, normal")
    max_velocity_m_s: float = Field(description="Largest velocity error")


class UploadFit(Message):
    """The quality of the uploads sent in this window."""

    fits: tuple[FitQuality, ...] = ()

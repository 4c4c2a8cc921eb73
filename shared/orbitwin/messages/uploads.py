"""Orbit uploads, and the orbit that the spacecraft computes from them."""

from pydantic import Field

from orbitwin.messages.base import BoolColumn, IntColumn, Message, Record, Vector, array
from orbitwin.messages.orbit import Orbit


class Upload(Message):
    """An upload file, byte for byte. Empty between uploads."""

    content: bytes = Field(default=b"", description="The whole file")


class OnboardOrbit(Orbit):
    """The on-board orbit, with a row at both ends of a window. Empty until the first upload is in force.

    A switch-over is two rows at one instant: the old upload's state, then the new one's.
    """

    stale: BoolColumn = array("True past the upload's span")
    upload: IntColumn = array("Which upload the row came from, counting those that came into force from 1")


class FitQuality(Record):
    """One upload minus the prediction that it was made from."""

    scheme: str = Field(description="The model or interpolation scheme")
    size_bytes: int = Field(description="The whole file")
    start_ns: int = Field(description="Start of its span")
    end_ns: int = Field(description="End of its span")
    rms_rtn_m: Vector = Field(description="Position error: radial, along-track, normal")
    max_rtn_m: Vector = Field(description="Largest position error: radial, along-track, normal")
    max_velocity_m_s: float = Field(description="Largest velocity error")


class UploadFit(Message):
    """The quality of the uploads sent in this window."""

    fits: tuple[FitQuality, ...] = ()

"""Orbit uploads, and the orbit that the spacecraft computes from them."""

from pydantic import Field

from orbitwin.messages.base import BoolColumn, Message, array
from orbitwin.messages.orbit import Orbit


class Upload(Message):
    """An upload file, byte for byte. Empty between uploads."""

    content: bytes = Field(default=b"", description="The whole file")


class OnboardOrbit(Orbit):
    """The on-board orbit. Empty until the first upload."""

    stale: BoolColumn = array("True past the upload's span")


class UploadFit(Message):
    """How well an upload represents the prediction that it was made from."""

"""Frames that files use and Orbitwin does not work in. Their states are turned as they are read."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import erfa
import numpy as np

from orbitwin.astro.frames.transforms import Frame, rotation
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import format_second, julian_date
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.formats.track import Assumed, warn

# A bare name of date is frozen if the file gives an epoch, as in version 2 of the CCSDS messages.
_OF_DATE_OR_EPOCH = {"TOD": "TOD", "TEME": "TEME", "MOD": "MOD"}
_OF_DATE = {"TOD_EARTH": "TOD", "TEMEOFDATE": "TEME", "MOD_EARTH": "MOD"}
_OF_EPOCH = {"TOE": "TOD", "TOE_EARTH": "TOD", "TEMEOFEPOCH": "TEME", "MOE": "MOD", "MOE_EARTH": "MOD"}
_OTHER_NAMES = {"MEME": "EME2000", "MEME2000": "EME2000", "WGS84": "ITRF"}
_WITHOUT_POLAR_MOTION = ("PEF", "EFG", "GTOD")
_ROTATING_AS_IN_GMAT = ("TDR", "GRC")


@dataclass(frozen=True)
class SourceFrame:
    """`turn` gives, for each instant, the matrix from the file's axes to those of `frame`."""

    frame: Frame
    turn: Callable[[Ints], Floats] | None = None

    def turned(self, orbit: Ephemeris) -> Ephemeris:
        """Return, in `frame`, states whose numbers are as the file has them."""
        if self.turn is None:
            return replace(orbit, frame=self.frame)
        matrices = self.turn(orbit.time_ns)
        velocity_m_s = orbit.velocity_m_s
        return replace(
            orbit,
            frame=self.frame,
            position_m=np.einsum("nij,nj->ni", matrices, orbit.position_m),
            velocity_m_s=None if velocity_m_s is None else np.einsum("nij,nj->ni", matrices, velocity_m_s),
        )


def takes_epoch(label: str) -> bool:
    return label.strip().upper() in (*_OF_DATE_OR_EPOCH, *_OF_EPOCH)


def needs_epoch(label: str) -> bool:
    return label.strip().upper() in _OF_EPOCH


def source_frame(
    where: str, label: str, assumed: Assumed, epoch_ns: int | None = None, time_ns: Ints | None = None
) -> SourceFrame:
    """`epoch_ns` freezes a frame that takes one, and no other. `time_ns` are the states' times."""
    name = label.strip().upper()
    if needs_epoch(name) and epoch_ns is None:
        raise InputError(f"{where}: frame {name} needs its epoch")
    if moving := (_OF_DATE_OR_EPOCH | _OF_DATE | _OF_EPOCH).get(name):
        of_date = name in _OF_DATE or (time_ns is not None and (time_ns == epoch_ns).all())
        frozen_ns = None if of_date else epoch_ns
        if frozen_ns is not None:
            warn(f"{where}: {name} frozen at {format_second(frozen_ns)} UTC is turned into GCRF")
            return SourceFrame("GCRF", lambda times_ns: _to_gcrf(moving, np.full_like(times_ns, frozen_ns)))
        if moving == "MOD":
            return SourceFrame("GCRF", lambda times_ns: _to_gcrf(moving, times_ns))
        return SourceFrame(assumed.frame_at(where, moving))
    if name in _WITHOUT_POLAR_MOTION:
        return SourceFrame("ITRF", _polar_motion)
    if name in _ROTATING_AS_IN_GMAT:
        warn(
            f"{where}: {name} is read as ITRF, which is what GMAT means by it. If these states leave out "
            "polar motion (about 10 m), label them EFG"
        )
        return SourceFrame("ITRF")
    label = "GCRF" if re.fullmatch(r"[IG]CRF\d", name) else _OTHER_NAMES.get(name, label)
    return SourceFrame(assumed.frame_at(where, label))


def _to_gcrf(moving: str, time_ns: Ints) -> Floats:
    if moving == "MOD":
        return np.asarray(erfa.pmat06(*julian_date(time_ns, "tt")).transpose(0, 2, 1))
    return rotation(time_ns, "TOD" if moving == "TOD" else "TEME", "GCRF")


def _polar_motion(time_ns: Ints) -> Floats:
    """The pole of date stands at (x, -y) in ITRF."""
    pole = rotation(time_ns, "TOD", "ITRF")[:, :, 2]
    return np.asarray(erfa.pom00(pole[:, 0], -pole[:, 1], 0.0))

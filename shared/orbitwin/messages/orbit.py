"""An orbit sampled in time."""

from typing import Self

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.base.records import IntArray, IntColumn, VectorColumn, array
from orbitwin.messages.base import Message


class Orbit(Message):
    """States in GCRF."""

    time_ns: IntColumn = array("Instant of each state")
    position_gcrf_m: VectorColumn = array("Position")
    velocity_gcrf_m_s: VectorColumn = array("Velocity")
    breaks_ns: IntArray = array("Starts and ends of burns, which must not be interpolated across")

    def ephemeris(self) -> Ephemeris:
        breaks_ns = tuple(self.breaks_ns.tolist())
        return Ephemeris(
            self.time_ns, self.position_gcrf_m, self.velocity_gcrf_m_s, "GCRF", breaks_ns=breaks_ns
        )

    @classmethod
    def of(cls, ephemeris: Ephemeris, **more: object) -> Self:
        gcrf = ephemeris.to_frame("GCRF")
        states = {"position_gcrf_m": gcrf.position_m, "velocity_gcrf_m_s": gcrf.velocity_m_s}
        return cls.model_validate({"time_ns": gcrf.time_ns, **states, "breaks_ns": gcrf.breaks_ns, **more})
